"""What is still to be paid, as forms in the present point.

The events of the next date act on the forms as they will on the paths. For later dates, each path
variable is replaced by a forecast of its last value, which is a regression on pilot paths. So the
payoff of an Asian option is read at the total so far, plus the price times the fixings to come.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gbsde.model.coefficient import Coefficient
from gbsde.model.events import Fixing, StateFunction
from gbsde.scheme.simulation.equation import Due, Equation
from gbsde.scheme.simulation.network import Form, Network, weighted_sum
from gbsde.scheme.simulation.symbols import Symbols, least_squares

_MOST_READ = 8  # of the coefficients between dates. They only suggest the last features.


class Outlook(NamedTuple):
    """From the time t, for a state with so many `axes`.

    `due` are the payoffs, the conditions for ending and the drivers. `running` are the other
    coefficients.
    """

    t: float
    date: float
    axes: int
    symbols: Symbols
    due: Sequence[Form]
    running: Sequence[Form]


class Lookahead:
    def __init__(self, equation: Equation) -> None:
        self._equation = equation

    @cached_property
    def _later(self) -> dict[float, list[Due]]:
        """By date, the first use after it of each distinct function."""
        later, found = {}, dict[tuple[Coefficient, ...], Due]()
        waiting = list(self._equation.due)
        for t in reversed(self._equation.dates):
            while waiting and waiting[-1].time > t:
                due = waiting.pop()
                found[tuple(piece.function for piece in due.pieces)] = due
            later[t] = sorted(found.values(), key=lambda due: due.time)
        return later

    def __call__(self, t: float, network: Network, last_values: Sequence[np.ndarray]) -> Outlook:
        """`last_values` are those of the path variables at T, on the network's pilot paths."""
        equation, symbols = self._equation, Symbols(network, t)
        date = next(date for date in equation.dates if date > t)
        ahead = _Ahead(equation, symbols, t, date)
        for event in equation.events[date]:
            event.apply(ahead)
        variables = self._forecasts(ahead, date, last_values)
        for due in self._later[date]:
            ahead.read(due.function, due.time, [*ahead.axes_at(due.time), *variables])

        dynamics = equation.dynamics
        drivers = [symbols.value(f, date, network.point) for f in dynamics.drivers if f.uses_state]
        others = [f for f in dynamics.functions if f.uses_state and f not in dynamics.drivers]
        running = [symbols.value(f, date, network.point) for f in others[:_MOST_READ]]
        return Outlook(t, date, equation.dimension, symbols, [*ahead.due, *drivers], running)

    def _forecasts(
        self, ahead: "_Ahead", date: float, last_values: Sequence[np.ndarray]
    ) -> list[Form]:
        """From each variable's value now, after the next date, and after its own next fixing."""
        equation, forecasts = self._equation, []
        n = equation.dimension
        for k, variable in enumerate(equation.path.variables):
            now, next_ = ahead.symbols.network.point[n + k], ahead.point[n + k]
            fixings = (f for f in equation.path.fixings if f.time > date and k in f.sets)
            fixing: Fixing | None = next(fixings, None)
            moves_on = fixing or (variable.functions and date < equation.T)
            if variable.is_flag or not moves_on:
                forecasts.append(next_)
                continue
            known = [now, next_]
            if fixing and now is next_:
                known.append(ahead.value(fixing.sets[k], fixing.time, ahead.point))
            distinct = {form.direction: form for form in known if not form.is_constant}
            forecasts.append(least_squares(last_values[k], list(distinct.values())))
        return forecasts


class _Ahead:
    """The point on the next date, as forms. Events act on it, and it notes what they read."""

    def __init__(self, equation: Equation, symbols: Symbols, t: float, date: float) -> None:
        self._equation, self.symbols, self._t, self._date = equation, symbols, t, date
        self.due: list[Form] = []
        self._read: set[Coefficient] = set()
        self._axes: dict[float, list[Form]] = {}
        now, n = symbols.network.point, equation.dimension
        self.point = [*self.axes_at(date), *now[n:]]
        variance = float(np.mean(equation.covariances.high**2))
        for k, variable in enumerate(equation.path.variables, start=n):
            if variable.per_time:
                self.point[k] += (date - t) * self.value(variable.per_time, date, now)
            if variable.per_variation:
                rate = variance * self.value(variable.per_variation, date, now)
                self.point[k] += (date - t) * rate
            if variable.extreme:
                value = self.value(variable.extreme, date, now)
                self.point[k] = symbols.running_extreme(now[k], value, variable.side, date)

    def axes_at(self, date: float) -> list[Form]:
        """Where the drift takes X by then."""
        if date not in self._axes:
            point = self.symbols.network.point
            x = point[: self._equation.dimension]
            flow = self._equation.dynamics.forecast(self._t, date, [form.values for form in point])
            if flow is not None:
                x = [weighted_sum(row[:-1], x) + row[-1] for row in flow.tolist()]
            self._axes[date] = x
        return self._axes[date]

    def value(self, function: StateFunction, date: float, point: Sequence[Form]) -> Form:
        """Of a function that has one piece."""
        (piece,) = function.pieces(date, point)
        return self.symbols.value(piece.function, date, piece.point)

    def read(self, function: StateFunction, date: float, point: Sequence[Form]) -> None:
        """Of a function that is due on several dates, the first counts."""
        n = self._equation.dimension
        for piece in function.pieces(date, point):
            if piece.function not in self._read:
                self._read.add(piece.function)
                self.due.append(self.symbols.value(piece.function, date, piece.point))
                if piece.flag is not None:
                    self.due.append(point[n + piece.flag])

    # The operations of events

    def add(self, payoff: StateFunction, weight: float, regimes: Sequence[int]) -> None:
        self.read(payoff, self._date, self.point)

    def end(self, condition: StateFunction) -> None:
        self.read(condition, self._date, self.point)

    def compose(self, after: Callable[[np.ndarray], np.ndarray]) -> None:
        self.point[0] = least_squares(after(self.point[0].values), self.point[:1])

    def fix(self, sets: Mapping[int, StateFunction]) -> None:
        before, n = list(self.point), self._equation.dimension
        for k, function in sets.items():
            if self._equation.path.variables[k].is_flag:  # its function is the condition for ending
                self.read(function, self._date, before)
            else:
                self.point[n + k] = self.value(function, self._date, before)
