"""What a price implies at each time and spot: the deltas to hold, and the legs to exercise.

A price keeps the fields of the whole book alone. Once a leg has ended, those of a smaller set of
live legs take over, so the book is solved once more, with fixed steps, and all of them are kept.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from gbsde.model.system import FORCED, LOWER
from gbsde.pricing.claim import Claim
from gbsde.pricing.equation.book import Legs, make_book, to_system
from gbsde.pricing.equation.split import groups_of
from gbsde.pricing.solving import market_for
from gbsde.scheme.engine import Run
from gbsde.scheme.meshes import flat_points
from gbsde.scheme.systems.api import solve_for_fields

MOMENT = 1e-9  # the last chance to exercise comes this share of the time before an ex-date
_TIE = 1e-7  # a leg is exercised once waiting gains less than this share of the values at stake


def groups_after_today(claim: Claim) -> list[Legs]:
    """The legs that are priced together, less those that are paid today."""
    later = ([leg for leg in group if leg.maturity] for group in groups_of(claim))
    return [group for group in later if group]


class Strategy:
    """Of the seller of `weight` times the legs, within `window` standard deviations of the spot.

    Attributes:
        market, system: the book. Its last regime has all legs alive.
        times, axes: the frames, and the nodes along each axis of the market's state.
        gradient: that of the price in today's money, as (times, assets, regimes, nodes). The nodes
            are numbered row by row.
        own, other: as (times, regimes, nodes), the index of the switch that the seller does best to
            make, or -1, and of the one that the other side does best to make.
    """

    def __init__(
        self, claim: Claim, legs: Legs, weight: int, steps: int, window: float, run: Run
    ) -> None:
        self.market, book = market_for(claim, legs), make_book(legs)
        self.system = system = to_system(self.market, [(book, [weight])])
        dates = list(system.dates)
        if any(leg.exercise_from is not None for leg in legs):
            dates += [dividend.time * (1 - MOMENT) for dividend in system.jumps]
        every = replace(system, outputs=range(len(book.sets)), dates=dates)
        solutions = solve_for_fields(every, steps, window, run)
        self.times = solutions[0].times
        self.axes = [x[x > 0] for x in solutions[0].axes]
        self._points = flat_points(self.axes)
        positive: Any = (slice(None), *np.ix_(*(x > 0 for x in solutions[0].axes)))
        shape = len(self.times), len(solutions), -1
        y = np.stack([s.y[positive] for s in solutions], axis=1).reshape(shape)
        z = np.stack([s.z[positive] for s in solutions], axis=1).reshape(*shape, claim.assets)
        units = self.market.scales[:, None] * self._points
        self.gradient = np.ascontiguousarray(np.moveaxis(z, -1, 1) / units[:, None])
        self.own, self.other = self._decisions(y)

    def _decisions(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A right is best used where the price equals what its use leaves and pays."""
        own, other = np.full((2, *y.shape), -1, dtype=np.int32)
        for index, switch in enumerate(self.system.switches):
            if switch.kind == FORCED:
                continue
            (frames,) = np.nonzero((switch.start <= self.times) & (self.times <= switch.end))
            paid = switch.weight * switch.payoff(self.times[frames, None], self._points)
            paid = np.broadcast_to(paid, (len(frames), y.shape[2]))[:, None]
            sources, targets = ((frames[:, None], r) for r in (switch.sources, switch.targets))
            gain = y[sources] - y[targets] - paid
            is_tied = np.abs(gain) <= _TIE * (np.abs(y[sources]) + np.abs(paid))
            table = other if switch.kind == LOWER else own
            table[sources] = np.where(is_tied, index, table[sources])
        return own, other
