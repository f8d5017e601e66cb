"""The errors of stored fields. One field is in memory at a time.

Y and Z are each measured at the start, and in two norms over the stored times before T and the
window that all cases share. The L² norm is a root mean square, so that it does not grow with the
window. Against a finer solve only t = 0 counts, the one time that every N is sure to share.
A problem with a path has no other time either.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gbsde.model.problem import Problem
from gbsde.scheme.meshes import open_mesh, resample
from gbsde.scheme.simulated import NUMBERS, STANDARD_ERRORS
from gbsde.scheme.solution import Solution
from gbsde.study.cases import Case, cases, field_path, reference_path
from gbsde.study.config import Study
from gbsde.study.exact import exact_fault, exact_z, z_resolution
from gbsde.study.problems import problem_of
from gbsde.study.store import read, read_header, read_solution
from gbsde.study.theorem import coverage

_SAME_TIME = 1e-12  # of T
_ROUNDING = 1e-15  # of Y, in one substep
_DIGITS_OF_PLACE = 9  # within a cell, so that an end that misses a node by rounding lies on it

Window = Sequence[tuple[float, float]]  # the two ends of each axis
Check = Callable[[Path, dict[str, Any]], None]  # of a file's attributes; it raises to refuse it


class FieldError(NamedTuple):
    times: np.ndarray
    values: np.ndarray  # over (times, *axes); NaN where the truth is not known


class Norms(NamedTuple):
    greatest: float = np.nan
    l2: float = np.nan


class Truth:
    """What the fields of one study and variant are measured against. `kind` says which.

    `uncertainty` and `z_uncertainty` are how far its own Y_0 and Z_0 may be off.
    """

    def __init__(self, folder: Path, study: Study, case: Case, problem: Problem) -> None:
        self.problem = problem
        self._reference = None
        if problem.exact_y0 is None:
            finer = self._reference = read_solution(folder / reference_path(study, case.variant))[0]
            self.kind, self.y0, self.z0 = "finer solve", finer.y0, finer.z0
            self.uncertainty = float(finer.error_estimate or 0)
            self.z_uncertainty = 0.0 if finer.z0_error is None else np.linalg.norm(finer.z0_error)
        else:
            self.kind, self.y0, self.z0 = "exact", problem.exact_y0, None
            self.uncertainty, self.z_uncertainty = 0.0, 0.0
        if problem.exact is not None:
            self.z0 = exact_z(problem, 0.0, list(np.array(problem.x0)[:, None]))[0]
            self.z_uncertainty = z_resolution(problem)

    def z0_error(self, solution: Solution) -> float:
        """The length of the difference, as for all errors of Z."""
        if solution.z0 is None or self.z0 is None:
            return np.nan
        return float(np.linalg.norm(np.ravel(solution.z0) - np.ravel(self.z0)))

    @np.errstate(all="ignore")
    def field_error(self, solution: Solution) -> FieldError | None:
        """Y - u at the times before T at which u is known; or None with no field."""
        problem, exact = self.problem, self.problem.exact
        # With a path there is one frame, at t = 0.
        return self._difference(
            solution, "y", exact and (lambda t, x: exact(t, problem.at_start(x)))
        )

    @np.errstate(all="ignore")
    def z_field_error(self, solution: Solution) -> FieldError | None:
        """Likewise the length of Z less the true one."""
        problem = self.problem

        def after_payments(t: np.ndarray, x: list[np.ndarray]) -> np.ndarray:
            return exact_z(problem, t + _SAME_TIME * problem.T * np.isin(t, solution.dates), x)

        error = self._difference(solution, "z", problem.exact and after_payments)
        return error and error._replace(values=np.linalg.norm(error.values, axis=-1))

    def _difference(
        self, solution: Solution, name: str, exact: Callable[..., np.ndarray] | None
    ) -> FieldError | None:
        """Of the field with that name."""
        if getattr(solution, name) is None:
            return None
        before = np.less(solution.times, (1 - _SAME_TIME) * self.problem.T)
        times, field = solution.times[before], getattr(solution, name)[before]
        if exact is not None:
            t, *x = open_mesh([times, *solution.axes])
            return FieldError(times, field - exact(t, x))
        reference = self._reference
        if reference is None or getattr(reference, name) is None:
            return None
        is_shared = np.abs(times[:, None] - reference.times) < _SAME_TIME * self.problem.T
        ours, theirs = np.nonzero(is_shared)
        error = field[ours] - resample(
            getattr(reference, name)[theirs], reference.axes, solution.axes
        )
        for index, (axis, known) in enumerate(zip(solution.axes, reference.axes, strict=True)):
            outside = (axis < known[0]) | (axis > known[-1])
            error.swapaxes(0, 1 + index)[outside] = np.nan  # no extrapolation
        return FieldError(times[ours], error)

    def norms(self, error: FieldError | None, axes: Sequence[np.ndarray], window: Window) -> Norms:
        if error is None:
            return Norms()
        counted = slice(None) if self._reference is None else slice(1)
        values, axes = _within(window, error.values[counted], axes)
        size = np.abs(values)
        is_known = np.isfinite(size)
        if not is_known.any():
            return Norms()
        size = np.where(is_known, size, 0)
        weights = is_known * prod(open_mesh([*map(_trapezoid, (error.times[counted], *axes))]))
        return Norms(float(size.max()), float(np.sqrt((weights * size**2).sum() / weights.sum())))


def _shared_window(paths: Sequence[Path]) -> Window:
    """Each stored window is rounded outward to a node, and errors often grow toward its ends."""
    window: dict[str, tuple[float, float]] = {}
    for header in map(read_header, paths):
        for name in header.dimensions.get("Y", ())[1:]:
            nodes, (low, high) = header.coordinates[name], window.get(name, (-np.inf, np.inf))
            window[name] = max(low, nodes[0]), min(high, nodes[-1])
    return list(window.values())


def _within(
    window: Window, values: np.ndarray, axes: Sequence[np.ndarray]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """A field over (times, *axes), cut off at the window's ends, where it is interpolated."""
    cut = []
    for axis, (nodes, ends) in enumerate(zip(axes, window, strict=True), start=1):
        cut.append(np.unique(nodes.clip(*ends)))
        if ends == (nodes[0], nodes[-1]):
            continue
        place = np.interp(cut[-1], nodes, range(len(nodes))).round(_DIGITS_OF_PLACE)
        left, right = (values.take(side(place).astype(int), axis) for side in (np.floor, np.ceil))
        values = left + (place % 1).reshape(-1, *[1] * (len(axes) - axis)) * (right - left)
    return values, cut


