"""The asset's dynamics, as the generator of a System.

The unknown is the price in today's money, u = D(t) V with D the discount factor, as a function of
x = S / G(t). Then

    u_t + max ( ½ σ² x² u_xx + (r - q - G'/G) x u_x + s (x u_x - u) ) = 0,

over σ at either end of the band, and s either 0 or the spread of the borrowing rate. With G the
forward's growth there is no drift, which stays sound as σ → 0. With G = 1 a barrier or a strike
stays on its node.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from math import log, sqrt
from typing import Any

import numpy as np

from gbsde.model.coefficient import Coefficient, Points
from gbsde.model.system import Kink, Operator, Peak
from gbsde.pricing.claim import Claim
from gbsde.pricing.terms.legs import CheckedLeg
from gbsde.scheme.survey.kinks import find_kinks

_TAIL = 7.5  # standard deviations beyond which a payoff of straight pieces adds below 1e-13
_LEAST_SCALE = 0.01  # the mesh's volatility if the band is [0, 0]
_NO_DRIFT = np.zeros((1, 1, 1))


class Market:
    """For `legs` up to the horizon `T`. `widen` is added to the two ends of the band.

    `scale` is the volatility that the mesh follows. A control's index is odd at the upper end of
    the band, if the ends differ.
    """

    is_linear = True

    def __init__(
        self,
        claim: Claim,
        legs: Sequence[CheckedLeg],
        T: float,
        widen: tuple[float, float] | None = None,
    ) -> None:
        self.claim, self.T, self.spot = claim, T, float(claim.spot[0])
        self._legs = legs
        self._yield, self._widen = float(claim.dividend[0]), widen or (0.0, 0.0)
        self._drops = {t: drop for t, drop in claim.cash_dividends.items() if t <= T}
        low, high = claim.volatility[0].tolist()
        self._ends = 2 if widen or is_uncertain(claim) else 1
        self._carry = claim.curve.integral(T) - self._yield * T
        self.scale = claim.typical_volatility(T)
        self.scale = self.scale if self.scale > 1e-7 else _LEAST_SCALE

        uses = set().union(*(end.uses for end in claim.band or ()))
        american = [leg for leg in legs if leg.exercise_from is not None]
        # Where the drift outweighs the volatility, a still mesh needs upwind differences. An
        # exercise boundary that sweeps across a moving mesh does more harm, up to a point.
        drift = abs(self._carry) / sqrt(T)
        self.is_still = (
            any(leg.knock_out for leg in legs)
            or ("S" in uses and drift < 3 * low)
            or bool(self.peaks)  # they must stay on their nodes
            or (bool(american) and drift < 10 * high < 300 * low)
            or any(map(self.is_one_touch, american))
        )
        self.uses_time = "t" in uses or ("S" in uses and not self.is_still)
        variances = [(end / self.scale) ** 2 for end in (low, high)[2 - self._ends :]]
        self.covariances = np.array(variances * (2 if claim.borrow_curve else 1))[:, None, None]

    def growth(self, t: Any) -> Any:
        """G(t)."""
        return 1.0 if self.is_still else np.exp(self.claim.curve.integral(t) - self._yield * t)

    def discount(self, t: Any) -> Any:
        return np.exp(-self.claim.curve.integral(t))

    def paid_today(self) -> tuple[float, float]:
        """The value and the delta of the legs that are due today, such as stock."""
        if all(leg.maturity for leg in self._legs):
            return 0.0, 0.0
        prices = [self.spot * np.array([1 - 1e-6, 1, 1 + 1e-6])]
        due = [leg.quantity * leg.payoff(0.0, prices) for leg in self._legs if not leg.maturity]
        down, value, up = sum(due, np.zeros(3)).tolist()
        return value, (up - down) / (2e-6 * self.spot)

    def is_one_touch(self, leg: CheckedLeg) -> bool:
        """Whether the leg is American and its payoff jumps. That level then acts as a barrier."""
        if leg.exercise_from is None:
            return False
        prices = self.spot * np.exp(self.scale * sqrt(self.T) * np.linspace(-_TAIL, _TAIL, 31))
        return any(kink.jump for kink in find_kinks(leg.payoff, leg.maturity, prices))

    def band(self, t: float, prices: np.ndarray) -> np.ndarray:
        """The volatility at each end, as (ends, prices), or (ends, 1) if it is constant."""
        ends = self.claim.volatility[0, :, None]
        if self.claim.band:
            at = [np.maximum(prices, 1e-12 * self.spot)]
            low, high, _ = np.broadcast_arrays(*(end(t, at) for end in self.claim.band), prices)
            ends = np.array([np.minimum(low, high), high]).clip(0)  # a formula may stray far out
        if any(self._widen):
            ends = ends + np.array(self._widen)[:, None]
        return ends[2 - self._ends :]

    def __call__(self, t: float, x: Points, y: Any, gradient: Any) -> Operator:
        claim, (points,) = self.claim, x
        prices = points * self.growth(t) if claim.band else points
        deviation = (self.band(t, prices) * points)[:, None, None]
        diffusion = 0.5 * deviation * deviation
        rate = claim.curve.forward(t)
        drift = (rate - self._yield) * points[None, None] if self.is_still else _NO_DRIFT
        if not claim.borrow_curve:
            return Operator(diffusion, drift, 0.0, 0.0)
        spread = np.repeat([0, claim.borrow_curve.forward(t) - rate], self._ends)[:, None]
        diffusion = np.concatenate([diffusion, diffusion])
        return Operator(diffusion, drift + (spread * points)[:, None], -spread, 0.0)

    def z(self, times: np.ndarray, axes: Points, gradient: np.ndarray) -> np.ndarray:
        """The derivative in log(x) / scale."""
        return gradient * (self.scale * axes[0])

    def kinks(self, sample: np.ndarray) -> list[Kink]:
        survey = self.claim.band_survey
        wanted = survey.nodes(list(survey.in_space)) if self.claim.band else []
        kinks = [kink for kink in wanted if sample[0] < kink.position < sample[-1]]
        for t, drop in self._drops.items():
            growth = float(self.growth(t))
            own = find_kinks(drop, t, sample * growth)
            kinks += [kink._replace(position=kink.position / growth) for kink in own]
            kinks += self._kinks_before(t, sample)
        return kinks

    def _kinks_before(self, t: float, sample: np.ndarray) -> list[Kink]:
        """Where a dividend takes the price onto a barrier, or onto a strike that is due that day.

        With nodes there too, the interpolation errs alike on every level.
        """
        growth, kinks = float(self.growth(t)), []
        for leg in self._legs:
            is_due = t == leg.maturity or t in leg.exercise_dates
            if is_due:
                kinks += find_kinks(leg.payoff, leg.maturity, sample * growth)
            if leg.knock_out and leg.knock_out.below and t <= leg.maturity:
                level, _, rebate = leg.knock_out
                is_due |= leg.exercise_from is not None and leg.exercise_from <= t
                paid = leg.payoff.unchecked(leg.maturity, [np.array([level])])
                kinks.append(Kink(level, is_due and bool(paid != rebate)))
        x = goals = np.array([kink.position for kink in kinks]) / growth
        for _ in range(20 if kinks else 0):  # a dividend grows far more slowly than the price
            x = goals + self._drops[t](t, [x * growth]) / growth
        moved = (Kink(place, kink.jump) for place, kink in zip(x.tolist(), kinks, strict=True))
        return [kink for kink in moved if sample[0] < kink.position < sample[-1]]

    @property
    def dates(self) -> list[float]:
        """Where a rate or the band changes abruptly."""
        claim = self.claim
        knots = [*claim.curve.knots, *(claim.borrow_curve.knots if claim.borrow_curve else ())]
        if claim.band:
            knots += claim.band_survey.dates
        return [t for t in knots if t < self.T]

    @property
    def peaks(self) -> list[Peak]:
        """Those of the band."""
        return self.claim.band_survey.peaks(0) if self.claim.band else []

    @property
    def jumps(self) -> dict[float, Callable[[np.ndarray], np.ndarray]]:
        return {t: partial(self._after_dividend, t, drop) for t, drop in self._drops.items()}

    def _after_dividend(self, t: float, drop: Coefficient, x: np.ndarray) -> np.ndarray:
        prices = np.maximum(x * self.growth(t), 1e-300)
        return np.maximum(x - drop(t, [prices]) / self.growth(t), 0)

    @property
    def width(self) -> float:
        """Enough standard deviations for payoffs that grow no faster than the price."""
        return _TAIL + self.scale * sqrt(self.T)

    def reach(self, w: np.ndarray) -> list[np.ndarray]:
        """The first two standard deviations also cover the drift and the dividends."""
        down, up, takes_all = self._shifts
        logs = self.scale * sqrt(self.T) * w
        if down or up:
            logs += np.interp(w, (-2, 0, 2), (-down, 0, up))
        x = self.spot * np.exp(np.minimum(logs, 300))
        return [np.where(w > -_TAIL, x, 0) if takes_all else x]

    @cached_property
    def _shifts(self) -> tuple[float, float, bool]:
        """How far drift and dividends move log x down and up, and whether a price can reach 0."""
        claim, carry = self.claim, self._carry * self.is_still
        down, up = max(-carry, 0), max(carry, 0)
        if claim.borrow_curve:
            up += claim.borrow_curve.integral(self.T) - claim.curve.integral(self.T)
        left = claim.spot * np.array([1, 1e-9])
        for _, jump in sorted(self.jumps.items()):
            left = jump(left)
        share = left[0] / self.spot
        return down - log(max(share, 0.05)), up, not left[1] or share < 0.05


def is_uncertain(claim: Claim) -> bool:
    """Whether the ends of the band differ."""
    if claim.band:
        return claim.band[0].identity != claim.band[1].identity
    return bool(claim.volatility[0, 0] != claim.volatility[0, 1])
