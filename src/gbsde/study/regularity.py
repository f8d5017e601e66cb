"""How smooth a formula is sure to be, and how fast it grows.

Smoothness comes from the operations, and from bounds on their operands by interval arithmetic. It
errs on the rough side: `where(x > 0, x, 0)` is continuous, but `where` may jump.
"""

from collections.abc import Sequence
from enum import IntEnum
from itertools import product
from math import inf, isfinite
from typing import Any, NamedTuple

import numpy as np

from gbsde.formulas.functions import FUNCTIONS, OPERATORS
from gbsde.formulas.structure import BRANCHES
from gbsde.model.coefficient import Coefficient
from gbsde.model.problem import Problem


class Smoothness(IntEnum):
    SINGULAR = 0  # may jump, or have an infinite slope
    KINKED = 1
    SMOOTH = 2


class Interval(NamedTuple):
    low: float
    high: float

    def has(self, value: float) -> bool:
        return self.low <= value <= self.high


class Regularity(NamedTuple):
    smoothness: Smoothness
    is_bounded: bool
    has_bounded_slope: bool  # far from the origin

    @property
    def is_locally_lipschitz(self) -> bool:
        return self.smoothness is not Smoothness.SINGULAR


def _named(names: str) -> list[Any]:
    return [FUNCTIONS[name][0] for name in names.split()]


_ALL = Interval(-inf, inf)
_KINKS = _named("max min abs clip")
_JUMPS = [
    *(set(BRANCHES) - set(_KINKS)),
    OPERATORS["and"],
    OPERATORS["or"],
    *_named("where arctan2"),
]
_MONOTONE = [np.add, np.subtract, np.negative, np.multiply, np.divide]  # in each operand
_MONOTONE += _named("max min clip exp expm1 sinh tanh arctan arcsinh erf erfc ncdf sqrt log log1p")
# The open intervals on which functions are smooth, where that is not the whole line.
_SMOOTH_WITHIN = {
    **dict.fromkeys(_named("sqrt log log2 log10"), Interval(0, inf)),
    **dict.fromkeys(_named("arcsin arccos arctanh"), Interval(-1, 1)),
    np.log1p: Interval(-1, inf),
    np.arccosh: Interval(1, inf),
    np.tan: Interval(-np.pi / 2, np.pi / 2),
}
# Slopes are compared within this many standard deviations, and within four times as many: beyond
# any strike, and short of where exp overflows. For x^1.3 they differ by the factor that follows.
_FAR = 100
_STEEPER = 1.5
_MOST_AXES = 16  # that get a line of their own, since each line costs as much as there are axes
_STEP = 1e-4  # in standard deviations: short enough to follow sin(x²) that far


@np.errstate(all="ignore")
def regularity(function: Coefficient, problem: Problem) -> Regularity:
    """For t from 0 to T, and all x and y. Nothing is known of a callable."""
    formula = function.formula
    if formula is None:
        return Regularity(Smoothness.SINGULAR, is_bounded=False, has_bounded_slope=False)
    if type(formula.result) is not int:
        return Regularity(Smoothness.SMOOTH, is_bounded=True, has_bounded_slope=True)
    axes: Any = [_ALL] * problem.dimension
    bounds = function.variables(Interval(0, problem.T), axes, _ALL, axes[: problem.noise_dimension])
    smoothness = Smoothness.SMOOTH
    for operation, operands in formula.steps:
        given = [bounds[o] if type(o) is int else Interval(o, o) for o in operands]
        own = _smoothness(operation, given)
        smoothness = min(smoothness, own)
        if operation is np.multiply and repr(operands[0]) == repr(operands[1]):
            operation, given = np.square, given[:1]
        bounds.append(_ALL if own is Smoothness.SINGULAR else _bounds(operation, given))
    is_bounded = all(map(isfinite, bounds[formula.result]))
    return Regularity(smoothness, is_bounded, _has_bounded_slope(function, problem))


def _smoothness(operation: Any, operands: Sequence[Interval]) -> Smoothness:
    first, last = operands[0], operands[-1]
    if operation in _JUMPS or (operation is np.divide and last.has(0)):
        return Smoothness.SINGULAR
    if operation in _KINKS or (operation is np.hypot and first.has(0) and last.has(0)):
        return Smoothness.KINKED
    if operation is np.power and first.low <= 0:
        is_whole = last.low == last.high and float(last.low).is_integer()
        if is_whole and (last.low >= 0 or not first.has(0)):
            return Smoothness.SMOOTH
        return Smoothness.KINKED if last.low >= 1 else Smoothness.SINGULAR
    low, high = _SMOOTH_WITHIN.get(operation, _ALL)
    reaches_an_end = (isfinite(low) and first.low <= low) or (isfinite(high) and first.high >= high)
    return Smoothness.SINGULAR if reaches_an_end else Smoothness.SMOOTH


def _bounds(operation: Any, operands: Sequence[Interval]) -> Interval:
    first = operands[0]
    if operation in (np.sin, np.cos):
        return Interval(-1, 1)
    if operation in (np.square, np.abs, np.cosh):
        values = operation([*first, np.clip(0, *first)])
    elif operation in _MONOTONE or (operation is np.power and first.low > 0):
        values = [operation(*corner) for corner in product(*operands)]
    else:
        return _ALL
    values = np.array(values, dtype=float)
    values[np.isnan(values)] = 0  # as from 0 times inf; the other corners give the extremes
    return Interval(values.min(), values.max())


def _has_bounded_slope(function: Coefficient, problem: Problem) -> bool:
    """By values along the first axes and one oblique line, as bounds on a slope are too coarse."""
    n, d = problem.dimension, problem.noise_dimension
    start = list(np.array(problem.x0)[:, None])
    widest = problem.uncertainty.worst(np.eye(d)[..., None], 0.0, start)
    deviation = float(np.sqrt(problem.T * widest.max()))
    places = np.linspace(-4 * _FAR, 4 * _FAR, 8001)
    is_near = np.abs(places) <= _FAR
    pairs = np.array([places, places + _STEP])
    for direction in (*np.eye(n)[:_MOST_AXES], 1 / np.sqrt(np.arange(1, n + 1))):
        x = [deviation * part * pairs for part in direction]
        values = function.unchecked(problem.T / np.pi, x, pairs, x[:d])  # at a time of no note
        left, right = np.broadcast_to(values, pairs.shape)
        rises = np.abs(right - left)
        if np.isinf(values).any() or np.nanmax(rises) > _STEEPER * np.nanmax(rises[is_near]):
            return False
    return True
