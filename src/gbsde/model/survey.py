"""Which lines to search, so as to find what a mesh can miss in functions of t and x.

The lines run along each coordinate in turn. They pass through a few ordinary points, and through
the places where a formula's parts change, since a pulse in time may be confined to a small region.
"""

from bisect import bisect_left, insort
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from gbsde.model.coefficient import Coefficient
from gbsde.model.kinks import (
    FINER,
    Detail,
    Features,
    Line,
    centres,
    line_along,
    nodes_for,
    search,
    search_in_space,
)
from gbsde.model.problem import Problem
from gbsde.model.system import Kink, Peak

TIME_CELLS = 32  # the first solve whose error estimate is trusted has at least so many steps
TIME_VALUES = 4096  # a callable's pulse that is shorter than T over this can go unseen
FINER_FOR_CALLABLES = 256  # in one dimension: over 1,000 values in a standard deviation

_ORDINARY_LINES = 3  # through a formula
_MOST_LINES = 33  # and so many through a callable, which tells nothing of where to look
_SAME_TIME = 1e-11  # of T
_Y_AND_Z = ((0.7, 0.3), (-0.4, 1.3), (1.3, -0.4))  # for a driver, on successive lines


class Period(NamedTuple):
    middle: float
    length: float
    end: float


class Survey(NamedTuple):
    """What was found on each line, by function; in space, for each axis in turn.

    `dates` are the times that must be time levels, in rising order and apart from 0 and T.
    """

    dates: list[float]
    in_time: dict[Coefficient, list[Features]]
    in_space: dict[Coefficient, list[list[Features]]]

    def kinks(self, function: Coefficient) -> list[Kink]:
        """All that any line in space meets."""
        axes = self.in_space.get(function, ())
        return [kink for lines in axes for line in lines for kink in line.kinks]

    def nodes(self, functions: Sequence[Coefficient]) -> list[Kink]:
        """Where those functions ask for nodes, in one dimension."""
        searched = (function for function in functions if function in self.in_space)
        return [kink for function in searched for kink in nodes_for(self.in_space[function][0])]

    def peaks(self, axis: int) -> list[Peak]:
        lines = (line for axes in self.in_space.values() for line in axes[axis])
        return [peak for line in lines for peak in line.peaks]

    def details(self, axis: int) -> list[Detail]:
        """Of each function, on the line that has the most."""
        found = []
        for axes in self.in_space.values():
            found += max(axes[axis], key=lambda line: len(line.details)).details
        return found

    def peaks_in_time(self) -> list[Peak]:
        return [peak for lines in self.in_time.values() for line in lines for peak in line.peaks]


def survey_problem(problem: Problem, axes: Sequence[np.ndarray]) -> Survey:
    """Of all its functions. The dates leave out those of payments."""
    limits = (problem.lower_obstacle, problem.upper_obstacle, problem.boundary)
    functions = [*problem.coefficients, problem.terminal, *problem.payments.values()]
    functions += [function for function in limits if function is not None]
    return survey(functions, problem.T, axes, list(problem.payments))


