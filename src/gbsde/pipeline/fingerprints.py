"""The fingerprint that each output should have: hashes of all that it is made from."""

from collections.abc import Callable, Iterable
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

from gbsde.pipeline.inputs import Inputs
from gbsde.study import cases
from gbsde.study.config import ClaimEntry, Study, is_style_name
from gbsde.study.fingerprints import canonical, data_hash, digest, file_hash, software, source_hash
from gbsde.study.problems import Variant, problem_name


class Fingerprints:
    """Files count by their content, not by their date or by where they lie."""

    def __init__(self, inputs: Inputs, version_of: Callable[[str], str]) -> None:
        """`version_of` gives the version of a library that the jobs will have."""
        self._inputs, self._config = inputs, inputs.config
        self._software = cache(partial(software, version_of=version_of))
        self._source_hash = cache(source_hash)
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
            grid = study.grid.model_dump(exclude_defaults=True)
            if study.sweeps_dx:
                del grid["dx"]
            own = {"engine": self._source_hash(study.engine)} if study.has_own_engine else {}
            self._studies[study.name] = self._of_problem(study, study.engine_kind, grid, **own)
        return self._studies[study.name]

    def reference(self, study: Study, variant: Variant) -> str:
        stage = f"refined {self._inputs.reference_engine(study, variant)}"
        return self._of_problem(study, stage, [study.reference_tol, study.grid.window])

    def _of_problem(self, study: Study, stage: str, settings: Any, **hashes: str) -> str:
        names = [study.name, problem_name(study.problem)]
        problem = self._source_hash(study.problem)
        return self._fingerprint(stage, [*names, settings], problem=problem, **hashes)

    def price(self, entry: ClaimEntry) -> str:
        claim, data = file_hash(Path(entry.claim)), data_hash(self._inputs.claim(entry).files)
        settings = [entry.tol, entry.hedge, entry.engine]
        return self._fingerprint("pricing", settings, claim=claim, data=data)

    def underlying(self, path: str) -> str:
        """By what it holds, and not by the files, which also hold the others."""
        entry, terms = self._inputs.underlyings[path]
        return self._fingerprint("pricing", [entry.tol], positions=digest([terms]))

    @cached_property
    def stored(self) -> dict[str, str]:
        """Of the fields, finer solves and priced claims of the config, by their paths."""
        found = {cases.price_path(entry): self.price(entry) for entry in self._config.claims}
        found |= {path: self.underlying(path) for path in self._inputs.underlyings}
        for study in self._config.studies:
            found |= {cases.field_path(study, c): self.study(study) for c in cases.cases(study)}
            for variant in self._inputs.references(study):
                found[cases.reference_path(study, variant)] = self.reference(study, variant)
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
        return self._of_summary("analysis", [*self.expected.values(), self._inputs.contents])

    @cached_property
    def compare(self) -> str:
        data = data_hash(self._config.comparison_files)
        return self._of_summary("analysis", [self.aggregate], data=data)

    def report(self, files: Iterable[str] = ()) -> str:
        """Of a table, a figure or the page that reads these stored files, or else everything."""
        inputs = [self.stored[name] for name in files] or [self.compare]
        return self._of_summary("report", inputs, style=self._style)

    @cached_property
    def _style(self) -> str:
        return digest(s if is_style_name(s) else file_hash(Path(s)) for s in self._config.style)

    def _of_summary(self, stage: str, inputs: Iterable[str], **hashes: str) -> str:
        return self._fingerprint(stage, self._settings, inputs=digest(inputs), **hashes)

    @cached_property
    def _settings(self) -> dict[str, Any]:
        paths = {"__all__": {"problem", "engine", "published", "independent", "claim"}}
        left_out: Any = {"studies": paths, "claims": paths, "style": True}
        data = self._config.model_dump(mode="json", exclude=left_out)
        compared = [(bool(s.published), bool(s.independent)) for s in self._config.studies]
        return data | {"compared": compared}
