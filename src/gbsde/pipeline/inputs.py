"""The problems and claims that a config names, each read once, and the cost of each case."""

from pathlib import Path
from typing import TYPE_CHECKING

from gbsde.errors import InputError, under
from gbsde.model.problem import Problem
from gbsde.model.problem_file import read_problem
from gbsde.pipeline.resources import SMALL_SECONDS, Resources
from gbsde.report.contents import figures, table_names
from gbsde.scheme.arguments import number_text
from gbsde.scheme.engine import Arrays, Run
from gbsde.scheme.engines import as_engine, check_able, choose
from gbsde.scheme.mesh_engine import arrays_of
from gbsde.study import cases
from gbsde.study.cases import Case
from gbsde.study.config import ClaimEntry, Config, Study

if TYPE_CHECKING:
    from gbsde.pricing.claim import Claim

MAX_CONFIG = 100_000  # characters of JSON; Linux allows one argument of a command 128 KiB


class Inputs:
    """Nothing is read until it is asked for: on a cluster, Snakemake starts anew for each job."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self._problems: dict[tuple[str, float | None], Problem] = {}
        self._claims: dict[str, Claim] = {}
        self._grids: dict[str, Arrays] = {}
        self._resources: dict[tuple[str, Case], Resources] = {}

    def check(self) -> None:
        """Read every file and model every case, so that bad input shows before the first job."""
        for index, study in enumerate(self.config.studies):
            with under("studies", index):
                for case in cases.cases(study):
                    self.resources(study, case)
            if study.published or study.independent:
                from gbsde.study.published import read_independent, read_published  # needs pandas

                if study.published:
                    read_published(Path(study.published))
                if study.independent:
                    read_independent(Path(study.independent))
        for entry in self.config.claims:
            self.claim(entry)
        for names in (figures, table_names):
            names(self.config)  # refuses two of one name
        if len(self.config.as_json()) > MAX_CONFIG:
            raise InputError(f"is over the limit of {MAX_CONFIG:,} characters; split it")

    def files(self) -> list[str | Path]:
        """All that the config names, and all that those name."""
        found: list[str | Path] = [study.problem for study in self.config.studies]
        for entry in self.config.claims:
            found += [entry.claim, *self.claim(entry).files]
        return [*found, *self.config.comparison_files]

    def problem(self, study: Study, sigma2: float | None) -> Problem:
        key = study.problem, sigma2
        if key not in self._problems:
            if sigma2 is not None:
                self.problem(study, None)  # its own faults come first, with their own lines
            try:
                self._problems[key] = read_problem(Path(study.problem), sigma2)[0]
            except InputError as error:
                if sigma2 is None:
                    raise
                message = f"with the value {number_text(sigma2)}, {error}"
                raise InputError(message, "sigma2") from None
        return self._problems[key]

    def claim(self, entry: ClaimEntry) -> "Claim":
        from gbsde.pricing.claim_file import load_claim

        if entry.claim not in self._claims:
            self._claims[entry.claim] = load_claim(entry.claim)
        return self._claims[entry.claim]

    def references(self, study: Study) -> list[float | None]:
        """The values of σ² for which the study has no exact solution, and needs a finer solve."""
        return [v for v in cases.variances(study) if self.problem(study, v).exact_y0 is None]

    def reference_engine(self, study: Study, sigma2: float | None) -> str:
        return choose(self.problem(study, sigma2), study.reference_tol, Run()).engine.name

    def resources(self, study: Study, case: Case) -> Resources:
        """A case that is invalid, or beyond the limits on size, is refused here."""
        if (study.name, case) not in self._resources:
            problem = self.problem(study, case.sigma2)
            try:
                grid = self._grid(study, case) or None
                engine = as_engine(study.engine, theta=case.theta, substeps=case.M, grid=grid)
                cost = engine.cost(problem, case.N)
            except InputError as error:
                problem.locate(error)
                raise InputError(f"with {cases.describe(case)}: {error}") from None
            threads = cost.threads if cost.seconds > SMALL_SECONDS else 1
            self._resources[study.name, case] = Resources(cost.seconds, cost.memory, threads)
        return self._resources[study.name, case]

    def _grid(self, study: Study, case: Case) -> Arrays:
        path = cases.grid_path(study, case)
        if path not in self._grids:
            problem = self.problem(study, case.sigma2)
            settings = cases.grid_settings(study, case)
            name, steps = settings.pop("engine"), settings.pop("steps")
            engine = as_engine(name, **settings)
            check_able(engine, problem)
            self._grids[path] = arrays_of(engine.make_grid(problem, steps))
        return self._grids[path]
