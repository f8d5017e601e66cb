"""The positions in listed options that narrow each bound most, and the bounds that they give."""

from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np

from gbsde.pricing.bounds import Bounds
from gbsde.pricing.claim import Claim
from gbsde.pricing.equation.split import groups_of
from gbsde.pricing.static_hedge import arbitrage
from gbsde.pricing.static_hedge.capital import HedgedBook, Prices, true_edges
from gbsde.pricing.static_hedge.search import Found, minimise, rounded
from gbsde.pricing.static_hedge.selection import select
from gbsde.pricing.terms.quotes import Quote
from gbsde.scheme.engine import Progress, Run

_LIMIT = 1e5  # on the sum of |positions|, in options at the money as risky as the book
_DENSITY = 0.4  # the normal density at 0: such an option is worth this many standard deviations
_CHECK_SHARE, _SEARCH_SHARE = 1 / 6, 1 / 4  # of max_seconds: for an arbitrage, and for each hedge
# The limits on a search's goal, as shares of the range of prices. Its mesh cannot show a finer
# gain.
_FINEST, _COARSEST = 1e-6, 1e-3
_MANY_RIGHTS = 2  # with more, each solve takes eight times as long as with none


class Position(NamedTuple):
    """A trade in a listed option, on `quantity` units of the asset: positive to buy, negative to
    sell. `price` is the ask or the bid, `maturity` is in years, and `label` names the quote's row.
    """

    type: str
    strike: float
    maturity: float
    quantity: float
    price: float
    label: str


class StaticHedge(NamedTuple):
    """For one bound. `capital` is the upper price, or minus the lower, with the premium paid."""

    capital: float
    error_estimate: float
    positions: tuple[Position, ...]
    reason: str  # what kept it from the tolerance, if anything


def static_hedges(
    claim: Claim, plain: Bounds, run: Run
) -> tuple[StaticHedge, StaticHedge, list[str]]:
    """Those of the lower and the upper price, and notes. `plain` holds the bounds with no hedge."""
    quotes, notes = select(claim), []
    if len(quotes) < len(claim.quotes):
        notes.append(
            f"Of the {len(claim.quotes):,} quotes, {len(quotes)} were chosen around the book's "
            "strikes and maturities. The others were neither used nor checked for arbitrage."
        )
    edges = true_edges(claim, quotes)
    arbitrage.check(claim, quotes, edges, _CHECK_SHARE * run.max_seconds, run)
    lower, upper = (_hedge(claim, plain, sign, quotes, edges, notes, run) for sign in (-1, 1))
    return lower, upper, list(dict.fromkeys(notes))


def _hedge(
    claim: Claim,
    plain: Bounds,
    sign: int,
    quotes: Sequence[Quote],
    edges: np.ndarray,
    notes: list[str],
    run: Run,
) -> StaticHedge:
    """Each group of a split book gets a hedge of its own, and their positions are netted."""
    name, side = ("upper", 1) if sign > 0 else ("lower", 0)
    none = StaticHedge(sign * getattr(plain, name), plain.error_estimate, (), "")
    if plain.upper - plain.lower <= plain.tol:
        return none
    groups = groups_of(claim)
    tol, seconds = plain.tol / len(groups), _SEARCH_SHARE * run.max_seconds / len(groups)
    total, net, error, reason = 0.0, np.zeros(len(quotes)), 0.0, ""
    for group, part in zip(groups, plain.parts, strict=True):
        book, solution = HedgedBook(claim, group, sign, quotes), part.solutions[side]
        width = part.solutions[0].y0 + part.solutions[1].y0
        if width > tol:
            goal = float(np.clip(tol, _FINEST * width, _COARSEST * width))
            prices = book.prices_on_mesh(edges)
            found = _search(book, prices, edges, width, goal, seconds, run.progress)
            if not found.is_settled:
                notes.append(
                    f"The search for the hedge of the {name} price was cut short. Its bound is "
                    "safe, and a larger max_seconds may narrow it."
                )
            if (positions := rounded(book, prices, found, goal)).any():
                solution = book.refined(positions, tol, run)
                net, reason = net + positions, reason or solution.reason
        total, error = total + solution.y0, error + (solution.error_estimate or 0.0)
    if any(leg.has_early_exercise and sign * leg.quantity < 0 for g in groups for leg in g):
        notes.append(
            f"The {'seller' if sign > 0 else 'buyer'} holds a right to exercise early, so the "
            f"hedge of the {name} price is only a local optimum. Its bound is safe."
        )
    net = np.array([float(f"{amount:.12g}") for amount in net])  # sums of rounded numbers
    net[np.abs(net) < 1e-12 * np.abs(net).max()] = 0
    capital = total + Prices.quoted(quotes).premium(net)
    if not net.any() or capital >= none.capital:
        return none
    held = (
        Position(
            q.kind, q.strike, q.maturity, amount, (q.ask if amount > 0 else q.bid) or 0, q.label
        )
        for q, amount in zip(quotes, net.tolist(), strict=True)
        if amount
    )
    return StaticHedge(capital, error, tuple(held), reason)


def _search(
    book: HedgedBook,
    prices: Prices,
    edges: np.ndarray,
    width: float,
    tol: float,
    seconds: float,
    progress: Progress | None,
) -> Found:
    """Many rights to exercise leave time for few solves, so the hedge without them comes first."""
    market, start = book.market, None
    at_the_money = book.claim.spot[0] * market.scales[0] * sqrt(market.T) * _DENSITY
    unit = float(width / at_the_money)  # so many such options are as risky as the book
    settings = unit, _LIMIT * unit, tol, seconds, progress
    if sum(leg.has_early_exercise for leg in book.legs) > _MANY_RIGHTS:
        legs = [leg._replace(exercise_from=None, exercise_dates=()) for leg in book.legs]
        european = HedgedBook(book.claim, legs, book.sign, book.quotes)
        start = minimise(european, european.prices_on_mesh(edges), *settings).positions
    return minimise(book, prices, *settings, start)
