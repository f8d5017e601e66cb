"""What a price implies at each time and spot: the delta to hold, and the legs to exercise.

A price keeps the fields of the whole book alone. Once a leg has ended, those of a smaller set of
live legs take over, so the book is solved once more, with fixed steps, and all of them are kept.
"""

from dataclasses import replace
from math import isqrt, sqrt
from typing import Any

import numpy as np

from gbsde.errors import LimitError
from gbsde.model.system import FORCED, LOWER
from gbsde.pricing.claim import Claim
from gbsde.pricing.one_asset.book import Legs, make_book, to_system
from gbsde.pricing.one_asset.legs import reduced
from gbsde.pricing.one_asset.market import Market
from gbsde.pricing.one_asset.split import split
from gbsde.scheme.api import solve_system
from gbsde.scheme.arguments import MAX_STEPS

MOMENT = 1e-9  # the last chance to exercise comes this share of the time before an ex-date
_TIE = 1e-7  # a leg is exercised once waiting gains less than this share of the values at stake
_MAX_VALUES = 3_000_000  # in all fields of a solve, which takes about 100 bytes for each
_NODES_PER_STEP = 6
_FEWEST_STEPS = 12


def groups(claim: Claim) -> list[Legs]:
    """The legs that are priced together, less those that are paid today."""
    later = ([leg for leg in g if leg.maturity] for g in split(reduced(claim, claim.legs)))
    return [group for group in later if group]


class Strategy:
    """Of the seller of `weight` times the legs, within `window` standard deviations of the spot.

    Attributes:
        market, system: the book. Its last regime has all legs alive.
        times, x: the frames, and the nodes in the market's state.
        slope: the derivative in x of the price in today's money, as (times, regimes, x).
        own, other: likewise, the index of the switch that the seller does best to make, or -1, and
            of the one that the other side does best to make.
    """

    def __init__(
        self, claim: Claim, legs: Legs, weight: int, steps: int, window: float, **options: Any
    ) -> None:
        self.market = market = Market(claim, legs, max(leg.maturity for leg in legs))
        book = make_book(legs)
        self.system = system = to_system(market, [(book, [weight])])
        eves = [t * (1 - MOMENT) for t in system.jumps]
        american = any(leg.exercise_from is not None for leg in legs)
        every = replace(
            system, starts=range(len(book.sets)), dates=[*system.dates, *eves * american]
        )
        solutions = solve_system(
            every, steps=self._affordable(steps), frames=MAX_STEPS, window=window, **options
        )
        self.times, (x,) = solutions[0].times, solutions[0].axes
        kept = x > 0
        self.x = x[kept]
        self.slope = np.stack([s.z[:, kept, 0] / (market.scale * self.x) for s in solutions], 1)
        self.own, self.other = self._decisions(np.stack([s.y[:, kept] for s in solutions], 1))

    def _affordable(self, steps: int) -> int:
        """More steps for more dates, as far as memory allows."""
        system = self.system
        dates = {p.time for p in system.payments} | {s.end for s in system.switches}
        count, sets = len(dates) + 2 * len(system.jumps), len(system.horizons)
        room = _MAX_VALUES // (_NODES_PER_STEP * sets)  # steps times frames
        most = min(isqrt(room), room // count)
        if most < _FEWEST_STEPS:
            raise LimitError(
                f"{sets:,} sets of live legs over {count:,} dates are too many to follow through "
                "time; take fewer legs with early exercise or a barrier, or fewer dates",
                "legs",
            )
        return min(most, round(steps * sqrt(count)))

    def _decisions(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A right is best used where the price equals what its use leaves and pays."""
        own, other = np.full((2, *y.shape), -1, dtype=np.int32)
        for index, switch in enumerate(self.system.switches):
            if switch.kind != FORCED:
                (frames,) = np.nonzero((switch.start <= self.times) & (self.times <= switch.end))
                paid = switch.weight * switch.payoff(self.times[frames, None], [self.x])
                paid = np.broadcast_to(paid, (len(frames), len(self.x)))[:, None]
                sources, targets = ((frames[:, None], r) for r in (switch.sources, switch.targets))
                table = other if switch.kind == LOWER else own
                gain = y[sources] - y[targets] - paid
                tied = np.abs(gain) <= _TIE * (np.abs(y[sources]) + np.abs(paid))
                table[sources] = np.where(tied, index, table[sources])
        return own, other
