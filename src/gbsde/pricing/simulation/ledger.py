"""Which legs of a book on one asset are alive on each path, and what the others have paid."""

from math import inf
from typing import Any

import numpy as np

from gbsde.model.system import FORCED, LOWER, Switch
from gbsde.pricing.one_asset.payoffs import Rebate
from gbsde.pricing.one_asset.strategy import MOMENT, Strategy
from gbsde.pricing.simulation.trial import RANDOM_EXERCISES, Schedule, cells, nearest_frames


class Ledger:
    """One group of legs. `n` is an index into the schedule's times, and `paths` are indices too.

    Attributes:
        regime: each path's set of live legs.
        paid: what the seller has paid on each path, in today's money, until that is reset.
    """

    def __init__(self, strategy: Strategy, schedule: Schedule, paths: int) -> None:
        self._strategy, self._market, self._times = strategy, strategy.market, schedule.times
        self._frames = nearest_frames(strategy.times, schedule.dates, schedule.times)
        system, regimes = strategy.system, len(strategy.system.horizons)
        self._switches = system.switches
        self.regime, self.paid = np.full(paths, regimes - 1), np.zeros(paths)
        self._targets = np.full((len(system.switches), regimes), -1)
        self._barriers = {side: np.full(regimes, -1) for side in (-1, 1)}
        self._levels = {side: np.full(regimes, side * inf) for side in (-1, 1)}
        self._expiries, self._horizons = np.full(regimes, -1), np.full(regimes, inf)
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
        self.sides = {side for side, found in self._barriers.items() if found.max() >= 0}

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

    def barrier(self, side: int) -> np.ndarray:
        """On each path, the level of the nearest barrier below (-1) or above (1)."""
        return self._levels[side][self.regime]

    def knock_out(self, side: int, t: np.ndarray, prices: np.ndarray) -> None:
        """End the legs whose barrier the prices are at or beyond. `t` is by path."""
        while len(hit := np.flatnonzero(side * (prices - self.barrier(side)) >= 0)):
            self._switch(hit, self._barriers[side][self.regime[hit]], t[hit], prices)

    def expire(self, t: float, prices: np.ndarray) -> None:
        """Pay what matures at t."""
        for payment in self._strategy.system.payments:
            if payment.time == t:
                self.paid += payment.weight * payment.payoff(t, [prices / self._market.growth(t)])
        while len(due := np.flatnonzero(self._horizons[self.regime] <= t)):
            self._switch(due, self._expiries[self.regime[due]], t, prices)

    def best_switches(self, n: int, prices: np.ndarray, is_eve: bool) -> tuple[np.ndarray, ...]:
        """The seller's on each path, and the other side's, or -1. See `exercise`."""
        strategy, (t, frame) = self._strategy, self._moment(n, is_eve)
        if t >= self._market.T:
            return (np.full(len(prices), -1),) * 2
        index, share = cells(strategy.x, prices / self._market.growth(t))
        at = self.regime * len(strategy.x) + index + (share > 0.5)
        return strategy.own[frame].take(at), strategy.other[frame].take(at)

    def exercise(self, n: int, prices: np.ndarray, is_eve: bool, other_too: bool) -> None:
        """The seller uses its rights at the best time, and the other side too if `other_too`.

        With `is_eve`, that is a moment before the time, so before a dividend.
        """
        t, _ = self._moment(n, is_eve)
        while any(right.start <= t <= right.end for _, right in self._rights):
            own, other = self.best_switches(n, prices, is_eve)
            chosen = np.where(other >= 0, other, own) if other_too else own
            (paths,) = np.nonzero(chosen >= 0)
            if not self._switch(paths, chosen[paths], t, prices):
                break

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

    def _moment(self, n: int, is_eve: bool) -> tuple[float, int]:
        t = self._times[n]
        if is_eve:
            return t - MOMENT * self._market.T, int(self._strategy.times.searchsorted(t)) - 1
        return t, self._frames[n]

    def _switch(self, paths: np.ndarray, chosen: np.ndarray, t: Any, prices: np.ndarray) -> bool:
        """Make the chosen switch on each of the paths, if it is open. Returns whether any was."""
        made = False
        for index in np.unique(chosen):
            switch, these = self._switches[index], paths[chosen == index]
            when = t[chosen == index] if np.ndim(t) else t
            if switch.kind != FORCED and not switch.start <= when <= switch.end:
                continue
            amount = switch.weight * switch.payoff(
                when, [prices[these] / self._market.growth(when)]
            )
            amount = amount + np.zeros(len(these))
            these = these[is_open := ~np.isnan(amount)]
            self.paid[these] += amount[is_open]
            self.regime[these] = self._targets[index, self.regime[these]]
            made |= bool(len(these))
        return made
