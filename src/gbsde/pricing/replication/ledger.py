"""Which legs of a book are alive on each path, and what the others have paid."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from math import inf
from typing import Any, NamedTuple, Protocol

import numpy as np

from gbsde.model.system import FORCED, LOWER, Switch, System
from gbsde.pricing.equation.market import Market
from gbsde.pricing.equation.payoffs import Rebate
from gbsde.pricing.replication.schedule import RANDOM_EXERCISES, Schedule, nearest_frames

_BERMUDAN_CHANCE = 0.5  # that the other side uses a date, when it exercises at random


class Exposure(NamedTuple):
    """In today's money: S_i·delta_i as (assets, paths), and the matrix S_i S_j·gamma_ij."""

    delta: np.ndarray
    gamma: np.ndarray

    @staticmethod
    def none(prices: np.ndarray) -> "Exposure":
        return Exposure(np.zeros(prices.shape), np.zeros((len(prices), *prices.shape)))


class BestSwitches(NamedTuple):
    """On each path the seller's, and the other side's; or -1."""

    own: np.ndarray
    other: np.ndarray


class Move(NamedTuple):
    """The prices before and after a step, and the variance of their log returns over it.

    `extremes` draws the lowest and the highest prices in between.
    """

    before: np.ndarray
    after: np.ndarray
    variance: np.ndarray
    extremes: Callable[[], Sequence[np.ndarray]]


class Solved(Protocol):
    """A book, and the times at which its solution is known."""

    market: Market
    system: System
    times: np.ndarray


class Ledger(ABC):
    """One group of legs. `n` is an index into the schedule's times, and `paths` are indices too.

    The seller uses its rights at the best time, and so does the other side if `other_is_optimal`.

    Attributes:
        sides: where a path may have to stop between two times: below (-1), or above (1).
        regime: each path's set of live legs.
        paid: what the seller has paid on each path, in today's money, until that is reset.
    """

    def __init__(
        self, strategy: Solved, schedule: Schedule, paths: int, other_is_optimal: bool = True
    ) -> None:
        self._other_is_optimal = other_is_optimal
        self._strategy, self._market, self._times = strategy, strategy.market, schedule.times
        self._frames = nearest_frames(strategy.times, schedule.dates, schedule.times)
        self._switches, regimes = strategy.system.switches, len(strategy.system.horizons)
        self.regime, self.paid = np.full(paths, regimes - 1), np.zeros(paths)

        # By regime: the target of each switch; and the switch and the place of what must end it.
        self._targets = np.full((len(self._switches), regimes), -1)
        self._barriers = {side: np.full(regimes, -1) for side in (-1, 1)}
        self._levels = {side: np.full(regimes, side * inf) for side in (-1, 1)}
        self._expiries, self._horizons = np.full(regimes, -1), np.full(regimes, inf)
        self._rights: dict[int, Switch] = {}
        for index, switch in enumerate(self._switches):
            sources = list(switch.sources)
            self._targets[index, sources] = switch.targets
            if isinstance(switch.payoff, Rebate):
                self._barriers[switch.payoff.side][sources] = index
                self._levels[switch.payoff.side][sources] = switch.payoff.level
            elif switch.kind == FORCED:
                self._expiries[sources], self._horizons[sources] = index, switch.end
            else:
                self._rights[index] = switch
        self.sides = {side for side, found in self._barriers.items() if found.max() >= 0}

    @abstractmethod
    def exposure(self, n: int, prices: np.ndarray, paths: Any) -> Exposure:
        """At the `prices` of those paths."""

    @abstractmethod
    def best_switches(
        self, n: int, prices: np.ndarray, paths: Any, before_dividend: bool = False
    ) -> BestSwitches:
        """For those of all paths. They may be those of a moment earlier."""

    def follow(self, n: int, move: Move) -> None:  # noqa: B027
        """Take note of how all prices have moved in the n-th step."""

    def hold_steady(self, price: float) -> None:  # noqa: B027
        """Let any path be that of a price which has always been this, and on which no leg ends."""

    def _point(self, t: Any, prices: np.ndarray, paths: Any) -> list[np.ndarray]:
        """What payoffs take, from the `prices` of those paths."""
        return self._market.state(t, prices)

    def next_stop(self, side: int, n: int, price: np.ndarray, paths: np.ndarray) -> np.ndarray:
        """Beyond those paths' price, the nearest level at which a leg ends."""
        return self._levels[side][self.regime[paths]]

    def knock_out(self, side: int, t: Any, prices: np.ndarray, paths: np.ndarray) -> None:
        """End the legs whose barrier those paths are at or beyond. `prices` are of all paths."""
        while True:
            paths = paths[side * (prices[0, paths] - self._levels[side][self.regime[paths]]) >= 0]
            if not len(paths):
                return
            self._switch(paths, self._barriers[side][self.regime[paths]], t, prices)

    def expire(self, t: float, prices: np.ndarray) -> None:
        """Pay what matures at t."""
        for payment in self._strategy.system.payments:
            if payment.time == t and not payment.comes_first:
                point = self._point(t, prices, slice(None))
                self.paid += payment.weight * payment.payoff(t, point)
        while len(due := np.flatnonzero(self._horizons[self.regime] <= t)):
            self._switch(due, self._expiries[self.regime[due]], t, prices)

    def exercise(self, n: int, t: Any, prices: np.ndarray, paths: np.ndarray) -> None:
        """Use the rights that are best used on those paths: in the n-th step, or just before it."""
        before_dividend = np.ndim(t) == 0 and t < self._times[n]
        while self._rights and len(paths):
            own, other = self.best_switches(n, prices, paths, before_dividend)
            chosen = np.where(other >= 0, other, own) if self._other_is_optimal else own
            paths, chosen = paths[chosen >= 0], chosen[chosen >= 0]
            before = self.regime[paths]
            self._switch(paths, chosen, t, prices)
            paths = paths[self.regime[paths] != before]  # in the new regime another may be due

    def exercise_at_random(self, n: int, prices: np.ndarray, rng: np.random.Generator) -> None:
        """The other side uses each right at random times, if it pays anything then."""
        t = self._times[n]
        for index, right in self._rights.items():
            if right.kind == LOWER and right.start <= t <= right.end and t < self._market.T:
                share = (self._times[n + 1] - t) / self._times[-1]
                chance = RANDOM_EXERCISES * share if right.start < right.end else _BERMUDAN_CHANCE
                (paths,) = np.nonzero(rng.random(len(self.regime)) < chance)
                paths = paths[self._targets[index, self.regime[paths]] >= 0]
                self._switch(paths, np.full(len(paths), index), t, prices)

    def _switch(self, paths: np.ndarray, chosen: np.ndarray, t: Any, prices: np.ndarray) -> None:
        """Make the chosen switch on each of the paths, if it is open. t may be by path."""
        for index in np.unique(chosen):
            switch, these = self._switches[index], paths[chosen == index]
            when = t[these] if np.ndim(t) else t
            amount = switch.payoff(when, self._point(when, prices[:, these], these))
            amount = switch.weight * amount + np.zeros(len(these))
            is_open = ~np.isnan(amount)
            if switch.kind != FORCED:
                is_open &= (switch.start <= when) & (when <= switch.end)
            these = these[is_open]
            self.paid[these] += amount[is_open]
            self.regime[these] = self._targets[index, self.regime[these]]
