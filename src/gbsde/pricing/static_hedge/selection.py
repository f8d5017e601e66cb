"""Choose from a long chain the quotes to hedge with."""

from math import inf

import numpy as np

from gbsde.pricing.claim import Claim
from gbsde.pricing.terms.quotes import Quote
from gbsde.scheme.survey.kinks import find_kinks

MAX_QUOTES = 60  # the search's time grows faster than their number

# A quote's merit is its gap to those chosen, over its distance from the legs to this power. Above
# 1, the chosen ones crowd at the legs. The least gap and distance keep both positive.
_CROWDING, _LEAST_GAP, _LEAST_DISTANCE = 1.5, 1e-9, 1e-3
_SEARCHED = np.geomspace(0.05, 20, 41)  # multiples of the spot, for kinks


def select(claim: Claim, most: int = MAX_QUOTES) -> list[Quote]:
    """All if they are few. Otherwise dense near the legs' strikes and barriers, and sparse afar.

    Each next one has the widest gap to those already chosen, for its distance from the legs.
    """
    quotes = claim.quotes
    if len(quotes) <= most:
        return list(quotes)
    # A call and a put of one strike hedge alike, so the one with the narrower spread comes first.
    order = np.argsort([(q.ask or inf) - (q.bid or -inf) for q in quotes], kind="stable")
    places = _places(claim, [(quotes[j].strike, quotes[j].maturity) for j in order])
    distance = np.full(len(quotes), inf)
    for place in _places(claim, _landmarks(claim)):
        distance = np.minimum(distance, np.abs(places - place))
    gap, is_chosen = np.ones(len(quotes)), np.zeros(len(quotes), dtype=bool)
    for _ in range(most):
        merit = (gap + _LEAST_GAP) / (distance + _LEAST_DISTANCE) ** _CROWDING
        best = np.argmax(np.where(is_chosen, -inf, merit))
        gap = np.minimum(gap, np.abs(places - places[best]))
        is_chosen[best] = True
    return [quotes[j] for j in sorted(order[is_chosen])]


def _landmarks(claim: Claim) -> list[tuple[float, float]]:
    """(price, maturity) wherever a leg bends or ends, and the spot for a leg that does neither."""
    sample, found = claim.spot[0] * _SEARCHED, set()
    for leg in claim.legs:
        levels = [kink.position for kink in find_kinks(leg.payoff, leg.maturity, sample)]
        if barrier := leg.knock_out or leg.knock_in:
            levels += [level for level in barrier[:2] if 0 < level < inf]
        if leg.maturity:
            found |= {(level, leg.maturity) for level in levels or [claim.spot[0]]}
    return sorted(found) or [(claim.spot[0], claim.horizon)]


def _places(claim: Claim, contracts: list[tuple[float, float]]) -> np.ndarray:
    """As complex numbers: log strike in standard deviations, and log maturity."""
    strikes, maturities = np.array(contracts).T
    deviation = max(claim.volatility[0, 1] * np.sqrt(claim.maturity), 1e-3)
    return np.log(np.maximum(strikes / claim.spot[0], 1e-9)) / deviation + 1j * np.log(maturities)
