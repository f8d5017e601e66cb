"""Solve to a tolerance on Y_0: refine, extrapolate, and estimate the error that is left."""

from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from gbsde.model.errors import ConvergenceError, LimitError, ToleranceError
from gbsde.scheme.arguments import MAX_STEPS
from gbsde.scheme.engine import Levels
from gbsde.scheme.refinement import extrapolation
from gbsde.scheme.refinement.extrapolation import Fit
from gbsde.scheme.solution import Solution

_WIDENINGS = 6


class _Attempt(NamedTuple):
    """The solves on one domain. Lists have one entry for each Solution that a level gives."""

    levels: Levels
    solved: list[dict[int, Solution]]  # by level
    errors: list[float]  # in time and space
    hindrance: str  # what stopped them short of the tolerance, if anything


@np.errstate(all="ignore")
def refine(levels: Levels, tol: float, max_seconds: float) -> list[Solution]:
    """The solutions, or a ToleranceError with the best ones."""
    work = [0]
    for _ in range(_WIDENINGS):
        attempt = _refine_on(levels, tol, max_seconds, work)
        wider = attempt.levels.widened()
        truncations = _truncations(attempt, wider, work)
        if wider is None or max(truncations) <= max(tol, *attempt.errors) / 10:
            break
        levels = wider

    errors = [sum(parts) for parts in zip(attempt.errors, truncations, strict=True)]
    best = [
        _extrapolated(attempt.levels, solved, error, work[0])
        for solved, error in zip(attempt.solved, errors, strict=True)
    ]
    if not max(errors) <= tol:
        reason = attempt.hindrance or "the value still depends on the widest domain allowed"
        raise ToleranceError(
            f"the tolerance {tol:g} was not reached: {reason}. The best value is "
            f"{best[0].y0:.12g}, with the error estimate {errors[0]:.2g}",
            best,
            reason,
        )
    return best


def check_limits(levels: Levels, level: int, max_seconds: float) -> None:
    steps = levels.steps(level)
    if steps > MAX_STEPS:
        raise LimitError(f"it needs {steps:.3g} steps and the limit is {MAX_STEPS:,}")
    if (seconds := levels.cost(level).seconds) > max_seconds:
        raise LimitError(
            f"a solve with {steps:,} steps would take about {seconds:.3g} s, "
            f"and max_seconds is {max_seconds:g}"
        )


def _refine_on(levels: Levels, tol: float, max_seconds: float, work: list[int]) -> _Attempt:
    solved: list[dict[int, Solution]] = []
    level, errors, failure = levels.first, [inf], None
    goal = 0.9 * tol  # the rest is for the domain
    while True:
        try:
            check_limits(levels, level, max_seconds)
        except LimitError as limit:
            if not solved:
                raise failure or limit from None
            return _Attempt(levels, solved, errors, limit.message)
        try:
            solutions = _solve(levels, level, work)
            if solutions[0].warnings:
                raise ConvergenceError(solutions[0].warnings[0])
        except ConvergenceError as caught:
            solved, failure = [], caught
            levels, level = levels.after_failure(level, caught)
            continue
        solved = solved or [{} for _ in solutions]
        for series, solution in zip(solved, solutions, strict=True):
            series[level] = solution
        errors = [inf] * len(solved)
        if level >= levels.trusted:
            fits = [_fit(levels, series) for series in solved]
            roundings = [_rounding(levels, s, fit) for s, fit in zip(solved, fits, strict=True)]
            errors = [fit.error + rounding for fit, rounding in zip(fits, roundings, strict=True)]
            if max(errors) <= goal:
                hidden = map(levels.hidden_error, [fit.value for fit in fits], solved)
                errors = [sum(parts) for parts in zip(errors, hidden, strict=True)]
            if max(errors) <= goal:
                return _Attempt(levels, solved, errors, "")
            if any(r > max(fit.error, goal) for fit, r in zip(fits, roundings, strict=True)):
                return _Attempt(levels, solved, errors, "it is below the rounding error")
        level += 1


def _solve(levels: Levels, level: int, work: list[int]) -> list[Solution]:
    solutions = levels.solve(level)
    work[0] += solutions[0].work
    return solutions


def _fit(levels: Levels, solved: dict[int, Solution]) -> Fit:
    return extrapolation.best_fit([s.y0 for s in solved.values()], levels.convergence)


def _rounding(levels: Levels, solved: dict[int, Solution], fit: Fit) -> float:
    """A step's weights sum to 1 only to rounding, and every step repeats that same error."""
    level = max(solved)
    size = float(np.abs(solved[level].y[0]).max())
    return 1e-16 * levels.steps(level) * size * sum(map(abs, extrapolation.weights(fit.orders)))


def _truncations(attempt: _Attempt, wider: Levels | None, work: list[int]) -> list[float]:
    """Twice what a wider domain changes, on a level that costs a small part of the finest."""
    if wider is None:
        return [0.0] * len(attempt.solved)
    coarsest, finest = min(attempt.solved[0]), max(attempt.solved[0])
    level = max(coarsest, finest - 3, min(finest, 2))
    pairs = zip(_solve(wider, level, work), attempt.solved, strict=True)
    return [2 * abs(wide.y0 - series[level].y0) for wide, series in pairs]


def _extrapolated(levels: Levels, solved: dict[int, Solution], error: float, work: int) -> Solution:
    solutions, orders = list(solved.values()), _fit(levels, solved).orders
    gradients, hessians = [s.z[s.origin] for s in solutions], [s.hessian0 for s in solutions]
    best = replace(
        solutions[-1],
        **extrapolation.combine(solutions, orders),
        work=work,
        error_estimate=error,
        order=orders[0] if orders else None,
        z0_error=extrapolation.errors(gradients, orders, levels.convergence),
        hessian0_error=extrapolation.errors(hessians, orders, levels.convergence),
    )
    return levels.finish(best, solved)
