"""Which legs of a book are alive on each path, and what the others have paid."""

from itertools import product
from math import inf, prod
from typing import Any, NamedTuple

import numpy as np

from gbsde.model.system import FORCED, LOWER, Switch
from gbsde.pricing.equation.payoffs import Rebate
from gbsde.pricing.replication.schedule import RANDOM_EXERCISES, Schedule, nearest_frames
from gbsde.pricing.replication.strategy import Strategy

_PAST = 1e-12  # relative: a path that has stopped on a level looks for the next beyond it
_BINS = 2**14  # a few dozen to a cell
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


class _Cells(NamedTuple):
    """Along one axis: the node below each point, its share of the way on, and the cell."""

    node: np.ndarray
    share: np.ndarray
    width: np.ndarray


class _Axis:
    """Positive nodes. A binary search for every path would be a third of a hedge's time,
    so a table over even bins of log x names the cell, and only the few misses are searched for.
    """

    def __init__(self, nodes: np.ndarray) -> None:
        self._nodes, self._widths = nodes, np.diff(nodes)
        self._bin_width = np.log(nodes[-1] / nodes[0]) / _BINS
        middles = nodes[0] * np.exp(self._bin_width * (np.arange(_BINS + 1) + 0.5))
        self._table = self._search(middles)

    def _search(self, x: np.ndarray) -> np.ndarray:
        return self._nodes[1:-1].searchsorted(x, side="right")

    def cells(self, x: np.ndarray) -> _Cells:
        nodes = self._nodes
        x = np.minimum(np.maximum(x, nodes[0]), nodes[-1])
        node = self._table.take((np.log(x / nodes[0]) / self._bin_width).astype(int))
        (missed,) = np.nonzero((x < nodes.take(node)) | (x >= nodes[1:].take(node)))
        node[missed] = self._search(x[missed])
        width = self._widths.take(node)
        return _Cells(node, (x - nodes.take(node)) / width, width)


class Ledger:
    """One group of legs. `n` is an index into the schedule's times, and `paths` are indices too.

    The seller uses its rights at the best time, and so does the other side if `other_is_optimal`.
    On one asset that may be between two times, when the price reaches an exercise boundary.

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
        self._axes = list(map(_Axis, strategy.axes))
        self._frames = nearest_frames(strategy.times, schedule.dates, schedule.times)
        self._switches, regimes = strategy.system.switches, len(strategy.system.horizons)
        self.regime, self.paid = np.full(paths, regimes - 1), np.zeros(paths)

        # By regime: the target of each switch; and the switch and the place of what must end it.
        self._targets = np.full((len(self._switches), regimes), -1)
        self._barriers = {side: np.full(regimes, -1) for side in (-1, 1)}
        self._levels = {side: np.full(regimes, side * inf) for side in (-1, 1)}
        self._expiries, self._horizons = np.full(regimes, -1), np.full(regimes, inf)
        self._rights: dict[int, Switch] = {}
        self._is_watched = np.zeros(len(self._switches) + 1, dtype=bool)  # the last is for -1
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
                is_optimal = other_is_optimal or switch.kind != LOWER
                is_a_level = switch.start < switch.end and len(strategy.axes) == 1
                self._is_watched[index] = is_optimal and is_a_level
        self._stops: dict[int, tuple[int, np.ndarray]] = {}  # by side: a frame, and its table
        has_barrier = {side for side, found in self._barriers.items() if found.max() >= 0}
        self.sides = {-1, 1} if self._is_watched.any() else has_barrier

    def _entry(self, paths: Any, nodes: list[np.ndarray]) -> np.ndarray:
        """The flat index into (regimes, nodes) for those paths, at a node along each axis."""
        index = self.regime[paths]
        for axis, node in zip(self._strategy.axes, nodes, strict=True):
            index = index * len(axis) + node
        return index

    def exposure(self, n: int, prices: np.ndarray, paths: Any) -> Exposure:
        """At the `prices` of those paths, from the gradient's multilinear interpolant."""
        t, (delta, gamma) = self._times[n], Exposure.none(prices)
        if t >= self._market.T:
            return Exposure(delta, gamma)
        x = np.array(self._market.state(t, prices))
        cells = list(map(_Axis.cells, self._axes, x))
        gradient = self._strategy.gradient[self._frames[n]].reshape(len(x), -1)
        for corner in product((0, 1), repeat=len(x)):
            sides = list(zip(cells, corner, strict=True))
            values = gradient.take(self._entry(paths, [c.node + up for c, up in sides]), axis=1)
            weights = [c.share if up else 1 - c.share for c, up in sides]
            delta += prod(weights) * values
            for j, (c, up) in enumerate(sides):
                others = prod(weights[:j] + weights[j + 1 :])
                gamma[j] += (others if up else -others) * values / c.width
        return Exposure(x * delta, x[:, None] * x * (gamma + gamma.swapaxes(0, 1)) / 2)

    def next_stop(self, side: int, n: int, price: np.ndarray, paths: np.ndarray) -> np.ndarray:
        """Beyond those paths' price, the nearest barrier or level at which a leg is exercised."""
        regime, t = self.regime[paths], self._times[n]
        barrier = self._levels[side][regime]
        if not self._is_watched.any() or t >= self._market.T:
            return barrier
        growth = self._market.growth(t)
        gap = self._strategy.axes[0].searchsorted(price / growth * (1 + side * _PAST))
        level = growth * self._exercise_levels(side, self._frames[n])[regime, gap]
        return side * np.minimum(side * level, side * barrier)

    def _exercise_levels(self, side: int, frame: int) -> np.ndarray:
        """For each regime and each gap between the nodes, in the market's state."""
        if side not in self._stops or self._stops[side][0] != frame:
            strategy, is_watched = self._strategy, self._is_watched
            stops = is_watched[strategy.own[frame]] | is_watched[strategy.other[frame]]
            # Walk inward from that side's end, and carry the last stop along.
            distances = np.where(stops, side * strategy.axes[0], inf)[:, ::-side]
            inward = np.hstack([np.full((len(stops), 1), inf), distances])
            self._stops[side] = frame, side * np.minimum.accumulate(inward, axis=1)[:, ::-side]
        return self._stops[side][1]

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
            if payment.time == t:
                self.paid += payment.weight * payment.payoff(t, self._market.state(t, prices))
        while len(due := np.flatnonzero(self._horizons[self.regime] <= t)):
            self._switch(due, self._expiries[self.regime[due]], t, prices)

    def best_switches(
        self, n: int, prices: np.ndarray, paths: Any, before_dividend: bool = False
    ) -> BestSwitches:
        """At the nearest node, for those of all paths. They may be those of a moment earlier."""
        strategy, t, frame = self._strategy, self._times[n], self._frames[n]
        if before_dividend and t <= self._market.T:
            frame = strategy.times.searchsorted(t) - 1
        elif t >= self._market.T:
            return BestSwitches(*np.full((2, len(self.regime[paths])), -1))
        cells = map(_Axis.cells, self._axes, self._market.state(t, prices[:, paths]))
        entry = self._entry(paths, [c.node + (c.share > 0.5) for c in cells])
        return BestSwitches(strategy.own[frame].take(entry), strategy.other[frame].take(entry))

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
            amount = switch.payoff(when, self._market.state(when, prices[:, these]))
            amount = switch.weight * amount + np.zeros(len(these))
            is_open = ~np.isnan(amount)
            if switch.kind != FORCED:
                is_open &= (switch.start <= when) & (when <= switch.end)
            these = these[is_open]
            self.paid[these] += amount[is_open]
            self.regime[these] = self._targets[index, self.regime[these]]
