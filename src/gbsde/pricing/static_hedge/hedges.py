"""The positions in listed options that narrow each bound most, and the bounds that they give."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np

from gbsde.pricing.bounds import Bounds, best_bounds
from gbsde.pricing.claim import Claim
from gbsde.pricing.equation.legs import reduced, twin
from gbsde.pricing.solving import SIGNS
from gbsde.pricing.static_hedge.american import Closing, closings, cost
from gbsde.pricing.static_hedge.capital import HedgedBook, Prices
from gbsde.pricing.static_hedge.chain import Chain, checked_chain
from gbsde.pricing.static_hedge.search import Found, minimise, rounded
from gbsde.pricing.terms.legs import CASH, CheckedLeg
from gbsde.pricing.terms.quotes import Quote
from gbsde.scheme.engine import Progress, Run

_LIMIT = 1e5  # on the sum of |positions|, in options at the money as risky as the book
_DENSITY = 0.4  # the normal density at 0: such an option is worth this many standard deviations
_SEARCH_SHARE = 1 / 4  # of max_seconds, for each search
_LEAST_SHARE = 0.02  # of the range of a split book: a group with less is not worth a search
_ROUNDING = 1e-12  # of the largest position: what is left of trades that cancel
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


class _Trial(NamedTuple):
    """Trades in listed options, and the upper price of what they leave open."""

    trades: list[tuple[Quote, float]]
    upper: float
    error_estimate: float
    reason: str = ""
    notes: tuple[str, ...] = ()

    @property
    def net(self) -> dict[Quote, float]:
        net = defaultdict[Quote, float](float)
        for quote, amount in self.trades:
            net[quote] += amount
        least = _ROUNDING * max(map(abs, net.values()), default=0)
        return {q: float(f"{amount:.12g}") for q, amount in net.items() if abs(amount) > least}

    @property
    def capital(self) -> float:
        return self.upper + sum(cost(quote, amount) for quote, amount in self.net.items())


def static_hedges(
    claim: Claim, plain: Bounds, implied: tuple[float, float] | None, run: Run
) -> tuple[StaticHedge, StaticHedge, list[str]]:
    """Those of the lower and the upper price, and notes. `plain` holds the bounds with no hedge."""
    chain, notes = checked_chain(claim, implied, run), []
    if len(chain.quotes) < len(claim.quotes):
        notes.append(
            f"Of the {len(claim.quotes):,} quotes, {len(chain.quotes)} were chosen around the "
            "book's strikes and maturities. The others serve only to close a leg, and were not "
            "checked for arbitrage."
        )
    hedges = []
    for sign in SIGNS:
        trials = list(_trials(claim, plain, sign, chain, run))
        best = min(trials, key=lambda trial: trial.capital)
        net = best.net
        held = (
            Position(
                q.kind, q.strike, q.maturity, net[q], (q.ask if net[q] > 0 else q.bid) or 0, q.label
            )
            for q in claim.quotes
            if q in net
        )
        hedges.append(StaticHedge(best.capital, best.error_estimate, tuple(held), best.reason))
        notes += [note for trial in trials for note in trial.notes]
    return hedges[0], hedges[1], list(dict.fromkeys(notes))


def _trials(claim: Claim, plain: Bounds, sign: int, chain: Chain, run: Run) -> Iterator[_Trial]:
    """No trade; closing every leg that is quoted; and searches, which see only twins."""
    yield _Trial([], plain.upper if sign > 0 else -plain.lower, plain.error_estimate)
    if plain.upper - plain.lower <= plain.tol:
        return
    every = closings(claim, sign)
    if every:
        yield _unsearched(_left_by(every, claim, plain, run), sign, every)
    # A search would pay for a leg's premium as for any other risk.
    early = [c for c in every if reduced(claim, [claim.legs[c.leg]])[0].has_early_exercise]
    if early:
        yield _searched(_left_by(early, claim, plain, run), sign, early, chain, run)
    if not early or not plain.is_split:  # whose search would be slow, and gain less
        yield _searched(plain, sign, [], chain, run)


def _left_by(closed: Sequence[Closing], claim: Claim, plain: Bounds, run: Run) -> Bounds:
    """Those of the legs that stay open."""
    gone = {closing.leg for closing in closed}
    legs = [leg for index, leg in enumerate(claim.legs) if index not in gone]
    return best_bounds(claim.with_legs(legs or [CheckedLeg(CASH, 0.0, 0.0)]), plain.tol, run)


def _unsearched(left: Bounds, sign: int, closed: Sequence[Closing]) -> _Trial:
    trades = [(closing.quote, closing.amount) for closing in closed]
    reason = next((s.reason for part in left.parts for s in part.solutions if s.reason), "")
    return _Trial(trades, left.upper if sign > 0 else -left.lower, left.error_estimate, reason)


def _searched(left: Bounds, sign: int, closed: Sequence[Closing], chain: Chain, run: Run) -> _Trial:
    """Each group of a split book gets a hedge of its own, and a share of the time by its range."""
    name, side = ("upper", 1) if sign > 0 else ("lower", 0)
    widths = [part.solutions[0].y0 + part.solutions[1].y0 for part in left.parts]
    total, net, error, reason, notes = 0.0, np.zeros(len(chain.quotes)), 0.0, "", []
    for group, part, width in zip(left.groups, left.parts, widths, strict=True):
        solution, share = part.solutions[side], width / max(sum(widths), left.tol)
        if width > left.tol / len(widths) and share > _LEAST_SHARE:
            # A group keeps its own part of the tolerance, and has a part of what is unused.
            tol = (solution.error_estimate or 0.0) + share * max(left.tol - left.error_estimate, 0)
            tol = tol if left.is_split else left.tol
            book = HedgedBook(left.claim, group, sign, chain.twins)
            goal = float(np.clip(tol, _FINEST * width, _COARSEST * width))
            prices = book.prices_on_mesh(chain.edges)
            seconds = share * _SEARCH_SHARE * run.max_seconds
            found = _search(book, prices, chain.edges, width, goal, seconds, run.progress)
            if not found.is_settled:
                notes.append(
                    f"The search for the hedge of the {name} price was cut short. Its bound is "
                    "safe, and a larger max_seconds may narrow it."
                )
            if (positions := rounded(book, prices, found, goal)).any():
                solution = book.refined(positions, tol, run)
                net, reason = net + positions, reason or solution.reason
        total, error = total + solution.y0, error + (solution.error_estimate or 0.0)
    if any(leg.has_early_exercise and sign * leg.quantity < 0 for g in left.groups for leg in g):
        notes.append(
            f"The {'seller' if sign > 0 else 'buyer'} holds a right to exercise early, so the "
            f"hedge of the {name} price is only a local optimum. Its bound is safe."
        )
    trades = [*((c.quote, c.amount) for c in closed), *zip(chain.quotes, net.tolist(), strict=True)]
    owed = float(chain.premiums @ np.maximum(-net, 0))  # on the American quotes that were sold
    return _Trial(trades, total + owed, error, reason, tuple(notes))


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
        legs = [twin(leg) for leg in book.legs]
        european = HedgedBook(book.claim, legs, book.sign, book.quotes)
        start = minimise(european, european.prices_on_mesh(edges), *settings).positions
    return minimise(book, prices, *settings, start)
