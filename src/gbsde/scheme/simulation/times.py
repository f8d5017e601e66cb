"""The time steps, and the stages into which they are gathered.

The best covariance changes fastest just before a date with a kink or a jump, so steps shrink there.
"""

from bisect import bisect_right
from itertools import pairwise
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np

from gbsde.model.coefficient import Piece
from gbsde.scheme.simulation.equation import Equation

# A policy that holds over each of N steps loses about 1/N of the range between the two prices.
_STEPS_TO_A_KINK = 256
_STAGES_TO_A_KINK = 32  # a fit changes more slowly than the state does
_FEW_KINKS = 4  # beyond so many dates with one, steps grow like their root, to bound the time
_LEAST_STEPS = 2  # between two dates, so that half as many can be compared with them
# The time left to a date falls as this power of the steps left. The loss in one step grows like
# (time left)^(-1/2) before a kink, and like 1/(time left) before a jump.
_SMOOTH, _KINK, _JUMP = 1.0, 1.5, 2.0
_WEIGHT_OF_KINK = 4  # a period that ends in one gets so many times the steps of a smooth one


class Times(NamedTuple):
    """The first three each rise from 0 to T, through all dates.

    u is fitted at the times `fits`, none of which is a date: right after a fixing, all paths may
    agree in a feature. Each fit serves for the times that are nearest to it between its two dates.
    """

    fine: list[float]
    coarse: list[float]  # every other one
    learning: list[float]  # the dates and the fits
    fits: list[float]
    stage_starts: list[float]

    def stage_at(self, t: float) -> int:
        """That of the step which starts at t."""
        return bisect_right(self.stage_starts, t) - 1


def default_steps(equation: Equation) -> int:
    return max(round(_STEPS_TO_A_KINK * _effort(equation)), _LEAST_STEPS * len(equation.dates))


def make_times(equation: Equation, steps: int) -> Times:
    """About so many steps, and more if there are many dates."""
    powers, lengths = _powers(equation), np.diff(equation.dates)
    weights = np.sqrt(lengths) * np.where(powers > _SMOOTH, _WEIGHT_OF_KINK, 1)
    counts = np.maximum(np.round(steps * weights / weights.sum()), _LEAST_STEPS).astype(int)
    refinement = max(steps / default_steps(equation), 1)  # of which the stages get the root
    stride = max(counts.sum() / (_STAGES_TO_A_KINK * _effort(equation) * sqrt(refinement)), 1)
    times = Times([], [], [], [], [])
    for (start, end), count, power in zip(pairwise(equation.dates), counts, powers, strict=True):
        fine, coarse = (_graded(start, end, n, power) for n in (count, count / 2))
        _, *fits = _graded(start, end, max(round(count / stride), 2), power)
        times.fine.extend(fine)
        times.coarse.extend(coarse)
        times.learning.extend([start, *fits])
        times.fits.extend(fits)
        times.stage_starts.extend([start, *((a + b) / 2 for a, b in pairwise(fits))])
    for grid in (times.fine, times.coarse, times.learning):
        grid.append(equation.T)
    return times


def _graded(start: float, end: float, steps: float, power: float) -> list[float]:
    """From `start` to just before `end`. If `steps` is not whole, the first step is short."""
    left = np.arange(ceil(steps) - 1, 0, -1)
    return [start, *(end - (end - start) * (left / steps) ** power).tolist()]


def first_kink(equation: Equation) -> float:
    """The first date that has a kink or a jump; or else T."""
    dates = zip(equation.dates[1:], _powers(equation), strict=True)
    return next((t for t, power in dates if power > _SMOOTH), equation.T)


def _effort(equation: Equation) -> float:
    """As a multiple of that for one kink. The losses before k dates with a kink add up."""
    k = max(int(np.sum(_powers(equation) > _SMOOTH)), 1)
    return min(k, sqrt(_FEW_KINKS * k))


def _powers(equation: Equation) -> np.ndarray:
    """For the period up to each date."""
    return np.array(
        [max(map(_power, equation.pieces_on(t)), default=_SMOOTH) for t in equation.dates[1:]]
    )


def _power(piece: Piece) -> float:
    if piece.function.may_jump:
        return _JUMP
    return _KINK if piece.function.may_bend else _SMOOTH
