"""Check every case before any job starts, and model what each job asks of a scheduler."""

from math import ceil
from pathlib import Path
from typing import NamedTuple

from gbsde.model.errors import InputError, under
from gbsde.pipeline.plan import Plan, describe
from gbsde.pricing.claim_file import load_claim
from gbsde.scheme.api import estimate_cost, make_grid
from gbsde.study import cases
from gbsde.study.config import Study

SMALL_SECONDS = 10  # a solve below this is not worth a submission of its own
MAX_THREADS = 4
_BASE_MB = 800  # Python, Numba when it compiles, and on a cluster two Snakemakes around them
_SLOW = 4  # a node may be this much slower than the model


class Needs(NamedTuple):
    """Of one job. The defaults suit all that are not solves."""

    seconds: float = 120
    memory: float = 2**30
    threads: int = 1

    def mem_mb(self, attempt: int) -> int:
        return attempt * (_BASE_MB + ceil(1.5 * self.memory / 1e6))

    def minutes(self, attempt: int) -> int:
        return attempt * (1 + ceil(_SLOW * self.seconds / 60))


def solve_needs(plan: Plan) -> dict[str, Needs]:
    """By target. A case beyond the limits on size is refused here."""
    needs: dict[str, Needs] = {}
    for index, study in enumerate(plan.config.studies):
        with under("studies", index):
            needs |= _study_needs(plan, study)
    return needs


def _study_needs(plan: Plan, study: Study) -> dict[str, Needs]:
    needs = {}
    grids: dict[str, dict] = {}
    for case in cases.cases(study):
        problem, path = plan.problems[study.name, case.sigma2], cases.grid_path(study, case)
        try:
            steps: dict = {"steps": case.N, "substeps": case.M}
            if path not in grids:
                made = make_grid(problem, **steps, **study.grid.at(case.N, case.M))
                grids[path] = {name: variable[1] for name, variable in made.items()}
            cost = estimate_cost(problem, grid=grids[path], theta=case.theta, **steps)
        except InputError as error:
            raise InputError(f"with {describe(case)}: {error}") from None
        shared = problem.dimension > 1 and cost.seconds > SMALL_SECONDS
        threads = MAX_THREADS if shared else 1
        needs[cases.field_path(study, case)] = Needs(cost.seconds, cost.memory, threads)
    return needs


def check_files(plan: Plan) -> None:
    """Read the files that only later jobs would read."""
    for claim in plan.config.claims:
        load_claim(claim.claim)
    for study in plan.config.studies:
        if study.published or study.independent:
            from gbsde.study.published import read_independent, read_published  # needs pandas

            if study.published:
                read_published(Path(study.published))
            if study.independent:
                read_independent(Path(study.independent))
