"""The capital that delivering a book takes, as a function of the positions in listed options.

With λ_j bought of each option H_j, it is  upper(book - Σ λ_j H_j) + premium(λ).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gbsde.model.coefficient import Points
from gbsde.model.events import MarginalPayment, Payment
from gbsde.model.line import Line, Path
from gbsde.model.system import Kink, Payoff, System
from gbsde.pricing.claim import Claim
from gbsde.pricing.equation.book import Legs, make_book, to_system
from gbsde.pricing.equation.market import Market
from gbsde.pricing.terms.quotes import Quote
from gbsde.scheme.engine import Run
from gbsde.scheme.solution import Solution
from gbsde.scheme.systems.api import solve_on_fixed_mesh, solve_to_tolerance

# The steps of a search's solves, which it makes hundreds of: fewer if many sets of legs can be
# alive.
_STEPS, _FEW_STEPS, _MANY_SETS, _STEPS_PER_MATURITY = 96, 48, 16, 4
_STEPS_WITH_PATH = 32  # each further variable takes as many nodes as the price
_FINER = 6  # how much finer the mesh is that measures their bias
# The shares of that bias, and of the spot, that may be wrong.
_UNSURE_BIAS, _LEAST_MARGIN = (
    0.1,
    1e-9,
)
_VAST = 1e12  # times the book: a holding beside which the book has no say in the worst case


class Prices(NamedTuple):
    """Of each quote. An ask of infinity, or a bid of minus that, forbids the trade."""

    bid: np.ndarray
    ask: np.ndarray

    @staticmethod
    def quoted(quotes: Sequence[Quote]) -> "Prices":
        bids, asks = [q.bid or -np.inf for q in quotes], [q.ask or np.inf for q in quotes]
        return Prices(np.array(bids), np.array(asks))

    def premium(self, positions: np.ndarray) -> float:
        """What the positions cost: each is bought at its ask, or sold at its bid."""
        held = positions != 0
        return float(np.where(positions > 0, self.ask, self.bid)[held] @ positions[held])


class OnMesh(NamedTuple):
    """The upper price of a hedged book, and the quotes' `values` under its worst-case volatility.

    Those values are minus the gradient of that price in the positions.
    """

    upper: float
    values: np.ndarray
    work: int


@dataclass(frozen=True, eq=False)
class _Listed:
    """A quote's payoff in today's money."""

    market: Market
    quote: Quote

    def __call__(self, t: Any, x: Points) -> Any:
        gain = x[0] * self.market.growth(t) - self.quote.strike
        return self.market.discount(t) * np.maximum(gain if self.quote.kind == "call" else -gain, 0)

    def along(self, path: Path) -> Line:
        return Line(lambda s: self(*path(s)))

    def kinks(self, t: float, sample: np.ndarray) -> list[Kink]:
        position = self.quote.strike / float(self.market.growth(t))
        return [Kink(position)] if sample[0] < position < sample[-1] else []


class HedgedBook:
    """`sign` times the reduced `legs`, less positions in `quotes`. Its mesh ignores their sizes."""

    def __init__(self, claim: Claim, legs: Legs, sign: int, quotes: Sequence[Quote]) -> None:
        self.claim, self.legs, self.sign, self.quotes = claim, legs, sign, quotes
        maturities = {item.maturity for item in legs} | {item.maturity for item in quotes}
        self.market = Market(claim, legs, max(maturities))
        book = make_book(legs)
        book.plain.setdefault(self.market.T, [])  # a quote may outlive the legs
        self._system = to_system(self.market, [(book, [sign])])
        if quotes and (path := self._system.path):  # a strike does not scale with the price
            self._system = replace(self._system, path=replace(path, scaling=None))
        self._marginal = [
            MarginalPayment[Payoff](quote.maturity, _Listed(self.market, quote), index)
            for index, quote in enumerate(quotes)
        ]
        steps = _STEPS if len(book.sets) <= _MANY_SETS else _FEW_STEPS
        if self._system.path:
            steps = _STEPS_WITH_PATH
        self.steps = max(steps, _STEPS_PER_MATURITY * len(maturities))

    def on_mesh(self, positions: np.ndarray, finer: int = 1) -> OnMesh:
        system = self._with(positions)
        system = replace(system, events=[*system.events, *self._marginal])
        (solution,) = solve_on_fixed_mesh(system, self.steps * finer)
        return OnMesh(solution.y0, np.asarray(solution.sensitivities), solution.work)

    def refined(self, positions: np.ndarray, tol: float, run: Run) -> Solution:
        """To the tolerance, if it can be reached. Quotes that are not held play no part."""
        held = np.flatnonzero(positions).tolist()
        book = HedgedBook(self.claim, self.legs, self.sign, [self.quotes[j] for j in held])
        return solve_to_tolerance(book._with(positions[held]), tol, run)[0]

    def edges(self, finer: int = 1) -> np.ndarray:
        """The quotes' values at the low end of the band and at the high end, as two rows.

        The worst case is the one for a vast holding of them all, long and then short.
        """
        vast = np.full(
            len(self.quotes), _VAST * max([1, *(abs(leg.quantity) for leg in self.legs)])
        )
        return np.array([self.on_mesh(sign * vast, finer).values for sign in (1, -1)])

    def prices_on_mesh(self, true_edges: np.ndarray) -> Prices:
        """The bids and asks, moved by the bias of the mesh.

        Otherwise a quote near an edge of the band could lie beyond it on the mesh, and a search
        would trade it without end. What the bias may still hide is added to the spread.
        """
        (low, high), bias = true_edges, self.edges() - true_edges
        margin = _UNSURE_BIAS * np.abs(bias).max(axis=0) + _LEAST_MARGIN * self.claim.spot[0]
        quoted = np.array(Prices.quoted(self.quotes))
        share = ((quoted - low) / np.maximum(high - low, margin)).clip(0, 1)
        bid, ask = quoted + bias[0] + share * (bias[1] - bias[0])
        return Prices(np.minimum(bid, ask) - margin, np.maximum(bid, ask) + margin)

    def _with(self, positions: np.ndarray) -> System:
        regimes = range(len(self._system.horizons))
        held = zip(self._marginal, positions.tolist(), strict=True)
        owed = [Payment(quote.time, quote.payoff, -amount, regimes) for quote, amount in held]
        return replace(self._system, events=[*self._system.events, *owed])


def true_edges(claim: Claim, quotes: Sequence[Quote]) -> np.ndarray:
    """`HedgedBook.edges` with next to no bias."""
    return HedgedBook(claim, [], 1, quotes).edges(_FINER)
