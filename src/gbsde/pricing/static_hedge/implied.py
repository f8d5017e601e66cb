"""The volatilities that the quotes imply, as a guide to the band."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from gbsde.pricing.claim import Claim
from gbsde.pricing.static_hedge.american import upper_premiums
from gbsde.pricing.static_hedge.capital import HedgedBook
from gbsde.pricing.static_hedge.selection import select
from gbsde.pricing.terms.quotes import Quote
from gbsde.scheme.engine import Run

_MOST_QUOTES = 400
_VOLATILITIES = np.geomspace(0.02, 4, 17)  # each 40% above the last
_FINER = 2  # than a search's mesh; a tenth of a point of volatility will do
_LEAST_VALUE = 1e-6  # of the spot; below it the mesh cannot tell volatilities apart


def implied_range(claim: Claim, run: Run) -> tuple[float, float] | None:
    """The least and the greatest constant volatility at which a quote is worth its middle.

    Of each strike and expiry the cheaper one counts, since the other is mostly intrinsic value.
    """
    cheaper: dict[tuple[float, float], Quote] = {}
    for quote in sorted(select(claim, _MOST_QUOTES), key=_middle):
        cheaper.setdefault((quote.strike, quote.maturity), quote)
    quotes = list(cheaper.values())
    values = np.array([_values_at(claim, quotes, sigma) for sigma in _VOLATILITIES]).T
    middles = np.array([*map(_middle, quotes)])

    def implied(prices: np.ndarray) -> np.ndarray:
        least = _LEAST_VALUE * claim.spot[0]
        found = np.array(
            [_inverse(v, price, least) for v, price in zip(values, prices, strict=True)]
        )
        return found[np.isfinite(found)]

    if len(found := implied(middles)):
        typical = claim.with_volatility([np.median(found)] * 2)
        found = implied(middles - upper_premiums(typical, quotes, run))
    return (float(found.min()), float(found.max())) if len(found) else None


def _middle(quote: Quote) -> float:
    return float(np.mean([price for price in (quote.bid, quote.ask) if price]))


def _values_at(claim: Claim, quotes: list[Quote], sigma: float) -> np.ndarray:
    """Of their European twins, all from one solve."""
    certain = claim.with_volatility([sigma, sigma])
    certain.borrow_curve = None
    return HedgedBook(certain, [], 1, quotes).on_mesh(np.zeros(len(quotes)), _FINER).values


def _inverse(values: np.ndarray, price: float, least: float) -> float:
    """The volatility at which a quote has that price; or NaN, if none has."""
    rises = values > np.r_[0, np.maximum.accumulate(values)[:-1]] + least
    if rises.sum() < 2 or price <= 0:
        return np.nan
    logarithms = np.log(values[rises]), np.log(_VOLATILITIES[rises])
    return float(np.exp(PchipInterpolator(*logarithms, extrapolate=False)(np.log(price))))
