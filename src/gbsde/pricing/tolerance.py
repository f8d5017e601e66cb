"""The default tolerance: a share of the claim's size, which is smaller for an easier claim."""

from collections.abc import Sequence
from functools import reduce
from math import log, pi, sqrt
from typing import NamedTuple

import numpy as np

from gbsde.model.system import Kink
from gbsde.pricing.claim import Claim
from gbsde.pricing.equation.book import Legs, make_book, to_system
from gbsde.pricing.equation.split import european_system, groups_of, size_of_path
from gbsde.pricing.solving import market_for
from gbsde.pricing.terms.band import touches_zero
from gbsde.pricing.terms.legs import CheckedLeg
from gbsde.scheme.meshes import flat_points, subdivide
from gbsde.scheme.survey.kinks import find_kinks
from gbsde.scheme.systems.shape import Shape


class _Shares(NamedTuple):
    """Of the size. Each is about what a few seconds reach."""

    regular: float
    irregular: float  # if a payoff jumps, or a volatility may be 0
    ridge: float = 0.0  # if the payoffs vary only in a strip that little variance crosses


# By the number of assets: the shares, and the standard deviations of each log S at which the size
# is sampled.
_SHARES = {1: _Shares(1e-5, 2e-4), 2: _Shares(3e-4, 1e-2, ridge=2e-2)}
# By the number of continuous path variables
_SHARES_WITH_PATH = {0: _SHARES[1], 1: _Shares(1e-4, 2e-3), 2: _Shares(3e-2, 5e-2)}
# The errors of the dates add up, so beyond so many the share grows with them, by up to this factor.
_FEW_DATES, _MOST_FOR_DATES = 3, 20
_MOST_SHARE = 5e-2  # also where a volatility may be 0, and the drift needs upwind differences
_SAMPLED = {1: np.linspace(-8, 8, 641), 2: np.linspace(-8, 8, 81)}
_SEARCHED = np.linspace(-8, 8, 41)  # for kinks
_PULSE_PARTS = 8  # further samples between two nodes of a narrow pulse
# After decades little of a leg is left, so it is valued this much sooner too.
_EARLIER = (
    4,
    16,
    64,
)

# Payoffs far out count a little, so that a nearly worthless claim is not asked for many digits.
# Within a factor e of the spot, but 0.01 to 3 deviations, they count by the first share. Within a
# factor e⁵ they count by the second, which is also the least size of all.
_NEAR_SHARE, _NEAR_DEVIATIONS = 1e-2, (0.01, 3)
_FAR_SHARE, _FAR_LOG = 1e-9, 5
_FAR_SHARE_OF_PATH = 1e-4  # of the most that is paid on paths that go six deviations far


@np.errstate(all="ignore")
def default_tol(claim: Claim, legs: Legs | None = None) -> float:
    """For some of its legs, or all."""
    legs = claim.legs if legs is None else legs
    legs = [leg for leg in legs if leg.maturity] or legs  # what is paid today needs no solve
    if any(leg.path for leg in legs):
        return _with_paths(claim, legs)
    horizon = max(leg.maturity for leg in legs)
    prices = _Lognormal(claim, claim.typical_volatilities(horizon))
    shares, z = _SHARES[claim.assets], _SAMPLED[claim.assets]
    is_irregular, has_ridge = _may_stand_still(claim, horizon), False
    if claim.assets == 1:
        kinks = [kink for leg in legs for kink in prices.kinks(leg)]
        is_irregular |= any(kink.jump for kink in kinks)
        is_irregular |= any(_jumps_after_dividend(claim, leg) for leg in legs)
        if len(pulses := np.unique([kink.position for kink in kinks if kink.needs_node])) > 1:
            z = np.union1d(z, subdivide(pulses, _PULSE_PARTS))
    elif not is_irregular:
        european = [CheckedLeg(*leg) for leg in legs]
        shape = Shape(to_system(market_for(claim, european), [(make_book(european), [1])]))
        is_irregular, has_ridge = shape.has_jump, shape.has_sharp_ridge
    share = shares.irregular if is_irregular else shares.ridge if has_ridge else shares.regular
    return share * _size(prices, legs, z)


def _with_paths(claim: Claim, legs: Legs) -> float:
    """The sum over the groups that are priced together. The size is that on random paths."""
    from gbsde.scheme.systems.paths import sampled_payments  # needless without a path

    total = 0.0
    for group in groups_of(claim.with_legs(legs)):
        if not any(leg.path for leg in group):
            total += default_tol(claim, group)
            continue
        horizon = max(leg.maturity for leg in group)
        later = [leg for leg in group if leg.maturity]
        ordinary, far = map(np.abs, sampled_payments(european_system(claim, later)))
        size = max(
            sqrt(np.mean(ordinary**2)), _NEAR_SHARE * ordinary.max(), _FAR_SHARE_OF_PATH * far.max()
        )
        shares = _SHARES_WITH_PATH[min(size_of_path(claim, later, not claim.quotes)[0], 2)]
        share = shares.irregular if any(map(_may_jump, group)) else shares.regular
        dates = {time for leg in group if leg.path for time in leg.path.dates}
        share *= np.clip(len(dates) / _FEW_DATES, 1, _MOST_FOR_DATES)
        if share > _MOST_SHARE or _may_stand_still(claim, horizon):
            share = _MOST_SHARE
        total += share * max(size, _FAR_SHARE_OF_PATH * min(1, claim.spot.min()))
    return float(total)


