"""Which legs of a book on one asset are alive on each path, and what the others have paid."""

from math import inf
from typing import Any

import numpy as np

from gbsde.model.system import FORCED, LOWER, Switch
from gbsde.pricing.one_asset.payoffs import Rebate
from gbsde.pricing.one_asset.strategy import Strategy
from gbsde.pricing.replication.trial import RANDOM_EXERCISES, Schedule, cells, nearest_frames


class Ledger:
    """One group of legs. `n` is an index into the schedule's times, and `paths` are indices too.

    The seller uses its rights at the best time, and so does the other side if `other_is_optimal`.

    Attributes:
        sides: where a path may have to stop between two times: below (-1), or above (1).
        regime: each path's set of live legs.
        paid: what the seller has paid on each path, in today's money, until that is reset.
    """

    def __init__(
        self, strategy: Strategy, schedule: Schedule, paths: int, other_is_optimal: bool = True
    ) -> None:
        self._other_is_optimal = other_is_optimal
        self._strategy, self._market, self._times = strategy, strategy.market, schedule.times
        self._frames = nearest_frames(strategy.times, schedule.dates, schedule.times)
        system, regimes = strategy.system, len(strategy.system.horizons)
        self._switches = system.switches
        self.regime, self.paid = np.full(paths, regimes - 1), np.zeros(paths)
        self._targets = np.full((len(system.switches), regimes), -1)
        self._barriers = {side: np.full(regimes, -1) for side in (-1, 1)}
        self._levels = {side: np.full(regimes, side * inf) for side in (-1, 1)}
        self._expiries, self._horizons = np.full(regimes, -1), np.full(regimes, inf)
        self._watched = np.zeros(len(system.switches) + 1, dtype=bool)  # the last is for -1
        self._stops: dict[int, tuple[int, np.ndarray]] = {}  # by side: a frame, and its table
        self._rights: list[tuple[int, Switch]] = []
        for index, switch in enumerate(system.switches):
            sources = list(switch.sources)
            self._targets[index, sources] = switch.targets
            if isinstance(switch.payoff, Rebate):
                self._barriers[switch.payoff.side][sources] = index
                self._levels[switch.payoff.side][sources] = switch.payoff.level
            elif switch.kind == FORCED:
                self._expiries[sources], self._horizons[sources] = index, switch.end
            else:
                self._rights.append((index, switch))
                is_optimal = other_is_optimal or switch.kind != LOWER
                self._watched[index] = is_optimal and switch.start < switch.end
        self.sides = {side for side, found in self._barriers.items() if found.max() >= 0}
        self.sides |= {-1, 1} if self._watched.any() else set()

    def exposure(self, n: int, prices: np.ndarray, paths: Any) -> tuple[Any, Any]:
        """S·delta and S²·gamma in today's money, at the `prices` of those paths."""
        t, nodes = self._times[n], self._strategy.x
        if t >= self._market.T:
            return 0.0, 0.0
        x = prices / self._market.growth(t)
        index, share = cells(nodes, x)
        slope, at = self._strategy.slope[self._frames[n]], self.regime[paths] * len(nodes) + index
        left = slope.take(at)
        rise = slope.take(at + 1) - left
        return x * (left + share * rise), x * x * rise / np.diff(nodes)[index]

    def next_stop(self, side: int, n: int, prices: np.ndarray, paths: np.ndarray) -> np.ndarray:
        """Beyond those paths' prices, the nearest barrier or level at which a leg is exercised."""
        regime, t = self.regime[paths], self._times[n]
        if not self._watched.any() or t >= self._market.T:
            return self._levels[side][regime]
        growth = self._market.growth(t)
        beyond = self._strategy.x.searchsorted(prices / growth * (1 + side * 1e-12))
        level = growth * self._exercise_levels(side, self._frames[n])[regime, beyond]
        return side * np.minimum(side * level, side * self._levels[side][regime])

    def _exercise_levels(self, side: int, frame: int) -> np.ndarray:
        """For each regime and each gap between the nodes, in the market's state."""
        if side not in self._stops or self._stops[side][0] != frame:
            strategy = self._strategy
            stops = self._watched[strategy.own[frame]] | self._watched[strategy.other[frame]]
            ends = np.full((len(stops), 1), inf)
            inward = np.hstack([ends, np.where(stops, side * strategy.x, inf)[:, ::-side]])
            self._stops[side] = frame, side * np.minimum.accumulate(inward, axis=1)[:, ::-side]
        return self._stops[side][1]

    def knock_out(self, side: int, t: Any, prices: np.ndarray, paths: np.ndarray) -> None:
        """End the legs whose barrier those paths are at or beyond. `prices` are of all paths."""
        levels, switches = self._levels[side], self._barriers[side]
        while len(paths := paths[side * (prices[paths] - levels[self.regime[paths]]) >= 0]):
            self._switch(paths, switches[self.regime[paths]], t, prices)

    def expire(self, t: float, prices: np.ndarray) -> None:
        """Pay what matures at t."""
        for payment in self._strategy.system.payments:
            if payment.time == t:
                self.paid += payment.weight * payment.payoff(t, [prices / self._market.growth(t)])
        while len(due := np.flatnonzero(self._horizons[self.regime] <= t)):
            self._switch(due, self._expiries[self.regime[due]], t, prices)

    def best_switches(
        self, n: int, prices: np.ndarray, paths: Any, is_eve: bool = False
    ) -> tuple[np.ndarray, ...]:
        """The seller's on each of the paths, and the other side's, or -1.

        With `is_eve`, those of a moment before the time, and so before its dividend.
        """
        strategy, t, frame = self._strategy, self._times[n], self._frames[n]
        if is_eve and t <= self._market.T:
            frame = strategy.times.searchsorted(t) - 1
        elif t >= self._market.T:
            return (np.full(len(prices[paths]), -1),) * 2
        index, share = cells(strategy.x, prices[paths] / self._market.growth(t))
        at = self.regime[paths] * len(strategy.x) + index + (share > 0.5)
        return strategy.own[frame].take(at), strategy.other[frame].take(at)

    def exercise(self, n: int, t: Any, prices: np.ndarray, paths: np.ndarray) -> None:
        """Use the rights that are best used on those paths, at t in the n-th step or on its eve."""
        is_eve = np.ndim(t) == 0 and t < self._times[n]
        while self._rights and len(paths):
            own, other = self.best_switches(n, prices, paths, is_eve)
            chosen = np.where(other >= 0, other, own) if self._other_is_optimal else own
            paths, before = paths[chosen >= 0], self.regime[paths[chosen >= 0]]
            self._switch(paths, chosen[chosen >= 0], t, prices)
            paths = paths[self.regime[paths] != before]

    def exercise_at_random(self, n: int, prices: np.ndarray, rng: np.random.Generator) -> None:
        """The other side uses each right at random times, if it pays anything then."""
        t = self._times[n]
        for index, right in self._rights:
            if right.kind == LOWER and right.start <= t <= right.end and t < self._market.T:
                share = (self._times[n + 1] - t) / self._times[-1]
                chance = RANDOM_EXERCISES * share if right.start < right.end else 0.5
                (paths,) = np.nonzero(rng.random(len(prices)) < chance)
                paths = paths[self._targets[index, self.regime[paths]] >= 0]
                self._switch(paths, np.full(len(paths), index), t, prices)

    def _switch(self, paths: np.ndarray, chosen: np.ndarray, t: Any, prices: np.ndarray) -> None:
        """Make the chosen switch on each of the paths, if it is open. t may be by path."""
        for index in np.unique(chosen):
            switch, these = self._switches[index], paths[chosen == index]
            when = t[these] if np.ndim(t) else t
            amount = switch.payoff(when, [prices[these] / self._market.growth(when)])
            amount = switch.weight * amount + np.zeros(len(these))
            is_open = ~np.isnan(amount)
            if switch.kind != FORCED:
                is_open &= (switch.start <= when) & (when <= switch.end)
            these = these[is_open]
            self.paid[these] += amount[is_open]
            self.regime[these] = self._targets[index, self.regime[these]]
