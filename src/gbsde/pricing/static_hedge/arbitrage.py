"""Find quotes that contradict the band, since a hedge with them has no least cost."""

from collections.abc import Sequence

import numpy as np

from gbsde.pricing.claim import Claim
from gbsde.pricing.static_hedge.capital import HedgedBook, Prices
from gbsde.pricing.static_hedge.search import minimise
from gbsde.pricing.terms.quotes import Quote
from gbsde.scheme.engine import Run

_NOTICED = 1e-6  # of the spot: a smaller gain for each option traded passes as rounding
_NAMED = 12


def find(claim: Claim, quotes: Sequence[Quote], edges: np.ndarray, seconds: float, run: Run) -> str:
    """An arbitrage, in words, if there is one: a holding of quotes whose lower price is above its
    premium.

    The mesh only suggests one. A refined solve must confirm it, beyond its error estimate.
    """
    book, quoted = HedgedBook(claim, [], 1, quotes), Prices.quoted(quotes)
    noticed = _NOTICED * claim.spot[0]

    def confirmed(positions: np.ndarray) -> float:
        """The gain that is certain, or 0."""
        solution = book.refined(positions, noticed, run)
        gain = -solution.y0 - quoted.premium(positions)
        return gain if gain > noticed + (solution.error_estimate or 0) else 0.0

    alone = []
    low, high = edges
    trades = np.diag(np.select([quoted.ask < low, quoted.bid > high], [1.0, -1.0]))
    for quote, positions in zip(quotes, trades, strict=True):
        if positions.any() and (gain := confirmed(positions)):
            side = "ask" if positions.sum() > 0 else "bid"
            beyond = "below the least" if side == "ask" else "above the most"
            price = getattr(quote, side)
            worth = price + positions.sum() * gain
            alone.append(
                f"{quote.label}: its {side}, {price:g}, is {beyond} it is worth, {worth:.6g}"
            )
    if alone:
        return _described(alone)

    # A limit on the sum of |positions| favours an arbitrage of few options.
    prices = book.prices_on_mesh(edges)
    found = minimise(book, prices, 1, 1, noticed, seconds, run.progress)
    if found.capital >= -noticed:
        return ""
    positions = found.positions
    held = np.argsort(np.abs(positions))[-np.count_nonzero(positions) :]
    for j in held[:-1]:  # from the smallest, drop each without which half of the gain remains
        fewer = np.where(np.arange(len(quotes)) == j, 0, positions)
        if book.on_mesh(fewer).upper + prices.premium(fewer) < found.capital / 2:
            positions = fewer
    if gain := confirmed(positions):
        size = np.abs(positions).max()
        return _described(
            [
                f"{'buy' if amount > 0 else 'sell'} {abs(amount) / size:.4g} of {quote.label}"
                for quote, amount in zip(quotes, positions, strict=True)
                if abs(amount) > 1e-6 * size
            ],
            f"With a delta hedge these trades are sure to gain {gain / size:.3g}. ",
        )
    return ""


def _described(lines: list[str], outcome: str = "") -> str:
    if len(lines) > _NAMED:
        lines = [*lines[:_NAMED], f"and {len(lines) - _NAMED} more"]
    listed = "".join(f"\n  {line}" for line in lines)
    return f"they admit an arbitrage within the band:{listed}\n{outcome}"
