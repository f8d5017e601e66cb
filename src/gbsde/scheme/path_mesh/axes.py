"""The nodes of the path variables, on a mesh whose nodes in x are given.

A count has a node for each value that it can take. So has a copy of x, such as a maximum: its
values are those that its formulas give at the nodes of x, so it needs no interpolation. Any other
variable has the nodes

    middle + scale · sinh(s),     s evenly spaced,

from its least value to its greatest, in its logarithm if it is positive. If it grows, they move
with it. If not, the nearest nodes move onto its kinks, and onto the values that it takes with a
positive probability, as a capped sum does.
"""

from collections.abc import Sequence
from math import ceil, log, prod
from typing import NamedTuple

import numpy as np

from gbsde.errors import LimitError
from gbsde.model.events import Fixing, StateFunction
from gbsde.model.system import Kink
from gbsde.scheme.meshes import open_mesh, subdivide
from gbsde.scheme.path_mesh.pilot import Kind, Period, Pilot, Spread
from gbsde.scheme.path_mesh.table import Axes

MAX_CONTINUOUS = 2
MAX_COUNT_LINES = 2048  # the combinations of all counts

# Of s on the coarsest mesh. It is less than that of x, since nothing smooths a kink.
_SPACING = 0.2
_FEWEST_CELLS, _MOST_CELLS = 8, 32  # on the coarsest mesh
_LEAST_SCALE = 1 / 50  # of the range, for a variable that mostly has one value
_CLOSEST = 0.01  # of a cell: two places that are closer share a node
_ROUNDING = 1e-6  # in s, or in cells
_SAME_VALUE = 1e-11  # relative
_NARROW = 1e-6  # of a growing variable's range at the end of its period: next to no room at all
_REMEDY = "ask for the simulation engine, which holds any number and gives inner bounds"


def coarsening(pilot: Pilot) -> int:
    """By how much the coarsest cells and steps are longer, since two variables take many lines.

    Raises LimitError for more.
    """
    variables, continuous = pilot.model.variables, pilot.continuous()
    if len(continuous) > MAX_CONTINUOUS:
        names = ", ".join(variables[index].name for index in continuous)
        raise LimitError(
            f"has {len(continuous)} continuous variables at one time ({names}), and a mesh holds "
            f"{MAX_CONTINUOUS}; {_REMEDY}",
            *variables[continuous[0]].key[:-1],
        )
    return max(len(continuous), 1)


class Layout(NamedTuple):
    """Of the path variables, on every level.

    Attributes:
        kinks: for each variable, those that formulas have in it.
        wider: the pilot of a wider mesh, which adds cells at the ends and leaves all others.
    """

    pilot: Pilot
    kinks: Sequence[Sequence[Kink]] = ()
    wider: Pilot | None = None


