"""The fingerprint that each output should have: hashes of all that it is made from."""

from collections.abc import Callable, Iterable
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

from gbsde.pipeline.inputs import Inputs
from gbsde.study import cases
from gbsde.study.config import ClaimEntry, Study
from gbsde.study.fingerprints import canonical, data_hash, digest, file_hash, software


class Fingerprints:
    """Files count by their content, not by their date or by where they lie."""

    def __init__(self, inputs: Inputs, version_of: Callable[[str], str]) -> None:
        """`version_of` gives the version of a library that the jobs will have."""
        self._inputs, self._config = inputs, inputs.config
        self._software = cache(partial(software, version_of=version_of))
        self._studies: dict[str, str] = {}

    def _fingerprint(self, stage: str, settings: Any, **hashes: str) -> str:
        """Such as code=3f…,libraries=a1…,problem=77…,settings=0c…, so that a change has a name."""
        made_with = self._software(stage)
        parts = {"code": made_with["code_hash"], "libraries": digest([made_with["versions"]])}
        parts |= hashes | {"settings": digest([canonical(settings)])}
        return ",".join(f"{name}={value}" for name, value in parts.items())

    def study(self, study: Study) -> str:
        """Of its grids and fields. The rest of a case is in the name of its file."""
        if study.name not in self._studies:
            self._studies[study.name] = self._of_problem(
                study, study.engine, study.grid.model_dump(exclude_defaults=True)
            )
        return self._studies[study.name]

    def reference(self, study: Study, sigma2: float | None) -> str:
        stage = f"refined {self._inputs.reference_engine(study, sigma2)}"
        return self._of_problem(study, stage, [study.reference_tol, study.grid.window])

    def _of_problem(self, study: Study, stage: str, settings: Any) -> str:
        path = Path(study.problem)
        return self._fingerprint(stage, [study.name, path.stem, settings], problem=file_hash(path))

    def price(self, entry: ClaimEntry) -> str:
        claim, data = file_hash(Path(entry.claim)), data_hash(self._inputs.claim(entry).files)
        return self._fingerprint("pricing", [entry.tol, entry.hedge], claim=claim, data=data)

    @cached_property
    def stored(self) -> dict[str, str]:
        """Of the fields, finer solves and priced claims of the config, by their paths."""
        found = {cases.price_path(entry): self.price(entry) for entry in self._config.claims}
        for study in self._config.studies:
            found |= {cases.field_path(study, c): self.study(study) for c in cases.cases(study)}
            for sigma2 in self._inputs.references(study):
                found[cases.reference_path(study, sigma2)] = self.reference(study, sigma2)
        return found

    @cached_property
    def expected(self) -> dict[str, str]:
        """`stored` in short, for aggregation to check: one hash stands for a folder of fields."""
        return {
            name.rpartition("/")[0] if name.startswith("fields/") else name: digest([fingerprint])
            for name, fingerprint in self.stored.items()
        }

    @cached_property
    def aggregate(self) -> str:
        return self._of_summary("analysis", self.expected.values())

    @cached_property
    def compare(self) -> str:
        data = data_hash(self._config.comparison_files)
        return self._of_summary("analysis", [self.aggregate], data=data)

    def report(self, files: Iterable[str] = ()) -> str:
        """Of a table, a figure or the page that reads these stored files, or else everything."""
        return self._of_summary("report", [self.stored[name] for name in files] or [self.compare])

    def _of_summary(self, stage: str, inputs: Iterable[str], **hashes: str) -> str:
        return self._fingerprint(stage, self._settings, inputs=digest(inputs), **hashes)

    @cached_property
    def _settings(self) -> dict[str, Any]:
        paths = {"__all__": {"problem", "published", "independent", "claim"}}
        data = self._config.model_dump(mode="json", exclude={"studies": paths, "claims": paths})
        compared = [(bool(s.published), bool(s.independent)) for s in self._config.studies]
        return data | {"compared": compared}
