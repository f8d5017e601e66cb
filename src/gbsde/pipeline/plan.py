"""From a config to its jobs: config → grids → fields → sheets → tables, figures and the page."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from gbsde.model.errors import InputError, under
from gbsde.model.files.problem_file import read_problem
from gbsde.model.problem import Problem
from gbsde.report.contents import figures, table_names
from gbsde.scheme.api import DEFAULT_TOL, DEFAULT_WINDOW
from gbsde.study import cases
from gbsde.study.cases import Case, number
from gbsde.study.config import ClaimEntry, Config, Study
from gbsde.study.fingerprints import CODE, canonical, digest, file_hash, software

STAGES = {
    **dict.fromkeys(("grid", "solve", "reference"), "solver"),
    "price": "pricing",
    **dict.fromkeys(("aggregate", "compare"), "analysis"),
    **dict.fromkeys(("tables", "figure", "page"), "report"),
}


@dataclass(eq=False)
class Job:
    """`stamp` is everything that the outputs depend on, down through the jobs in `needs`."""

    rule: str
    label: str
    outputs: list[str]  # within the results folder; the first one holds the stamp
    stamp: dict[str, Any]
    given: dict[str, Any]  # what else the job is told: where things are
    needs: Sequence["Job"] = field(default=(), repr=False)

    @property
    def target(self) -> str:
        return self.outputs[0]

    @cached_property
    def hash(self) -> str:
        return digest([canonical(self.stamp)])

    def spec(self, threads: int) -> str:
        """What `job.main` reads."""
        told = {name: getattr(self, name) for name in ("rule", "label", "target", "stamp", "given")}
        return canonical({"stage": STAGES[self.rule], "threads": threads, **told})


class Plan:
    """`jobs` are by target, each after those that it needs."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.jobs: dict[str, Job] = {}
        self.problems: dict[tuple[str, float | None], Problem] = {}  # by study and σ²
        self._software = {stage: software(stage) for stage in CODE}
        for index, study in enumerate(config.studies):
            with under("studies", index):
                self._add_study(study)
        for claim in config.claims:
            self._add_claim(claim)
        self._add_summaries()

    def _add(self, job: Job) -> Job:
        job.stamp |= self._software[STAGES[job.rule]]
        return self.jobs.setdefault(job.target, job)

    def _add_study(self, study: Study) -> None:
        path = Path(study.problem)
        known = {"study": study.name, "problem": path.stem, "problem_hash": file_hash(path)}
        for sigma2 in cases.variances(study):
            self.problems[study.name, sigma2] = problem = _read_problem(path, sigma2)
            if problem.exact_y0 is None:
                self._add_reference(study, problem, known | {"sigma2": sigma2})
        for case in cases.cases(study):
            self._add_case(study, case, known | {"sigma2": case.sigma2})

    def _add_reference(self, study: Study, problem: Problem, known: dict[str, Any]) -> None:
        stamp = known | {
            "tol": study.reference_tol or DEFAULT_TOL[problem.dimension],
            "window": study.grid.window or DEFAULT_WINDOW[problem.dimension],
        }
        label = f"the finer solve of study {study.name}"
        output = cases.reference_path(study, known["sigma2"])
        self._add(Job("reference", label, [output], stamp, {"file": study.problem}))

    def _add_case(self, study: Study, case: Case, known: dict[str, Any]) -> None:
        steps, path = {"M": case.M, "N": case.N}, cases.grid_path(study, case)
        stamp = known | {"grid": study.grid.at(case.N, case.M)} | cases.grid_steps(study, case)
        label = f"the grid of study {study.name}"
        grid = self._add(Job("grid", label, [path], stamp, {"file": study.problem}))
        stamp = {"grid_hash": grid.hash, "theta1": case.theta[0], "theta2": case.theta[1], **steps}
        label = f"study {study.name}, {describe(case)}"
        output = cases.field_path(study, case)
        self._add(Job("solve", label, [output], stamp, {"grid": path}, [grid]))

    def _add_claim(self, claim: ClaimEntry) -> None:
        stamp: dict[str, Any] = {"claim": claim.name, "claim_hash": file_hash(Path(claim.claim))}
        stamp |= {"tol": claim.tol, "hedged": int(claim.hedge)}
        output = cases.price_path(claim)
        self._add(Job("price", f"claim {claim.name}", [output], stamp, {"file": claim.claim}))

    def _add_summaries(self) -> None:
        config, studies = self.config, self.config.studies
        stored = [job for job in self.jobs.values() if job.rule != "grid"]
        hedged = any(claim.hedge for claim in config.claims)
        names = ["errors", "rates"] * bool(studies) + ["prices"] * bool(config.claims)
        sheets = [self._summary("aggregate", _sheets(names + ["hedges"] * hedged), stored)]
        printed = [study.published for study in studies if study.published]
        others = [study.independent for study in studies if study.independent]
        if printed or others:
            names = ["errors_vs_print", "rates_vs_print"] * bool(printed)
            names += ["errors_vs_independent"] * bool(others)
            sheets.append(self._summary("compare", _sheets(names), sheets[:], printed + others))
        files = [f"tables/{name}.{kind}" for name in table_names(config) for kind in ("md", "tex")]
        tables = self._summary(
            "tables", [*files, "tables/verdict.md", "tables/verdict.txt"], sheets
        )
        drawn = []
        for name, figure in figures(config).items():
            needs = [self.jobs[path] for path in figure.files if path in self.jobs] or sheets
            outputs = [f"figures/{name}.png", f"figures/{name}.pdf"]
            drawn.append(self._summary("figure", outputs, needs, name=f"figures/{name}"))
        self.page = self._summary("page", ["report.html"], [*sheets, tables, *drawn])

    def _summary(
        self,
        rule: str,
        outputs: list[str],
        needs: list[Job],
        files: Sequence[str] = (),
        name: str | None = None,
    ) -> Job:
        """A job with a receipt. `files` are the user's files that it reads."""
        parts = [job.hash for job in needs] + [file_hash(Path(file)) for file in files]
        stamp = {"config_hash": self._config_hash, "inputs_hash": digest(parts)}
        given = {"config": self._config_data}
        receipt = f"receipts/{name or rule}.json"
        return self._add(Job(rule, name or rule, [receipt, *outputs], stamp, given, needs))

    @cached_property
    def _config_data(self) -> dict[str, Any]:
        return self.config.model_dump(mode="json", exclude_defaults=True)

    @cached_property
    def _config_hash(self) -> str:
        """Files count by their content, not by where they lie."""
        paths = {"__all__": {"problem", "published", "independent", "claim"}}
        data = self.config.model_dump(mode="json", exclude={"studies": paths, "claims": paths})
        return digest([canonical(data)])


def describe(case: Case) -> str:
    variance = "" if case.sigma2 is None else f"sigma2 = {number(case.sigma2)}, "
    return f"{variance}theta = ({', '.join(map(number, case.theta))}), M = {case.M}, N = {case.N}"


def _sheets(names: list[str]) -> list[str]:
    return [f"tables/{name}.csv" for name in names]


def _read_problem(path: Path, sigma2: float | None) -> Problem:
    problem = read_problem(path)[0]  # its own faults come first, with their own lines
    try:
        return problem if sigma2 is None else read_problem(path, sigma2)[0]
    except InputError as error:
        raise InputError(f"with the value {number(sigma2 or 0)}, {error}", "sigma2") from None