def _may_jump(leg: CheckedLeg) -> bool:
    """Of a callable that is not known."""
    functions = [leg.payoff, *(leg.path.functions if leg.path else ())]
    return any(function.may_jump or not function.is_formula for function in functions)


class _Lognormal(NamedTuple):
    """The prices at constant volatilities, with no cash dividend."""

    claim: Claim
    volatilities: np.ndarray

    def at(self, date: float, z: Sequence[np.ndarray]) -> list[np.ndarray]:
        """So many standard deviations from the median. Today, those of a year are taken."""
        claim, high = self.claim, self.volatilities
        carry = claim.curve.integral(date) - (claim.dividend + high**2 / 2) * date
        parts = zip(claim.spot * np.exp(carry), high * sqrt(date or 1), z, strict=True)
        return [median * np.exp(deviation * u) for median, deviation, u in parts]

    def kinks(self, leg: CheckedLeg) -> list[Kink]:
        """On one asset, with their positions in standard deviations."""
        deviation = float(self.volatilities[0]) * sqrt(leg.maturity)
        if not deviation:
            return []
        (prices,) = self.at(leg.maturity, [_SEARCHED])
        median, kinks = prices[len(prices) // 2], find_kinks(leg.payoff, leg.maturity, prices)
        return [kink._replace(position=log(kink.position / median) / deviation) for kink in kinks]


def _may_stand_still(claim: Claim, horizon: float) -> bool:
    """Whether a volatility may be 0 and need not be."""
    if claim.band and touches_zero(claim.band, claim.spot[0], horizon, claim.band_survey.dates):
        return bool(claim.typical_volatilities(horizon)[0] > 0)
    low, high = claim.volatility.T
    return bool(np.any((low == 0) & (high > 0)))


def _jumps_after_dividend(claim: Claim, leg: CheckedLeg) -> bool:
    """A payoff that stops at a lower barrier jumps there, and a dividend moves that jump inside."""
    barrier = leg.knock_out or leg.knock_in
    if not (barrier and barrier.below and claim.cash_dividends):
        return False
    is_due = not claim.cash_dividends.keys().isdisjoint([leg.maturity, *leg.exercise_dates])
    return is_due or leg.exercise_from is not None


def _size(prices: _Lognormal, legs: Legs, samples: np.ndarray) -> float:
    """The mean absolute payoff in today's money. Plain legs of one maturity offset each other."""
    claim = prices.claim
    z = flat_points([samples] * claim.assets)
    weights = np.exp(-(samples**2) / 2) * np.gradient(samples) / sqrt(2 * pi)
    density = reduce(np.multiply.outer, [weights] * claim.assets).ravel()

    def value(leg: CheckedLeg, date: float) -> np.ndarray:
        paid = leg.payoff.unchecked(leg.maturity, prices.at(date, z)) + np.zeros(len(density))
        if barrier := leg.knock_out or leg.knock_in:
            paid = np.abs(paid) + abs(barrier.rebate)
        return leg.quantity * np.exp(-claim.curve.integral(date)) * paid

    nets: dict[object, np.ndarray] = {}
    for index, leg in enumerate(legs):
        paid = value(leg, leg.maturity)
        if leg.has_early_exercise:
            first = min(leg.exercise_dates, default=leg.exercise_from or 0.0)
            earlier = (value(leg, max(first, leg.maturity / parts)) for parts in _EARLIER)
            paid = max(paid, *earlier, key=lambda paid: np.abs(paid) @ density)
        is_plain = not (leg.knock_out or leg.knock_in or leg.has_early_exercise)
        key = leg.maturity if is_plain else ("leg", index)
        nets[key] = nets.get(key, 0) + paid

    paid = np.nan_to_num(sum(map(np.abs, nets.values())), posinf=0)
    horizon = max(leg.maturity for leg in legs)
    deviation = prices.volatilities.max() * sqrt(horizon or 1) + 1e-9  # of log S, and never 0
    distance = np.linalg.norm(z, axis=0)
    near = paid[distance <= np.clip(1 / deviation, *_NEAR_DEVIATIONS)].max()
    far = paid[distance <= _FAR_LOG / deviation].max()
    least = min(1, claim.spot.min())
    return float(max(paid @ density, _NEAR_SHARE * near, _FAR_SHARE * max(far, least)))
