"""Path variables: further axes of the state, which remember the path and do not diffuse.

With them a path-dependent equation is Markov again, Y_t = u(t, X_t, A_t). A *point* lists the axes
of X and then the variables A. Between dates a variable stays as it is, or grows by

    dA = per_time dt + per_variation d<B>,

or is the running maximum or minimum of a function. On a date, the events of `events` change it.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gbsde.errors import Key
from gbsde.model.coefficient import Points
from gbsde.model.events import Event, Fixing, StateFunction

HIGHEST, LOWEST = 1, -1


class PathVariable(NamedTuple):
    """`key` names it in messages. It follows `extreme` on its `side`, HIGHEST or LOWEST.

    One that `is_flag` is 1 until some leg of a book has ended, and then 0.
    """

    key: Key
    start: float
    per_time: StateFunction | None = None
    per_variation: StateFunction | None = None
    extreme: StateFunction | None = None
    side: int = HIGHEST
    is_flag: bool = False

    @property
    def name(self) -> str:
        return str(self.key[-1])

    @property
    def grows(self) -> bool:
        return bool(self.per_time or self.per_variation)

    @property
    def functions(self) -> list[StateFunction]:
        """Those that move it between dates."""
        return [f for f in (self.per_time, self.per_variation, self.extreme) if f is not None]

    def rate(self, t: float, point: Points, variance: Any) -> Any:
        """dA/dt, while d<B> = variance·dt."""
        by_time = self.per_time(t, point) if self.per_time else 0.0
        return by_time + variance * self.per_variation(t, point) if self.per_variation else by_time

    def beyond(self, first: Any, second: Any) -> Any:
        """The greater or the lesser, as its side has it."""
        return (np.maximum if self.side == HIGHEST else np.minimum)(first, second)


class Reading(NamedTuple):
    """A function that u depends on: on the date `time`, or else at all times up to it."""

    function: StateFunction
    time: float
    is_on_date: bool = True


class Scaling(NamedTuple):
    """u(λx, λA) = λ^power u(x, A) for all λ > 0, where A is the one with the index `variable`."""

    variable: int
    power: float


@dataclass(frozen=True, eq=False)
class PathModel:
    """How the variables move, and what reads them.

    Attributes:
        events: those of the path, in the order in which they happen.
        readings: all payoffs and coefficients that use a variable, but for those of `events`.
    """

    variables: Sequence[PathVariable]
    events: Sequence[Event[Any]]
    readings: Sequence[Reading] = ()
    scaling: Scaling | None = None

    @property
    def grows(self) -> bool:
        return any(variable.grows for variable in self.variables)

    def events_on(self, t: float) -> Sequence[Event[Any]]:
        return self._by_date.get(t, ())

    @cached_property
    def _by_date(self) -> dict[float, list[Event[Any]]]:
        found: dict[float, list[Event[Any]]] = {}
        for event in self.events:
            found.setdefault(event.time, []).append(event)
        return found

    @property
    def fixings(self) -> list[Fixing]:
        return [event for event in self.events if isinstance(event, Fixing)]

    @property
    def is_read_between_dates(self) -> bool:
        return any(not reading.is_on_date for reading in self.readings)

    def starting_at(self, x: Points) -> list[Any]:
        """The point at t = 0, before any event."""
        starts = [np.full(np.shape(x[0]), variable.start) for variable in self.variables]
        return self.settled(0.0, [*x, *starts])

    def settled(self, t: float, point: Points) -> list[Any]:
        """With each running maximum at least its function's value, and likewise each minimum."""
        point = list(point)
        for index, variable in enumerate(self.variables, start=len(point) - len(self.variables)):
            if variable.extreme:
                point[index] = variable.beyond(point[index], variable.extreme(t, point))
        return point

    def grown(self, t: float, point: Points, dt: Any, variance: Any) -> list[Any]:
        """The point a time dt later, at the rates that hold at t, and with X as it is."""
        first, moved = len(point) - len(self.variables), list(point)
        for index, variable in enumerate(self.variables, start=first):
            if variable.grows:
                moved[index] = point[index] + dt * variable.rate(t, point, variance)
        return moved

    def after(self, t: float, point: Points, sets: Mapping[int, StateFunction]) -> list[Any]:
        """The point after a fixing."""
        first, moved = len(point) - len(self.variables), list(point)
        for index, function in sets.items():
            moved[first + index] = function(t, point)
        return self.settled(t, moved)

    def with_their_sources(self, wanted: Collection[int]) -> set[int]:
        """Those variables, and all that move any of them between dates."""
        found = set(wanted)
        for _ in self.variables:
            found |= {j for i in found for f in self.variables[i].functions for j in f.reads}
        return found
