"""How far the state of a Problem can get.

Distance is counted in standard deviations at T, by Lamperti's transform

    w(x) = ∫ dx / speed(x),     speed = the deviation at T + a share of the outward drift up to T,

with the coefficients frozen at x. So a mesh that is even in w is even for a Brownian motion, and
logarithmic for a price. The integral is taken by the trapezoidal rule, outward from x0.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gbsde.errors import ConvergenceError, InputError
from gbsde.model.pointwise import Pointwise
from gbsde.model.problem import Problem
from gbsde.scheme.meshes import subdivide
from gbsde.scheme.survey.search import TIME_CELLS, periods

MAX_WIDTH = 37  # exp(-w²/2) underflows soon after
LIKELY = 6  # standard deviations. What lies further out has a probability below 1e-9.

_DRIFT_WIDTH = 3  # the drift over the whole horizon counts as this many standard deviations
_LEAST_SPEED = 1e-2  # of the other side's: one that the state cannot enter needs nodes too, for Z
_LOST_IN_ROUNDING = 1e-11  # of x0: a state that moves less would have cells of a few bits
_JUST_BEYOND = 1e-9  # relative
_FAR_FASTER = 2  # a smaller error in the speed is mended when refinement widens the mesh
_STRAYED = 3  # standard deviations of the other axis: about as far as it is likely to be

# The first points of a trace, in deviations at x0: four to each doubling, far enough for a speed
# that grows like x. A cell is cut into parts while the log of the speed changes by more than this
# share across it, and it is above rounding.
_FIRST_POINTS = np.append(0, 2 ** np.arange(-6, 200, 0.25))
_UNEVEN, _PARTS, _ROUNDING, _SMALLEST = 0.25, 8, 1e-13, 1e-40
_MOST_ROUNDS, _MOST_POINTS = 80, 20_000

# Where a trace ends, the state runs on unless its speed has fallen below these shares of that at
# x0, and of that in the other direction.
_STOPPED, _PUSHED_BACK = 1e-2, 1e-3
# A state that gets this many deviations away within _DRIFT_WIDTH has gone to infinity. Feller's
# test for an explosion is then made at the second distance, and must hold with this margin.
_INFINITE, _FAR_OUT, _FELLER_MARGIN = 1e30, 1e6, 1.5

Speed = Callable[[np.ndarray], np.ndarray]


class Motion(NamedTuple):
    """What moves the state: the problem's coefficients, which may change abruptly on the `dates`,
    and the drift that `z_drift.carried_by_z` finds.
    """

    problem: Problem
    dates: Sequence[float]
    carried_by_z: np.ndarray


class _Trace(NamedTuple):
    """Outward from x0 on one side: the distances w, and their positions x."""

    w: np.ndarray
    x: np.ndarray


@np.errstate(all="ignore")
def trace_reach(motion: Motion) -> Callable[[np.ndarray], list[np.ndarray]]:
    """From signed numbers of standard deviations to positions on each axis."""
    tables = [_trace_axis(motion, axis) for axis in range(motion.problem.dimension)]
    return lambda w: [np.interp(w, table.w, table.x) for table in tables]


@np.errstate(all="ignore")
def walls(motion: Motion) -> list[list[float]]:
    """The ends of each axis. One is x0 if the state cannot pass it and is undefined beyond."""
    problem = motion.problem

    def end(axis: int, start: float, side: int) -> float:
        beyond = start + side * _JUST_BEYOND * (abs(start) or 1)
        here, there = _speed(motion, axis, side, problem.x0, np.array([start, beyond]))
        return start if here == 0 and np.isnan(there) else side * np.inf

    return [[end(axis, start, side) for side in (-1, 1)] for axis, start in enumerate(problem.x0)]


def _trace_axis(motion: Motion, axis: int) -> _Trace:
    """Both sides, from left to right."""
    problem, start = motion.problem, motion.problem.x0[axis]
    speeds = _speeds(motion, axis)
    at_start = {side: _at(speed, start) for side, speed in speeds.items()}
    fastest = max(at_start.values())
    if 0 < fastest < _LOST_IN_ROUNDING * abs(start):
        raise InputError(
            f"the state moves by about {fastest:.2g}, which rounding hides beside "
            f"{start:g}; shift x so that it starts nearer to 0",
            "x0",
        )
    least = _LEAST_SPEED * (fastest or max(abs(start), 1))
    edges = problem.domain[axis] if problem.domain else (-np.inf, np.inf)
    traces = []
    for side, edge in zip((-1, 1), edges, strict=True):
        trace = _trace(speeds[side], start, side, floor=least if at_start[side] < least else 0.0)
        traces.append(_completed(trace, edge, speeds[side], speeds[-side]))
    left, right = traces
    return _Trace(np.append(-left.w[:0:-1], right.w), np.append(left.x[:0:-1], right.x))


def _at(speed: Speed, x: float) -> float:
    return float(np.nan_to_num(speed(np.array([x]))[0]))


def _trace(speed: Speed, start: float, side: int, floor: float) -> _Trace:
    """Out to MAX_WIDTH, or as far as the coefficients are defined. `floor` adds to the speed."""
    first = _at(speed, start) + floor
    points = start + side * first * _FIRST_POINTS
    for _ in range(_MOST_ROUNDS):
        v = speed(points) + floor
        w = np.append(0, np.cumsum(np.abs(np.diff(points)) * (1 / v[1:] + 1 / v[:-1]) / 2))
        count = np.count_nonzero(w <= MAX_WIDTH) + 1  # NaN ends the count too
        x, v, w = points[:count], v[:count], w[:count]
        is_even = np.abs(np.log(v[1:] / v[:-1])) < _UNEVEN
        is_long = np.diff(w) > 1  # it may leap over a 0 of the speed, as from x to -x
        can_be_cut = np.abs(np.diff(x)) > _ROUNDING * np.abs(x[1:]) + _SMALLEST * first
        to_cut = (~is_even | is_long) & can_be_cut
        if not to_cut.any() or len(x) > _MOST_POINTS:
            break
        points = subdivide(x, np.where(to_cut, _PARTS, 1))
    known = np.isfinite(w)
    if known.sum() < 2:  # any trace will do: the solve will name the coefficient at fault
        ends = np.array([0, MAX_WIDTH])
        return _Trace(ends, start + side * (first or 1) * ends)
    return _Trace(w[known], x[known])


def _completed(trace: _Trace, edge: float, speed: Speed, back: Speed) -> _Trace:
    """A trace that ends early is whole only if the state stops there. `back` is the other way's."""
    w, x = trace
    moved = x[-1] - x[0]
    is_past_edge = (edge - x[-1]) / moved <= 0
    if w[-1] >= MAX_WIDTH or is_past_edge:
        return trace
    if abs(edge - x[-1]) < _JUST_BEYOND * abs(moved):  # the coefficients end with the domain
        return _Trace(w, np.append(x[:-1], edge))
    if w[-1] > LIKELY:
        return trace

    points = np.array([x[0], x[-1], x[-1] + 1e-6 * moved])
    (first, last, beyond), against = speed(points), back(points)[1]
    if np.isinf(against):  # a pole of the drift keeps the state away
        return _Trace(w[:-1], x[:-1])
    if np.isnan(beyond) and last > max(_STOPPED * first, _PUSHED_BACK * against):
        # It runs on where a coefficient is undefined. The solve will name that one.
        further = x[-1] + np.sign(moved) * last * MAX_WIDTH
        return _Trace(np.append(w, w[-1] + MAX_WIDTH), np.append(x, further))
    if np.isinf(edge) and w[-1] < _DRIFT_WIDTH and abs(moved) > _INFINITE * first:
        # Feller's test: the state explodes if 2·drift·x / variance stays above 1.
        far = x[np.abs(x - x[0]) < _FAR_OUT * first][-1:]
        deviation = back(far)[0]
        drift = _DRIFT_WIDTH * (speed(far)[0] - deviation)
        if 2 * drift * abs(far[0] - x[0]) > _FELLER_MARGIN * deviation**2:
            raise ConvergenceError(
                "the state blows up: its drift grows so fast that it can reach infinity before T; "
                "a domain would stop it"
            )
    return trace


