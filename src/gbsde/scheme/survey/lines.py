"""Which lines to search, so as to find what a mesh can miss in a function of t and x.

The lines run along each coordinate in turn. They pass through a few ordinary points, and through
the places where a formula's parts change, since a pulse in time may be confined to a small region.
The ordinary points are a Kronecker sequence, (offset + k·α) mod 1, as quantiles of the nodes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle, islice, product
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from gbsde.model.coefficient import Coefficient
from gbsde.model.line import Line, line_along
from gbsde.scheme.survey.kinks import places_to_cross
from gbsde.scheme.survey.pulses import NOISE

TIME_VALUES = 4096  # a callable's pulse that is shorter than T over this can go unseen

_ORDINARY_LINES = 4  # through a formula
_CALLABLE_LINES = 9  # in space, through a callable, which tells nothing of where to look
_MOST_LINES = 33  # a callable is followed in time at so many points, since one call serves all
_ABRUPT = 100  # a second difference this many times its median is worth a search
_SAME_EVENT = 2  # abrupt changes within so many samples count as one, since a jump spans several

# Multiples of these irrational numbers fill a box evenly. A mesh has three axes at most. Further
# axes take them in turn, and get no special points, whose number would multiply with each.
_KRONECKER_STEPS = np.sqrt([2, 3, 5])
_KRONECKER_OFFSET = 0.513  # near the middle but off it, where a symmetric function may vanish
# The times of lines in space, as shares of each period between dates. They avoid round times, at
# which a factor such as sin(2πt) vanishes. A driver gets four: one for each of its `Unknowns`.
_TIME_SHARES = (0.31, 0.77)
_TIME_SHARES_OF_DRIVER = (*_TIME_SHARES, 0.13, 0.59)


class Unknowns(NamedTuple):
    """The y and z at which a driver is searched."""

    y: float
    z: Sequence[float]


@dataclass
class Lines:
    """`axes` are the nodes of a mesh. Successive lines take the `unknowns` in turn."""

    function: Coefficient
    T: float
    axes: Sequence[np.ndarray]
    unknowns: Sequence[Unknowns]

    def in_time(self) -> list[Line]:
        count = _ORDINARY_LINES if self.function.formula else _MOST_LINES
        points = self._crossings(range(len(self.axes)), count)
        if self.function.formula is None:
            return self._callable_in_time(points)
        return [self._at(x, unknowns) for x, unknowns in zip(points, cycle(self.unknowns))]

    def _at(self, point: np.ndarray, unknowns: Unknowns) -> Line:
        return line_along(self.function, lambda t: (t, list(point)), *unknowns)

    def _callable_in_time(self, points: np.ndarray) -> list[Line]:
        """A callable takes one time at a call, so a search is dear.

        A line gets one only if it changes abruptly at a time at which none before it does.
        """
        y, z = zip(*islice(cycle(self.unknowns), len(points)), strict=True)

        known: dict[float, np.ndarray] = {}  # by time, the values on all lines

        def on_all_lines(times: np.ndarray) -> np.ndarray:
            if new := [t for t in times.tolist() if t not in known]:
                column = np.array(new)[:, None]
                rows = self.function.unchecked(column, list(points.T), y, list(np.transpose(z)))
                known.update(zip(new, rows, strict=True))
            return np.array([known[t] for t in times.tolist()])

        def line(k: int) -> Line:
            return Line(lambda t: on_all_lines(t)[:, k], None, self.function.key)

        values = np.nan_to_num(on_all_lines(time_samples(self.T)), posinf=0, neginf=0)
        bends = np.abs(np.diff(values, 2, axis=0))
        is_abrupt = bends > _ABRUPT * np.median(bends, axis=0) + NOISE * np.abs(values).max(axis=0)
        chosen: list[Line] = []
        covered = np.zeros(len(bends), dtype=bool)
        for k in np.argsort(-bends.sum(axis=0)).tolist():
            shows_more = (is_abrupt[:, k] & ~covered).any()
            if shows_more or not chosen:
                chosen.append(line(k))
                covered |= np.convolve(is_abrupt[:, k], np.ones(2 * _SAME_EVENT + 1), "same") > 0
        return chosen

    def in_space(self, axis: int, dates: Sequence[float], busiest: float) -> Iterator[Line]:
        """`dates` are the function's own, from 0 to T. It is greatest at the `busiest` time."""
        ends, times = np.array(dates), [self.T / 2]
        uses_unknowns = bool(self.function.uses & {"y", "z"})
        if uses_unknowns or "t" in self.function.uses:  # several, to tell which kinks stay in place
            shares = _TIME_SHARES_OF_DRIVER if uses_unknowns else _TIME_SHARES
            times = np.ravel(ends[:-1, None] + np.diff(ends)[:, None] * shares).tolist()
        if "t" in self.function.uses and 0 < busiest < self.T:
            times.insert(0, busiest)
        others = [other for other in range(len(self.axes)) if other != axis]
        count = _ORDINARY_LINES if self.function.formula else _CALLABLE_LINES
        pairs = list(product(_thinned(times, _MOST_LINES), self._crossings(others, count)))
        pairs = _thinned(pairs, _MOST_LINES if self.function.formula else _CALLABLE_LINES)
        for (t, point), unknowns in zip(pairs, cycle(self.unknowns)):
            yield self._along(axis, t, point, unknowns)

    def _along(self, axis: int, t: float, point: np.ndarray, unknowns: Unknowns) -> Line:
        def path(s: np.ndarray) -> tuple[float, list[Any]]:
            return t, [s if k == axis else position for k, position in enumerate(point)]

        return line_along(self.function, path, *unknowns)

    def _crossings(self, varied: Sequence[int], count: int) -> np.ndarray:
        """`count` ordinary points and the special ones, as (points, d). Those axes are `varied`."""
        if not varied or not self.function.uses & {"x", "S", "y", "z"}:
            count = 1
        steps = np.resize(_KRONECKER_STEPS, len(self.axes))
        shares = (_KRONECKER_OFFSET + np.outer(range(count), steps)) % 1
        pairs = zip(shares.T, self.axes, strict=True)
        points = np.transpose([np.quantile(nodes, share) for share, nodes in pairs])
        if self.function.formula is None or count == 1 or len(steps) > len(_KRONECKER_STEPS):
            return points

        special = [[position] for position in points[0]]
        for axis in varied:
            line = self._along(axis, self.T / 2, points[0], self.unknowns[0])
            special[axis] = places_to_cross(line, self.axes[axis]).tolist()
        return np.vstack([points, _thinned(list(product(*special)), _MOST_LINES)])


def time_samples(T: float) -> np.ndarray:
    return np.linspace(0, T, TIME_VALUES + 1)


def _thinned(items: list[Any], most: int) -> list[Any]:
    """Evenly spaced ones, `most` at most."""
    return items[:: ceil(len(items) / most)]