def _trapezoid(nodes: np.ndarray) -> np.ndarray:
    """The weights of that rule, up to a factor."""
    if len(nodes) == 1:
        return np.ones(1)
    cells = np.pad(np.diff(nodes), 1)
    return cells[:-1] + cells[1:]


def measure(folder: Path, study: Study, check: Check) -> Iterator[dict[str, Any]]:
    """The rows of errors.csv, each with the `cpu_seconds` of timings.csv."""
    for _, alike in groupby(cases(study), key=lambda case: case.variant):
        yield from _measure_one_variant(folder, study, list(alike), check)


def _measure_one_variant(
    folder: Path, study: Study, alike: list[Case], check: Check
) -> Iterator[dict[str, Any]]:
    first = alike[0]
    problem = problem_of(study.problem, first.variant, read(folder / field_path(study, first))[1])
    truth = Truth(folder, study, first, problem)
    theorem, fault = coverage(problem), exact_fault(problem)
    window = _shared_window([folder / field_path(study, case) for case in alike])
    for case in alike:
        path = folder / field_path(study, case)
        data, attributes = read(path)
        check(path, attributes)
        solution = Solution.from_variables(data, attributes)
        size = np.abs(solution.y0 if solution.y is None else solution.y[0]).max()
        rounding = _ROUNDING * case.N * (case.M or 1) * float(size)
        noise = STANDARD_ERRORS * solution.simulated.sampling_error if solution.simulated else 0
        theta1, theta2 = case.theta or (np.nan, np.nan)
        proved_order = theorem.order(case.theta if study.is_theta_scheme else None)
        y_error, own_window = truth.field_error(solution), [(x[0], x[-1]) for x in solution.axes]
        of_y = truth.norms(y_error, solution.axes, window)
        of_field = of_y if own_window == window else truth.norms(y_error, solution.axes, own_window)
        of_z = truth.norms(truth.z_field_error(solution), solution.axes, window)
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
            "max_error": of_field.greatest,
            "against": truth.kind,
            "resolution": truth.uncertainty + rounding + noise,
            "predicted_order": study.order or proved_order,
            "work": solution.work,
            "warnings": "; ".join(solution.warnings),
            "engine": study.engine_name,
            "beyond_paper": "; ".join(theorem.unmet),
            "proved_order": proved_order,
            "exact_fault": fault,
            "y_max_error": of_y.greatest,
            "l2_error": of_y.l2,
            "z_error": truth.z0_error(solution),
            "z_max_error": of_z.greatest,
            "z_l2_error": of_z.l2,
            "z_resolution": truth.z_uncertainty,
            "M_formula": case.M_formula,
            "dx": case.dx or np.nan,
            **{f"parameter_{name}": value for name, value in case.parameters},
            **_of_simulation(solution),
            "cpu_seconds": attributes.get("cpu_seconds", np.nan),
        }


def _of_simulation(solution: Solution) -> dict[str, Any]:
    """Further columns, if it is one."""
    if not (simulated := solution.simulated):
        return {}
    numbers = {name: getattr(simulated, name) for name in NUMBERS}
    return {"kind": simulated.kind, "error_estimate": solution.error_estimate, **numbers}