def _speeds(motion: Motion, axis: int) -> dict[int, Speed]:
    """To the left (-1) and to the right (1), along the line through x0.

    An axis that the other one drives, as B drives ∫ B dt, may move far faster beside that line.
    Then the lines one standard deviation away count instead. On one side it may even move only
    where the other axis has strayed further, and then the lines there count.
    """
    x0 = motion.problem.x0

    def on(axis: int, lines: list[Any], share: float = 1.0) -> dict[int, Speed]:
        def speed(side: int, x: np.ndarray) -> np.ndarray:
            return share * np.fmax.reduce([_speed(motion, axis, side, line, x) for line in lines])

        return {side: partial(speed, side) for side in (-1, 1)}

    def fastest(axis: int, speeds: dict[int, Speed]) -> float:
        return max(_at(speed, x0[axis]) for speed in speeds.values())

    speeds = on(axis, [x0])
    if len(x0) == 1:
        return speeds
    other = 1 - axis
    shift = np.eye(2)[other] * fastest(other, on(other, [x0]))
    beside = on(axis, [x0 - shift, x0 + shift])
    if fastest(axis, beside) > _FAR_FASTER * fastest(axis, speeds):
        speeds = beside
    # The other axis has spent some of the standard deviations in getting there.
    further = on(axis, [x0 - _STRAYED * shift, x0 + _STRAYED * shift], share=1 / _STRAYED)
    for side, speed in further.items():
        if _at(speed, x0[axis]) > _FAR_FASTER * _at(speeds[side], x0[axis]):
            speeds[side] = speed
    return speeds