class PathAxes:
    """`parts` cuts each of the coarsest cells of a continuous variable."""

    def __init__(self, layout: Layout, x: np.ndarray, parts: int) -> None:
        self._layout, self._pilot, self._x, self._parts = layout, layout.pilot, x, parts
        self._outer = layout.wider or layout.pilot
        self._coarsening = coarsening(layout.pilot)
        self._known: dict[tuple[object, ...], np.ndarray] = {}
        self._values = self._reachable()

    def at(self, t: float, period: int) -> Axes:
        """Within the period with that index, ends included."""
        pilot, own = self._pilot, self._pilot.periods[period]
        path = [self._single(period, index, t) for index in range(len(pilot.kinds))]
        for index in pilot.spanned(own):
            if pilot.kinds[index] is Kind.CONTINUOUS:
                path[index] = self._continuous(period, index, t, self._parts)
            else:
                path[index] = self._exact(period, index)
        scaling = pilot.model.scaling if own.scaled_node else None
        if scaling:
            path[scaling.variable] = np.array([own.scaled_node])
        return Axes(self._x, path, scaling)

    def lines(self, period: int, finer: int) -> int:
        """How many there are, about, if each cell is cut into that many further parts."""
        own = self._pilot.periods[period]
        nodes = zip(self.at(own.times[-1], period).shape, self._pilot.kinds, strict=True)
        return prod(n if kind is Kind.COUNT else (n - 1) * finer + 1 for n, kind in nodes)

    def _single(self, period: int, index: int, t: float) -> np.ndarray:
        return np.array([self._outer.periods[period].spread(index, t).middle])

    def _exact(self, period: int, index: int) -> np.ndarray:
        """A copy that is taken early cannot get as far as x does by T, so it needs fewer lines."""
        values, variable = self._values[period][index], self._pilot.model.variables[index]
        if self._pilot.kinds[index] is Kind.COUNT or variable.extreme:
            return values
        spreads = self._outer.periods[period].spreads[:, index]
        first, last = values.searchsorted([spreads[:, 0].min(), spreads[:, 3].max()])
        return values[max(first - 1, 0) : last + 1]

    def _continuous(self, period: int, index: int, t: float, parts: int) -> np.ndarray:
        own, grows = self._pilot.periods[period], self._pilot.model.variables[index].grows
        outer = self._outer.periods[period]
        end = own.times[-1]

        def spread(period: Period, t: float) -> Spread:
            """Nodes that do not move must cover the whole period."""
            lows, *_, highs = period.spreads[:, index].T
            whole = period.spread(index, end)._replace(low=lows.min(), high=highs.max())
            return period.spread(index, t) if grows else whole

        now, last = spread(own, t), spread(own, end)
        if now.high - now.low <= _NARROW * np.ptp(own.spreads[:, index, [0, 3]]):
            return np.array([now.middle])
        is_positive = min(p.spreads[:, index, 0].min() for p in (own, outer)) > 0
        at_t, at_end = _Map(now, is_positive), _Map(last, is_positive)

        first, final = at_end.s([last.low, last.high])
        cells = ceil(
            np.clip((final - first) / _SPACING, _FEWEST_CELLS, _MOST_CELLS) / self._coarsening
        )
        s = subdivide(at_t.s([now.low, now.high]), cells)
        if not grows:
            kinks = self._layout.kinks[index] if self._layout.kinks else ()
            wanted = (*(kink.position for kink in kinks), *own.atoms(index))
            places = (place for place in wanted if now.low < place < now.high)
            s = _with_nodes_at(s, at_t.s(list(places)))

        far, furthest = spread(outer, t), spread(outer, end)
        beyond = at_end.s([furthest.low, furthest.high]) - [first, final]
        below, above = np.ceil(beyond * [-1, 1] * cells / (final - first) - _ROUNDING).clip(0)
        low, high = at_t.s([far.low, far.high])
        left = np.linspace(min(low, s[0] - _ROUNDING), s[0], int(below) + 1)[:-1]
        right = np.linspace(s[-1], max(high, s[-1] + _ROUNDING), int(above) + 1)[1:]
        nodes = at_t.values(subdivide(np.concatenate([left, s, right]), parts))
        nodes[[len(left) * parts, -1 - len(right) * parts]] = now.low, now.high  # exactly
        return nodes

    def _reachable(self) -> list[list[np.ndarray]]:
        """For each period, the values of each count and copy. Other variables get a sample."""
        pilot = self._pilot
        values = [np.array([variable.start]) for variable in pilot.model.variables]
        found: list[list[np.ndarray]] = []
        for period in pilot.periods:
            t, spanned = float(period.times[0]), pilot.spanned(period)
            for fixing in (e for e in pilot.model.events_on(t) if isinstance(e, Fixing)):
                exact = (i for i in fixing.sets if pilot.kinds[i] is not Kind.CONTINUOUS)
                new = {i: self._image(fixing.sets[i], t, values) for i in exact}
                values = [new.get(index, old) for index, old in enumerate(values)]
            for index, kind in enumerate(pilot.kinds):
                if index not in period.needed or not pilot.may_vary(period, index):
                    values[index] = self._single(len(found), index, t)
                elif kind is Kind.CONTINUOUS:
                    values[index] = self._continuous(len(found), index, period.times[-1], parts=1)
                elif pilot.model.variables[index].extreme:
                    values[index] = self._with_extremes(period, index, values)
            self._check_counts([i for i in spanned if pilot.kinds[i] is Kind.COUNT], values)
            found.append(list(values))
        return found

    def _image(self, function: StateFunction, t: float, values: list[np.ndarray]) -> np.ndarray:
        """All its values on the nodes. Many dates repeat one formula on the same nodes."""
        read = [v if index in function.reads else v[:1] for index, v in enumerate(values)]
        key = (function, function.uses_time and t, *(values[i].tobytes() for i in function.reads))
        if key not in self._known:
            self._known[key] = _distinct(function(t, open_mesh([self._x, *read])))
        return self._known[key]

    def _with_extremes(self, period: Period, index: int, values: list[np.ndarray]) -> np.ndarray:
        variable = self._pilot.model.variables[index]
        assert variable.extreme
        least_extreme = values[index][0 if variable.side > 0 else -1]
        middles = (period.times[1:] + period.times[:-1]) / 2
        images = [self._image(variable.extreme, t, values) for t in middles.tolist()]
        reached = variable.beyond(np.concatenate(images), least_extreme)
        return _distinct(np.append(values[index], reached))

    def _check_counts(self, counts: list[int], values: list[np.ndarray]) -> None:
        if (lines := prod(len(values[index]) for index in counts)) > MAX_COUNT_LINES:
            variables = [self._pilot.model.variables[index] for index in counts]
            raise LimitError(
                f"the values of {', '.join(v.name for v in variables)} can combine in {lines:,} "
                f"ways, and a mesh holds {MAX_COUNT_LINES:,}; {_REMEDY}",
                *variables[0].key[:-1],
            )


def _distinct(values: np.ndarray) -> np.ndarray:
    """Rising, and without those that differ from the one before by rounding."""
    values = np.unique(values)
    return values[np.diff(values, prepend=-np.inf) > _SAME_VALUE * np.abs(values)]


class _Map:
    """Between a variable's values and s."""

    def __init__(self, spread: Spread, is_positive: bool) -> None:
        low, self._middle, scale, high = spread
        self._is_positive = is_positive
        if is_positive:
            low, self._middle, high = log(low), log(spread.middle), log(high)
            scale /= spread.middle
        self._scale = max(scale, _LEAST_SCALE * (high - low)) or 1.0

    def s(self, values: Sequence[float]) -> np.ndarray:
        places = np.log(values) if self._is_positive else np.array(values)
        return np.arcsinh((places - self._middle) / self._scale)

    def values(self, s: np.ndarray) -> np.ndarray:
        places = self._middle + self._scale * np.sinh(s)
        return np.exp(places) if self._is_positive else places


def _with_nodes_at(s: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The nearest node moves to each place in turn. If it is taken, the place gets a new one."""
    nodes, taken = s.tolist(), {s[0], s[-1]}
    for place in places[: len(s)].tolist():
        nearest = min(nodes, key=lambda node: abs(node - place))
        if nearest not in taken:
            nodes.remove(nearest)
        elif abs(nearest - place) < _CLOSEST * (s[1] - s[0]):
            continue
        nodes.append(place)
        taken.add(place)
    return np.sort(nodes)
