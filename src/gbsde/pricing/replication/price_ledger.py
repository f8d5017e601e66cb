"""The ledger of legs without a path, whose price lies on a mesh of the assets' prices."""

from itertools import product
from math import inf, prod
from typing import Any, NamedTuple

import numpy as np

from gbsde.model.system import LOWER
from gbsde.pricing.replication.ledger import BestSwitches, Exposure, Ledger
from gbsde.pricing.replication.schedule import Schedule
from gbsde.pricing.replication.strategy import Strategy

_PAST = 1e-12  # relative: a path that has stopped on a level looks for the next beyond it
_BINS = 2**14  # a few dozen to a cell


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


class PriceLedger(Ledger):
    """On one asset a right may be used between two times, when the price reaches its boundary."""

    _strategy: Strategy

    def __init__(
        self, strategy: Strategy, schedule: Schedule, paths: int, other_is_optimal: bool = True
    ) -> None:
        super().__init__(strategy, schedule, paths, other_is_optimal)
        self._axes = list(map(_Axis, strategy.axes))
        self._is_watched = np.zeros(len(self._switches) + 1, dtype=bool)  # the last is for -1
        for index, right in self._rights.items():
            is_optimal = other_is_optimal or right.kind != LOWER
            is_a_level = right.start < right.end and len(strategy.axes) == 1
            self._is_watched[index] = is_optimal and is_a_level
        self._stops: dict[int, tuple[int, np.ndarray]] = {}  # by side: a frame, and its table
        if self._is_watched.any():
            self.sides = {-1, 1}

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
