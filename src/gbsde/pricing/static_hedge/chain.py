"""The quotes that a search may trade, once they are known to agree with the band."""

from math import ceil, floor
from typing import NamedTuple

import numpy as np

from gbsde.errors import InputError
from gbsde.pricing.claim import Claim
from gbsde.pricing.static_hedge import arbitrage
from gbsde.pricing.static_hedge.american import as_european, upper_premiums
from gbsde.pricing.static_hedge.capital import true_edges
from gbsde.pricing.static_hedge.selection import select
from gbsde.pricing.terms.quotes import Quote
from gbsde.scheme.engine import Run

_CHECK_SHARE = 1 / 6  # of max_seconds, for the search for an arbitrage
_WIDENINGS = 1.0, 1.2, 1.5, 2.0, 3.0  # the factors by which both ends of a band are moved outward


class Chain(NamedTuple):
    """For each quote: its upper premium, its European twin, and the twin's `true_edges`."""

    quotes: list[Quote]
    premiums: np.ndarray
    twins: list[Quote]
    edges: np.ndarray


def checked_chain(claim: Claim, implied: tuple[float, float] | None, run: Run) -> Chain:
    """Raises InputError for an arbitrage. `implied` is the range of implied volatilities."""
    chain = _chain(claim, run)
    if not (found := _arbitrage(claim, chain, run)):
        return chain
    advice = (
        "Check the spot, the rate and the dividends; then widen the band, or remove those quotes."
    )
    if implied:
        advice += (
            f" Their implied volatilities run from {implied[0]:.1%} to {implied[1]:.1%}. Each is "
            "an average over paths and time, so a skew needs a wider band than that."
        )
    if band := _band_without_arbitrage(claim, implied, run):
        advice += " The band [{:.0%}, {:.0%}] admits none.".format(*band)
    else:
        advice += " No wider band that was tried is free of one."
    raise InputError(found + advice, "quotes")


def _chain(claim: Claim, run: Run) -> Chain:
    quotes = select(claim)
    premiums = upper_premiums(claim, quotes, run)
    return Chain(quotes, premiums, as_european(quotes, premiums), true_edges(claim, quotes))


def _arbitrage(claim: Claim, chain: Chain, run: Run) -> str:
    return arbitrage.find(claim, chain.twins, chain.edges, _CHECK_SHARE * run.max_seconds, run)


def _band_without_arbitrage(
    claim: Claim, implied: tuple[float, float] | None, run: Run
) -> tuple[float, float] | None:
    """In whole per cents. It holds the claim's band and the implied volatilities."""
    ends = [*claim.volatility[0].tolist(), *(implied or ())]
    for factor in _WIDENINGS:
        low, high = (round(100 * end, 9) for end in (min(ends) / factor, max(ends) * factor))
        band = floor(low) / 100, ceil(high) / 100
        wider = claim.with_volatility(band)
        if not _arbitrage(wider, _chain(wider, run), run):
            return band
    return None
