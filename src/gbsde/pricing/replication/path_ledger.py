"""The strategy and the ledger of legs with a path, whose price depends on its variables too."""

from collections import defaultdict
from typing import Any

import numpy as np

from gbsde.model.events import Coupon, Event, Fixing
from gbsde.model.system import LOWER, Payoff
from gbsde.pricing.claim import Claim
from gbsde.pricing.equation.book import Legs, make_book, to_system
from gbsde.pricing.equation.path import FLAG
from gbsde.pricing.replication.ledger import BestSwitches, Exposure, Ledger, Move
from gbsde.pricing.replication.schedule import Schedule
from gbsde.pricing.solving import market_for
from gbsde.scheme.engine import Run
from gbsde.scheme.meshes import derivatives
from gbsde.scheme.path_mesh.table import Table
from gbsde.scheme.systems.paths import solve_for_frames

VALUE, DELTA, GAMMA = range(3)
_INSTANT = 1e-4  # of the horizon, for the slope along the way that the variables grow
_TIE = 1e-6  # a leg is exercised once waiting gains less than this share of the values at stake


class PathStrategy:
    """As a Strategy. Each of `tables` has, by regime, u, x u_x and what the variance multiplies."""

    def __init__(self, claim: Claim, legs: Legs, weight: int, run: Run) -> None:
        self.market = market_for(claim, legs)
        self.system = to_system(self.market, [(make_book(legs), [weight])])
        frames = solve_for_frames(self.system, run)
        self.times = np.array([frame.t for frame in frames])
        self.tables = [self._with_slopes(*frames.pop(0)) for _ in self.times]

    def _with_slopes(self, t: float, table: Table) -> Table:
        """The variance multiplies ½ x² u_xx, and ∂u/∂A times the growth of A per variation."""
        model, axes = self.system.path, table.axes
        assert model
        u, x = table.values[..., 0], axes.x[:, None]
        first, second = derivatives(u, axes.x, 1)
        gamma = x**2 * second
        if any(variable.per_variation for variable in model.variables):
            dt, variance = _INSTANT * self.system.T, float(self.market.scales[0]) ** 2
            moved, still = (table.at(model.grown(t, axes.points(), dt, q)) for q in (variance, 0))
            gamma += 2 * (moved - still)[..., 0] / (variance * dt)
        return Table(axes, np.stack([u, x * first, gamma], axis=-1))


class PathLedger(Ledger):
    """Rights are used at the schedule's times only."""

    def __init__(
        self,
        strategy: PathStrategy,
        schedule: Schedule,
        paths: int,
        other_is_optimal: bool = True,
    ) -> None:
        super().__init__(strategy, schedule, paths, other_is_optimal)
        assert strategy.system.path
        self._model, self._tables = strategy.system.path, strategy.tables
        self._steady: float | None = None
        self._path = [np.full(paths, variable.start) for variable in self._model.variables]
        self._due: dict[float, list[Event[Payoff]]] = defaultdict(list)
        for event in reversed(strategy.system.events):
            if isinstance(event, Coupon | Fixing):
                self._due[event.time].append(event)

    def hold_steady(self, price: float) -> None:
        self._steady = price

    def _point(self, t: Any, prices: np.ndarray, paths: Any) -> list[np.ndarray]:
        point = [prices[0], *(values[paths] for values in self._path)]
        return point if np.ndim(t) else self._model.settled(t, point)

    def _seen(self, prices: np.ndarray) -> list[np.ndarray]:
        """The point that moves the path variables."""
        price = prices[0] if self._steady is None else np.full(len(self.regime), self._steady)
        return [price, *self._path]

    def _keep(self, point: Any) -> None:
        for index, variable in enumerate(self._model.variables):
            if self._steady is None or variable.name != FLAG:
                self._path[index] = point[1 + index] + np.zeros(len(self.regime))

    def follow(self, n: int, move: Move) -> None:
        start, end = self._times[n : n + 2]
        middle, dt = (start + end) / 2, end - start
        if start < self._market.T:
            halfway = self._seen((move.before + move.after) / 2)
            self._keep(self._model.grown(middle, halfway, dt, move.variance[0] / dt))
            for prices in (*move.extremes(), move.after):
                self._keep(self._model.settled(end, self._seen(prices)))

    def expire(self, t: float, prices: np.ndarray) -> None:
        for event in self._due[t]:
            point = self._model.settled(t, self._seen(prices))
            if isinstance(event, Fixing):
                self._keep(self._model.after(t, point, event.sets))
            elif isinstance(event, Coupon):
                is_paid = np.isin(self.regime, event.regimes)
                self.paid += is_paid * event.weight * event.payoff(t, point)
        super().expire(t, prices)

    def _read(self, frame: int, t: float, prices: np.ndarray, paths: Any) -> np.ndarray:
        """As (paths, regimes, 3)."""
        return self._tables[frame].at(self._point(t, prices, paths))

    def exposure(self, n: int, prices: np.ndarray, paths: Any) -> Exposure:
        if self._times[n] >= self._market.T:
            return Exposure.none(prices)
        found = self._read(self._frames[n], self._times[n], prices, paths)
        own = found[np.arange(len(found)), self.regime[paths]]
        return Exposure(own[None, :, DELTA], own[None, None, :, GAMMA])

    def best_switches(
        self, n: int, prices: np.ndarray, paths: Any, before_dividend: bool = False
    ) -> BestSwitches:
        t, regime = self._times[n], self.regime[paths]
        own, other = np.full((2, len(regime)), -1)
        is_open = {k: right for k, right in self._rights.items() if right.start <= t <= right.end}
        if not is_open or (t >= self._market.T and not before_dividend):
            return BestSwitches(own, other)
        frame = self._strategy.times.searchsorted(t) - 1 if before_dividend else self._frames[n]
        u, each = self._read(frame, t, prices[:, paths], paths)[..., VALUE], np.arange(len(regime))
        for index, right in is_open.items():
            target = self._targets[index, regime]
            paid = right.weight * right.payoff(t, self._point(t, prices[:, paths], paths))
            waiting = -right.kind * (u[each, regime] - u[each, target] - paid)  # its holder's gain
            is_best = (target >= 0) & (waiting <= _TIE * (np.abs(u[each, regime]) + np.abs(paid)))
            (other if right.kind == LOWER else own)[is_best] = index
        return BestSwitches(own, other)
