"""The errors of stored fields. One field is in memory at a time."""

from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from gbsde.model.problem import Problem
from gbsde.scheme.meshes import open_mesh, resample
from gbsde.scheme.solution import Solution
from gbsde.study.cases import Case, cases, field_path, reference_path
from gbsde.study.config import Study
from gbsde.study.exact import exact_fault
from gbsde.study.grids import stored_problem
from gbsde.study.store import read, read_solution
from gbsde.study.theorem import coverage

_SAME_TIME = 1e-12  # of T

Check = Callable[[Path, dict[str, Any]], None]  # of a file's attributes; it raises to refuse it


class Truth:
    """What the fields of one study and σ² are measured against. `kind` says which."""

    def __init__(self, folder: Path, study: Study, case: Case, problem: Problem) -> None:
        self.problem = problem
        self._reference = None
        if problem.exact_y0 is None:
            self._reference = read_solution(folder / reference_path(study, case.sigma2))[0]
            self.kind, self.y0 = "finer solve", self._reference.y0
            self.uncertainty = float(self._reference.error_estimate or 0)
        else:
            self.kind, self.y0, self.uncertainty = "exact", problem.exact_y0, 0.0

    @np.errstate(all="ignore")
    def field_error(self, solution: Solution) -> tuple[np.ndarray, np.ndarray] | None:
        """The times before T at which u is known, and Y - u at them; or None with no field."""
        if solution.y is None:
            return None
        before = np.less(solution.times, (1 - _SAME_TIME) * self.problem.T)
        times, y, exact = solution.times[before], solution.y[before], self.problem.exact
        if exact is not None:
            t, *x = open_mesh([times, *solution.axes])
            return times, y - exact(t, x)
        if self._reference is None or self._reference.y is None:
            return None
        reference = self._reference
        ours, theirs = np.nonzero(
            np.abs(times[:, None] - reference.times) < _SAME_TIME * self.problem.T
        )
        error = y[ours] - resample(reference.y[theirs], reference.axes, solution.axes)
        for axis, known in zip(open_mesh(list(solution.axes)), reference.axes, strict=True):
            inside = (known[0] <= axis) & (axis <= known[-1])
            error = np.where(inside, error, np.nan)  # no extrapolation
        return times[ours], error

    def max_error(self, solution: Solution) -> float:
        """Against a finer solve only t = 0 counts, the one time that every N is sure to share."""
        field = self.field_error(solution)
        if field is None:
            return np.nan
        return float(np.nanmax(np.abs(field[1] if self._reference is None else field[1][0])))


def measure(folder: Path, study: Study, check: Check) -> Iterator[dict[str, Any]]:
    """The rows of errors.csv."""
    for _, alike in groupby(cases(study), key=lambda case: case.sigma2):
        yield from _measure_one_problem(folder, study, list(alike), check)


def _measure_one_problem(
    folder: Path, study: Study, alike: list[Case], check: Check
) -> Iterator[dict[str, Any]]:
    """Cases with one σ²."""
    problem = stored_problem(read(folder / field_path(study, alike[0]))[1])
    truth = Truth(folder, study, alike[0], problem)
    theorem, fault = coverage(problem), exact_fault(problem)
    for case in alike:
        path = folder / field_path(study, case)
        data, attributes = read(path)
        check(path, attributes)
        solution = Solution.from_variables(data, attributes)
        size = np.abs(solution.y0 if solution.y is None else solution.y[0]).max()
        rounding = 1e-15 * case.N * (case.M or 1) * float(size)
        theta1, theta2 = case.theta or (np.nan, np.nan)
        yield {
            "study": study.name,
            "problem": attributes["problem"],
            "sigma2": attributes.get("sigma2", np.nan),
            "theta1": theta1,
            "theta2": theta2,
            "M": case.M or np.nan,
            "N": case.N,
            "y0": solution.y0,
            "error": abs(solution.y0 - truth.y0),
            "signed_error": solution.y0 - truth.y0,
            "max_error": truth.max_error(solution),
            "against": truth.kind,
            "resolution": truth.uncertainty + rounding,
            "predicted_order": study.order or theorem.order(case.theta),
            "work": solution.work,
            "warnings": "; ".join(solution.warnings),
            "engine": study.engine,
            "beyond_paper": "; ".join(theorem.unmet),
            "proved_order": theorem.order(case.theta),
            "exact_fault": fault,
        }
