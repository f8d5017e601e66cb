"""The default tolerance."""

from collections.abc import Sequence
from functools import cache
from math import log, pi, sqrt

import numpy as np

from gbsde.pricing.claim import Claim
from gbsde.pricing.terms.band import touches_zero
from gbsde.pricing.terms.legs import CheckedLeg
from gbsde.scheme.meshes import subdivide
from gbsde.scheme.survey.kinks import find_kinks

RELATIVE_TOL = 1e-5
IRREGULAR_RELATIVE_TOL = 2e-4  # if a payoff jumps, or the volatility may be 0

_Z = np.linspace(-8, 8, 641)  # standard deviations of log S


@np.errstate(all="ignore")
def default_tol(claim: Claim, legs: Sequence[CheckedLeg]) -> float:
    """In proportion to the size of the legs: their mean absolute payoff at high volatility.

    Payoffs far out count a little, so that a nearly worthless claim is not asked for many digits.
    """
    legs = [leg for leg in legs if leg.maturity] or legs  # what is paid today needs no solve
    horizon = max(leg.maturity for leg in legs)
    low, high = claim.volatility[0, 0], claim.typical_volatility(horizon)
    if claim.band and touches_zero(claim.band, claim.spot[0], horizon, claim.band_survey.dates):
        low = 0.0
    nets: dict[object, np.ndarray] = {}  # plain legs of one maturity offset each other

    @cache
    def forward(date: float) -> float:
        carry = claim.curve.integral(date) - (claim.dividend[0] + high**2 / 2) * date
        return claim.spot[0] * np.exp(carry)

    irregular, pulses = low == 0 < high, []
    for leg in legs if horizon and high else ():
        middle, deviation = forward(leg.maturity), high * sqrt(leg.maturity)
        kinks = find_kinks(leg.payoff, leg.maturity, middle * np.exp(deviation * _Z[::16]))
        irregular |= any(kink.jump for kink in kinks)
        pulses += [log(kink.position / middle) / deviation for kink in kinks if kink.needs_node]
    z = np.union1d(_Z, subdivide(np.unique(pulses), 8)) if len(pulses) > 1 else _Z
    density = np.exp(-(z**2) / 2) * np.gradient(z) / sqrt(2 * pi)

    def value(leg: CheckedLeg, date: float) -> np.ndarray:
        # What is due today is measured over the spots of a year, which its mesh covers.
        prices = forward(date) * np.exp(high * sqrt(date or 1) * z)
        paid = leg.payoff.unchecked(leg.maturity, [prices]) + 0 * z
        if barrier := leg.knock_out or leg.knock_in:
            paid = np.abs(paid) + abs(barrier.rebate)
        return leg.quantity * np.exp(-claim.curve.integral(date)) * paid

    for index, leg in enumerate(legs):
        date, barrier = leg.maturity, leg.knock_out or leg.knock_in
        paid = value(leg, date)
        if leg.has_early_exercise:  # after decades, little of its value may be left at maturity
            first = min(leg.exercise_dates, default=leg.exercise_from or 0.0)
            earlier = (value(leg, max(first, date / parts)) for parts in (4, 16, 64))
            paid = max(paid, *earlier, key=lambda paid: np.abs(paid) @ density)
        key = ("leg", index) if barrier or leg.has_early_exercise else date
        nets[key] = nets.get(key, 0) + paid
        if barrier and barrier.below and claim.cash_dividends:
            # A payoff that stops at a barrier jumps there, and a dividend moves that jump inside.
            irregular |= leg.exercise_from is not None
            irregular |= not claim.cash_dividends.keys().isdisjoint([date, *leg.exercise_dates])
    paid = np.nan_to_num(sum(map(np.abs, nets.values())), posinf=0)
    spread = high * sqrt(horizon or 1) + 1e-9  # of log S, which bounds "far"
    size = max(
        paid @ density,
        1e-2 * paid[np.abs(z) <= min(max(1 / spread, 0.01), 3)].max(),
        1e-9 * paid[np.abs(z) <= 5 / spread].max(),
        1e-9 * min(1, claim.spot[0]),
    )
    return float(size * (IRREGULAR_RELATIVE_TOL if irregular else RELATIVE_TOL))
