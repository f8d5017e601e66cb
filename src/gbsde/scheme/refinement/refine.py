"""Solve to a tolerance on Y_0: refine, extrapolate, and estimate the error that is left."""

from dataclasses import dataclass, field
from math import inf, nan
from typing import Any, NamedTuple

import numpy as np

from gbsde.errors import ConvergenceError, LimitError, ToleranceError
from gbsde.scheme.arguments import MAX_STEPS
from gbsde.scheme.engine import Levels
from gbsde.scheme.refinement import extrapolation
from gbsde.scheme.solution import Solution

_WIDENINGS = 6


@dataclass
class _Series:
    """One of the Solutions that a level gives, by level, and what extrapolation makes of them."""

    solved: dict[int, Solution] = field(default_factory=dict)
    orders: tuple[float, ...] = ()
    value: float = nan
    error: float = inf  # in time and space
    is_whole: bool = False  # whether `error` includes the hidden error, which may cost a solve


class _Attempt(NamedTuple):
    """The solves on one domain, and what stopped them short of the tolerance, if anything."""

    levels: Levels
    series: list[_Series]
    hindrance: str = ""


@np.errstate(all="ignore")
def refine(levels: Levels, tol: float, max_seconds: float) -> list[Solution]:
    """The solutions, or a ToleranceError with the best ones."""
    work = [0]
    for _ in range(_WIDENINGS):
        attempt = _refine_on(levels, tol, max_seconds, work)
        wider = attempt.levels.widened()
        truncations = _truncations(attempt, wider, work)
        worst = max(series.error for series in attempt.series)
        if wider is None or max(truncations) <= max(tol, worst) / 10:
            break
        levels = wider

    pairs = list(zip(attempt.series, truncations, strict=True))
    errors = [series.error + truncation for series, truncation in pairs]
    best = [_extrapolated(attempt.levels, *pair, work[0]) for pair in pairs]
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
    goal = 0.9 * tol  # the rest is for the domain
    every: list[_Series] = []
    unfinished, active, level, failure = every, levels, levels.first, None
    while True:
        try:
            if level > active.affordable:
                check_limits(active, level, max_seconds)
            solutions = _solve(active, level, work)
            if solutions[0].warnings:
                raise ConvergenceError(solutions[0].warnings[0])
        except LimitError as limit:
            if not every:
                raise failure or limit from None
            return _given_up(levels, every, unfinished, limit.message)
        except ConvergenceError as caught:
            levels, level = levels.after_failure(level, caught)
            every, active, failure = [], levels, caught
            continue
        if not every:
            unfinished = every = [_Series() for _ in solutions]
        for series, solution in zip(unfinished, solutions, strict=True):
            series.solved[level] = solution
        if level >= levels.trusted:
            blurred = [_judge(levels, series, goal) for series in unfinished]
            if any(blurred):
                return _given_up(levels, every, unfinished, "it is below the rounding error")
            wanted = [k for k, series in enumerate(every) if not series.error <= goal]
            if not wanted:
                return _Attempt(levels, every)
            if len(wanted) < len(unfinished):
                unfinished, active = [every[k] for k in wanted], levels.only(wanted)
        level += 1


def _given_up(
    levels: Levels, every: list[_Series], unfinished: list[_Series], reason: str
) -> _Attempt:
    """An estimate that misses the goal must still cover the error."""
    for series in unfinished:
        if series.error < inf and not series.is_whole:
            series.error += levels.hidden_error(series.value, series.solved)
    if levels.narrowest and max(unfinished[0].solved) < levels.trusted:
        reason = f"{levels.narrowest.unresolved()}, which no mesh so far resolves, and {reason}"
    return _Attempt(levels, every, reason)


def _judge(levels: Levels, series: _Series, goal: float) -> bool:
    """Update the estimate. Returns whether rounding alone puts the goal out of reach."""
    fit = extrapolation.best_fit([s.y0 for s in series.solved.values()], levels.convergence)
    # A step's weights sum to 1 only to rounding, and every step repeats that same error.
    level = max(series.solved)
    size = float(np.abs(series.solved[level].y[0]).max())
    rounding = 1e-16 * levels.steps(level) * size * sum(map(abs, extrapolation.weights(fit.orders)))
    series.orders, series.value, series.error = fit.orders, fit.value, fit.error + rounding
    series.is_whole = series.error <= goal
    if series.is_whole:
        series.error += levels.hidden_error(fit.value, series.solved)
    return rounding > max(fit.error, goal)


def _solve(levels: Levels, level: int, work: list[int]) -> list[Solution]:
    solutions = levels.solve(level)
    work[0] += solutions[0].work
    return solutions


def _truncations(attempt: _Attempt, wider: Levels | None, work: list[int]) -> list[float]:
    """Twice what a wider domain changes, on a level that costs a small part of the finest."""
    if wider is None:
        return [0.0] * len(attempt.series)
    coarsest, finest = min(attempt.series[0].solved), min(max(s.solved) for s in attempt.series)
    level = max(coarsest, finest - 3, min(finest, 2))
    pairs = zip(_solve(wider, level, work), attempt.series, strict=True)
    return [2 * abs(wide.y0 - series.solved[level].y0) for wide, series in pairs]


def _extrapolated(levels: Levels, series: _Series, truncation: float, work: int) -> Solution:
    solutions, orders = list(series.solved.values()), series.orders

    def errors(values: list[Any]) -> np.ndarray:
        """Of a derivative. It is unknown wherever that of Y_0 is."""
        found = extrapolation.errors(list(map(np.asarray, values)), orders, levels.convergence)
        return found if series.error < inf else found + inf

    slopes = [s.time_derivative0 for s in solutions]
    best = solutions[-1].replaced(
        **extrapolation.combine(solutions, orders),
        work=work,
        error_estimate=series.error + truncation,
        order=orders[0] if orders else None,
        z0_error=errors([s.z[s.origin] for s in solutions]),
        hessian0_error=errors([s.hessian0 for s in solutions]),
        time_derivative0_error=None if None in slopes else float(errors(slopes)),
    )
    return levels.finish(best, series.solved)
