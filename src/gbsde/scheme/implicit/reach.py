"""How far the state of a Problem can get.

Distance is counted in standard deviations, w = ∫ dx / speed(x), which is Lamperti's transform. So
a mesh that is even in w is even for Brownian motion, and logarithmic for a price.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gbsde.errors import ConvergenceError, InputError
from gbsde.model import pointwise
from gbsde.model.problem import Problem
from gbsde.scheme.survey.search import TIME_CELLS, periods

MAX_WIDTH = 37  # exp(-w²/2) underflows soon after
_DRIFT_WIDTH = 3  # the drift over the whole horizon counts as this many standard deviations
_LIKELY = 6  # standard deviations. What lies further out has a probability below 1e-9.

Speed = Callable[[np.ndarray], np.ndarray]


class Motion(NamedTuple):
    """What moves the state: the problem's coefficients, which may change abruptly on the `dates`,
    and the drift that `z_drift.carried_by_z` finds.
    """

    problem: Problem
    dates: Sequence[float]
    carried_by_z: np.ndarray


@np.errstate(all="ignore")
def trace_reach(motion: Motion) -> Callable[[np.ndarray], list[np.ndarray]]:
    """From signed numbers of standard deviations to positions on each axis."""
    problem = motion.problem
    tables = []
    for axis, start in enumerate(problem.x0):
        speeds = _speeds(motion, axis)
        at_start = np.nan_to_num([speed(np.array([start]))[0] for speed in speeds])
        # A side that the state cannot enter still needs a few nodes, for derivatives.
        least = 1e-2 * (at_start.max() or max(abs(start), 1))
        if 0 < at_start.max() < 1e-11 * abs(start):
            raise InputError(
                f"the state moves by about {at_start.max():.2g}, which rounding hides beside "
                f"{start:g}; shift x so that it starts nearer to 0",
                "x0",
            )
        edges = problem.domain[axis] if problem.domain else (-np.inf, np.inf)
        (w_left, left), (w_right, right) = (
            _closed(*_trace(speed, start, side, least * (first < least)), edge, speed, back)
            for side, first, edge, speed, back in zip(
                (-1, 1), at_start, edges, speeds, speeds[::-1], strict=True
            )
        )
        tables.append((np.append(-w_left[:0:-1], w_right), np.append(left[:0:-1], right)))
    return lambda w: [np.interp(w, *table) for table in tables]


@np.errstate(all="ignore")
def walls(motion: Motion) -> list[list[float]]:
    """The ends of each axis. One is x0 if the state cannot pass it and is undefined beyond."""
    problem = motion.problem

    def end(axis: int, start: float, side: int) -> float:
        beyond = start + side * 1e-9 * (abs(start) or 1)
        here, there = _speed(motion, axis, side, problem.x0, np.array([start, beyond]))
        return start if here == 0 and np.isnan(there) else side * np.inf

    return [[end(axis, start, side) for side in (-1, 1)] for axis, start in enumerate(problem.x0)]


def _trace(speed: Speed, start: float, side: int, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """w and x outward from the start, as far as the coefficients are defined."""
    first = np.nan_to_num(speed(np.array([start]))[0]) + floor
    x = start + side * first * np.append(0, 2 ** np.arange(-6, 200, 0.25))
    for _ in range(80):
        v = speed(x) + floor
        w = np.append(0, np.cumsum(np.abs(np.diff(x)) * (1 / v[1:] + 1 / v[:-1]) / 2))
        count = np.count_nonzero(w <= MAX_WIDTH)  # NaN ends the count too
        x, v, w = x[: count + 1], v[: count + 1], w[: count + 1]
        # A long step counts too, since it may leap over a 0 of the speed, as from x to -x.
        uneven = ~(np.abs(np.log(v[1:] / v[:-1])) < 0.25) | (np.diff(w) > 1)
        uneven &= np.abs(np.diff(x)) > 1e-13 * np.abs(x[1:]) + 1e-40 * first
        if not uneven.any() or len(x) > 20_000:
            break
        ends = np.cumsum([0, *np.where(uneven, 8, 1)])
        finer = np.interp(np.arange(ends[-1] + 1), ends, x)
        x, last = finer, x
    else:
        x = last
    known = np.isfinite(w)
    if known.sum() < 2:  # the solve will name the coefficient at fault
        return np.array([0, MAX_WIDTH]), start + side * (first or 1) * np.array([0, MAX_WIDTH])
    return w[known], x[known]


def _closed(
    w: np.ndarray, x: np.ndarray, edge: float, speed: Speed, back: Speed
) -> tuple[np.ndarray, np.ndarray]:
    """A trace that ends early is whole only if the state stops there. `back` is the other way's."""
    moved = x[-1] - x[0]
    if w[-1] >= MAX_WIDTH or (edge - x[-1]) / moved <= 0:
        return w, x
    if abs(edge - x[-1]) < 1e-9 * abs(moved):  # the coefficients end with the domain
        return w, np.append(x[:-1], edge)
    if w[-1] > _LIKELY:
        return w, x
    points = np.array([x[0], x[-1], x[-1] + 1e-6 * moved])
    (first, last, beyond), against = speed(points), back(points)[1]
    if np.isinf(against):  # a pole of the drift keeps the state away
        return w[:-1], x[:-1]
    if np.isnan(beyond) and last > max(first / 100, against / 1000):
        # It runs on where a coefficient is undefined. The solve will name that one.
        further = x[-1] + np.sign(moved) * last * MAX_WIDTH
        return np.append(w, w[-1] + MAX_WIDTH), np.append(x, further)
    if np.isinf(edge) and w[-1] < _DRIFT_WIDTH and abs(moved) > 1e30 * first:
        far = x[np.abs(x - x[0]) < 1e6 * first][-1:]
        spread = back(far)[0]  # Feller's test: 2·drift·x / variance stays above 1
        if 2 * _DRIFT_WIDTH * (speed(far)[0] - spread) * abs(far[0] - x[0]) > 1.5 * spread**2:
            raise ConvergenceError(
                "the state blows up: its drift grows so fast that it can reach infinity before T; "
                "a domain would stop it"
            )
    return w, x


