"""What the nodes in x must suit in a System with a path, as a System without one.

A kink or a jump that stays at one x whatever the path, such as a barrier's, gets a node there. To
find those, each formula is searched along x, for a few of the pilot's paths.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gbsde.model.coefficient import Points
from gbsde.model.events import Coupon, Ending, Event, Fixing, Payment, StateFunction
from gbsde.model.line import Line, Path
from gbsde.model.path import PathModel
from gbsde.model.system import Kink, Payoff, System
from gbsde.scheme.meshes import subdivide
from gbsde.scheme.path_mesh.pilot import PATHS, Kind, Period, Pilot, functions_of
from gbsde.scheme.survey.kinks import nodes_for, search_in_space
from gbsde.scheme.survey.pulses import PARTS

# The paths that are searched, by their rank in x. A maximum is low on the first, and a minimum high
# on the last, so each kink in those shows on two.
_RANKS = np.round(np.array([0, 0.01, 0.5, 0.99, 1]) * (PATHS - 1)).astype(int)
_CELLS_OF_VARIABLE = 64  # for its search
_SAME_PLACE = 1e-9  # relative
_MOST_DATES = 12  # of one formula that changes with t


def outline(system: System, pilot: Pilot) -> System:
    """Each date of the path has a payment of nothing, which knows the date's kinks."""
    kept = [event for event in system.events if not _is_of_path(event)]
    searched = _searched(pilot)
    marks = [Payment[Payoff](t, _Kinks(pilot, t, searched[t])) for t in pilot.dates[1:]]
    switches = [
        s._replace(payoff=_Unpaid(s.payoff)) if _reads(s.payoff) else s for s in system.switches
    ]
    return replace(system, events=[*kept, *marks], switches=switches, path=None)


def kinks_in_variables(pilot: Pilot) -> list[list[Kink]]:
    """For each continuous variable, the kinks that a formula has in it, whatever the others are."""
    found: list[set[Kink]] = [set() for _ in pilot.kinds]
    for t, functions in _searched(pilot).items():
        period = pilot.periods[pilot.period_before(t)]
        for placed in functions:
            for index in placed[0].reads:
                if pilot.kinds[index] is Kind.CONTINUOUS:
                    found[index] |= _kinks_in_variable(pilot.model, period, index, t, placed)
    return [sorted(kinks) for kinks in found]


def _kinks_in_variable(
    model: PathModel, period: Period, index: int, t: float, placed: "_Placed"
) -> set[Kink]:
    function, earlier = placed
    low, *_, high = period.spread(index, t)
    if low == high:
        return set()
    point: Points = period.point
    for fixing in earlier:
        point = model.after(t, point, fixing.sets)
    states = np.transpose(np.broadcast_arrays(*point))[np.argsort(point[0])[_RANKS[[1, -2]]]]

    def along(state: np.ndarray) -> Line:
        return function.along(
            lambda s: (t, [s if k == 1 + index else v + 0 * s for k, v in enumerate(state)])
        )

    nodes = np.linspace(low, high, _CELLS_OF_VARIABLE + 1)
    first, second = (search_in_space(along(state), nodes).kinks for state in states)
    places = [kink.position for kink in second]
    return {kink for kink in first if np.isclose(kink.position, places, _SAME_PLACE, 0).any()}


def _is_of_path(event: Event[Payoff]) -> bool:
    is_paid_by_path = isinstance(event, Payment) and _reads(event.payoff)
    return is_paid_by_path or isinstance(event, Coupon | Ending | Fixing)


def _reads(payoff: Payoff) -> bool:
    return bool(getattr(payoff, "reads", ()))


# A function, and the fixings that come before it on its date
_Placed = tuple[StateFunction, list[Fixing]]


def _searched(pilot: Pilot) -> dict[float, list[_Placed]]:
    """Each formula on its last date, and on some more if it changes with t."""
    fixings: dict[float, list[Fixing]] = defaultdict(list)
    uses: dict[StateFunction, dict[float, list[Fixing]]] = defaultdict(dict)
    for event in pilot.model.events:
        for function in functions_of(event):
            uses[function][event.time] = list(fixings[event.time])
        if isinstance(event, Fixing):
            fixings[event.time].append(event)
    for function, time, is_on_date in pilot.model.readings:
        if function.reads and is_on_date:
            uses[function][time] = fixings[time]
    for function in (function for v in pilot.model.variables for function in v.functions):
        uses[function][pilot.dates[-1]] = []

    found = defaultdict(list)
    for function, earlier in uses.items():
        for time in sorted(earlier)[-_MOST_DATES if function.uses_time else -1 :]:
            found[time].append((function, earlier[time]))
    return found


class _Nothing:
    def __call__(self, t: Any, x: Points) -> Any:
        return np.zeros(np.shape(x[0]))

    def along(self, path: Path) -> Line:
        return Line(np.zeros_like)


@dataclass(frozen=True, eq=False)
class _Unpaid(_Nothing):
    """It keeps the kinks that a payoff has with the path at its start, such as a barrier's."""

    payoff: Payoff

    def kinks(self, t: float, sample: np.ndarray) -> list[Kink]:
        return self.payoff.kinks(t, sample)


@dataclass(frozen=True, eq=False)
class _Kinks(_Nothing):
    pilot: Pilot
    time: float
    functions: Sequence[_Placed]

    def kinks(self, t: float, sample: np.ndarray) -> list[Kink]:
        found, nodes = [], subdivide(sample, PARTS)
        for function, earlier in self.functions:
            lines = [search_in_space(line, nodes) for line in self._lines(function, earlier)]
            found += nodes_for(lines)
        return sorted(set(found))

    def _lines(self, function: StateFunction, earlier: Sequence[Fixing]) -> Iterator[Line]:
        pilot, model, t = self.pilot, self.pilot.model, self.time
        period = pilot.periods[pilot.period_before(t)]
        x, *path = period.point
        states = np.reshape(path, (len(path), PATHS))[:, np.argsort(x)[_RANKS]].T
        if model.scaling and period.scaled_node:
            states[:, model.scaling.variable] = period.scaled_node
        for state in states if function.reads else states[:1]:

            def through(x: np.ndarray, state: np.ndarray = state) -> tuple[float, Points]:
                point = model.settled(t, [x, *state[:, None]])
                for fixing in earlier:
                    point = model.after(t, point, fixing.sets)
                return t, np.broadcast_arrays(*point)

            yield function.along(through)