def _speed(motion: Motion, axis: int, side: int, line: Any, positions: np.ndarray) -> np.ndarray:
    """At those positions along an axis, on the line through the point `line`."""
    problem = motion.problem
    uses_time = any("t" in function.uses for function in problem.coefficients)
    every = periods(problem.T, motion.dates, TIME_CELLS if uses_time else 1)
    totals = np.zeros((3, len(positions)))
    for first in range(0, len(every), TIME_CELLS):  # which bounds the memory
        middles, lengths, _ = np.array(every[first : first + TIME_CELLS]).T
        x = [np.full((len(middles), len(positions)), start, dtype=float) for start in line]
        x[axis][:] = positions
        totals += lengths @ _rates(problem, axis, side, middles[:, None], x)
    variance, travel, travel_by_z = totals
    deviation = np.sqrt(variance)
    travel_by_z = np.maximum(travel_by_z, deviation * motion.carried_by_z[axis, int(side > 0)])
    return deviation + (travel + travel_by_z) / _DRIFT_WIDTH


def _rates(
    problem: Problem, axis: int, side: int, t: np.ndarray, x: list[np.ndarray]
) -> np.ndarray:
    """The greatest variance, outward drift, and outward drift through z, at a column of times."""
    terms, rates = Pointwise(problem, t, x), np.zeros((3, *x[0].shape))
    rates[0] = terms.covariance[:, axis, axis].max(axis=0)
    rates[1] = np.maximum(side * terms.drift()[:, axis], 0).max(axis=0)
    if problem.uses_z:  # ∂F/∂z acts as a drift
        at_start = [np.array([start]) for start in problem.x0]
        y = np.nan_to_num(problem.terminal.unchecked(problem.T, at_start))
        slopes = terms.slopes_in_z(y, np.zeros((problem.noise_dimension, *x[0].shape)))
        drifts = np.array([terms.as_drift(one_side)[:, axis] for one_side in slopes])
        rates[2] = np.maximum(side * drifts, 0).max(axis=(0, 1))
    return rates