def _speeds(motion: Motion, axis: int) -> list[Speed]:
    """To the left and to the right, along the line through x0.

    An axis that the other one drives, as B drives ∫ B dt, may move far faster beside that line.
    Then the faster line counts, of the two that lie one standard deviation away.
    """
    problem = motion.problem

    def on(axis: int, lines: list[Any]) -> list[Speed]:
        def speed(side: int, x: np.ndarray) -> np.ndarray:
            return np.fmax.reduce([_speed(motion, axis, side, line, x) for line in lines])

        return [partial(speed, side) for side in (-1, 1)]

    def at_start(axis: int, speeds: list[Speed]) -> float:
        return np.nan_to_num([speed(np.array([problem.x0[axis]])) for speed in speeds]).max()

    own = on(axis, [problem.x0])
    if problem.dimension == 1:
        return own
    shift = np.eye(2)[1 - axis] * at_start(1 - axis, on(1 - axis, [problem.x0]))
    beside = on(axis, [problem.x0 - shift, problem.x0 + shift])
    return beside if at_start(axis, beside) > 2 * at_start(axis, own) else own


def _speed(motion: Motion, axis: int, side: int, line: Any, positions: np.ndarray) -> np.ndarray:
    """Along an axis through a point: the greatest deviation at T, plus the outward drift."""
    problem = motion.problem
    timed = any("t" in function.uses for function in problem.coefficients)
    every = np.array(periods(problem.T, motion.dates, TIME_CELLS if timed else 1))
    totals = np.zeros((3, len(positions)))
    for batch in np.array_split(every, -(-len(every) // TIME_CELLS)):  # which bounds the memory
        middles, lengths, _ = batch.T
        x = [np.full((len(batch), len(positions)), start, dtype=float) for start in line]
        x[axis][:] = positions
        totals += lengths @ _rates(problem, axis, side, middles[:, None], x)
    variance, travel, travel_by_z = totals
    spread = np.sqrt(variance)
    travel_by_z = np.maximum(travel_by_z, spread * motion.carried_by_z[axis, int(side > 0)])
    return spread + (travel + travel_by_z) / _DRIFT_WIDTH


def _rates(
    problem: Problem, axis: int, side: int, t: np.ndarray, x: list[np.ndarray]
) -> np.ndarray:
    """The greatest variance, outward drift, and outward drift through z, at a column of times."""
    forward, tensor = problem.forward, partial(pointwise.tensor, t=t, x=x)
    q, row = pointwise.scenarios(problem, t, x), pointwise.diffusion(problem, t, x)[axis]
    tilt = tensor(problem.a, 1) + (q[:, :, :, None] * tensor(problem.b, 3)).sum(axis=(1, 2))
    drift = tensor(forward.drift, 1)[axis] + (row * tilt).sum(axis=1)
    drift = drift + (q * tensor(forward.h, 3)[:, :, axis]).sum(axis=(1, 2))
    variance = (row[:, None] * q * row).sum(axis=(1, 2)).max(axis=0)
    by_z = np.zeros_like(variance)
    if any("z" in driver.uses for driver in problem.drivers):  # ∂F/∂z acts as a drift
        at_start = [np.array([start]) for start in problem.x0]
        y = np.nan_to_num(problem.terminal.unchecked(problem.T, at_start))
        slopes = pointwise.slopes_in_z(problem, t, x, y, np.zeros_like(x))
        by_z = np.maximum(side * (row * slopes).sum(axis=2), 0).max(axis=(0, 1))
    return np.array([variance, np.maximum(side * drift, 0).max(axis=0), by_z])