@np.errstate(all="ignore")
def survey(
    functions: Sequence[Coefficient],
    T: float,
    axes: Sequence[np.ndarray],
    known_dates: Sequence[float] = (),
) -> Survey:
    """`axes` are the nodes of a mesh that covers where the state is likely to go."""
    steps, in_time, in_space = np.linspace(0, T, TIME_CELLS + 1), {}, {}
    for function in (function for function in functions if "t" in function.uses):
        lines = _lines_in_time(function, T, axes)
        in_time[function] = [search(line, steps, TIME_VALUES // TIME_CELLS) for line in lines]
    times = {function: _own_dates(found, T) for function, found in in_time.items()}

    for function in (function for function in functions if function.uses & {"x", "S"}):
        own_dates = [0, *times.get(function, ()), T]
        finer = FINER_FOR_CALLABLES if function.formula is None and len(axes) == 1 else FINER
        in_space[function] = [
            [
                search_in_space(line, nodes, finer)
                for line in _lines_in_space(function, axis, own_dates, axes)
            ]
            for axis, nodes in enumerate(axes)
        ]

    dates: list[float] = []
    taken = np.array([0, T, *known_dates])
    for t in sorted(t for listed in times.values() for t in listed):
        is_new = not dates or t - dates[-1] > _SAME_TIME * T
        if is_new and np.abs(taken - t).min() > _SAME_TIME * T:
            dates.append(t)
    return Survey(dates, in_time, in_space)


def periods(T: float, dates: Sequence[float], count: int) -> list[Period]:
    """[0, T] cut into `count` equal parts, and again on each date, for the midpoint rule."""
    ends = np.union1d(np.linspace(0, T, count + 1), [t for t in dates if t < T]).tolist()
    return [Period((start + end) / 2, end - start, end) for start, end in pairwise(ends)]


def _own_dates(lines: Sequence[Features], T: float) -> list[float]:
    """One period is about as short as each peak, so that the midpoint rule sees its area."""
    dates = [0.0, *(kink.position for kink in nodes_for(lines)), T]
    for centre, width, *_ in (peak for line in lines for peak in line.peaks):
        later = bisect_left(dates, centre, 1, len(dates) - 1)
        if dates[later] - dates[later - 1] > 2 * width:
            for t in (centre - width / 2, centre + width / 2):
                insort(dates, t)
    return [t for t in dates if 0 < t < T]


def _lines_in_time(function: Coefficient, T: float, axes: Sequence[np.ndarray]) -> list[Line]:
    points = _crossings(function, T / 2, axes, range(len(axes)))
    if function.formula is not None:
        return [
            line_along(function, lambda t, x=x: (t, list(x)), *_Y_AND_Z[k % 3])  # type: ignore[misc]
            for k, x in enumerate(points)
        ]

    # A callable takes one time at a call, but many points. So its lines share their calls.
    y, z = np.resize(_Y_AND_Z, (len(points), 2)).T

    @lru_cache(maxsize=64)
    def on_all_lines(times: bytes) -> np.ndarray:
        column = np.frombuffer(times)[:, None]
        return function.unchecked(column, list(points.T), y, [z] * len(axes))

    def line(k: int) -> Line:
        return Line(lambda t: on_all_lines(t.tobytes())[:, k], None, function.key)

    return [line(k) for k in range(len(points))]


def _lines_in_space(
    function: Coefficient, axis: int, dates: Sequence[float], axes: Sequence[np.ndarray]
) -> Iterator[Line]:
    """`dates` are the function's own, from 0 to T."""
    ends = np.array(dates)
    times = [ends[-1] / 2]
    if function.uses & {"t", "y", "z"}:  # two in each period, to tell which kinks stay in place
        times = _thinned(ends[:-1, None] + np.diff(ends)[:, None] * [0.31, 0.77]).tolist()
    others = [other for other in range(len(axes)) if other != axis]
    points = _crossings(function, ends[-1] / 2, axes, others)
    for k, (t, point) in enumerate(_thinned(list(product(times, points)))):
        yield _line_in_space(function, t, point, axis, _Y_AND_Z[k % 3])


def _line_in_space(
    function: Coefficient, t: float, point: np.ndarray, axis: int, y_and_z: Sequence[float]
) -> Line:
    def path(s: np.ndarray) -> tuple[float, list[Any]]:
        return t, [s if k == axis else position for k, position in enumerate(point)]

    return line_along(function, path, *y_and_z)


def _crossings(
    function: Coefficient, t: float, axes: Sequence[np.ndarray], varied: Sequence[int]
) -> np.ndarray:
    """Points that differ along the `varied` axes, as (points, d)."""
    count = _ORDINARY_LINES if function.formula else _MOST_LINES
    if not varied or not function.uses & {"x", "S", "y", "z"}:
        count = 1
    # Multiples of irrational numbers fill a box evenly, and avoid round places.
    shares = (0.513 + np.outer(range(count), np.sqrt([2, 3, 5])[: len(axes)])) % 1
    pairs = zip(shares.T, axes, strict=True)
    points = np.transpose([np.quantile(nodes, share) for share, nodes in pairs])
    if function.formula is None or count == 1:
        return points

    special = [[position] for position in points[0]]
    for axis in varied:
        line = _line_in_space(function, t, points[0], axis, _Y_AND_Z[0])
        changes = centres(line, axes[axis])
        ends = np.union1d(changes, axes[axis][[0, -1]])
        special[axis] = np.union1d(changes, (ends[1:] + ends[:-1]) / 2).tolist()
    return np.vstack([points, _thinned(list(product(*special)))])


def _thinned(items: Any) -> Any:
    items = np.ravel(items) if isinstance(items, np.ndarray) else items
    return items[:: -(-len(items) // _MOST_LINES)]
