"""Solve for the two prices of legs on one asset."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gbsde.errors import InputError, LimitError, ToleranceError
from gbsde.pricing.claim import Claim
from gbsde.pricing.one_asset.book import Legs, make_book, to_system
from gbsde.pricing.one_asset.market import Market, is_uncertain
from gbsde.pricing.opposite import negated
from gbsde.scheme.api import solve_system
from gbsde.scheme.solution import Solution


class Solved(NamedTuple):
    """For each book, the solutions of minus it and of it; and what kept them from the tolerance."""

    market: Market
    pairs: list[tuple[Solution, Solution]]
    hindrance: str


def is_linear(claim: Claim) -> bool:
    """Whether there is but one price, so that the price of a book is the sum over its legs."""
    return not claim.borrow_curve and not is_uncertain(claim)


def solve_books(
    claim: Claim,
    books: Sequence[Legs],
    weights: Sequence[float] | None = None,
    **options: Any,
) -> Solved:
    """Several books of reduced legs on one mesh, each times its weight, in the market's state.

    `options` are those of `solve_system`.
    """
    legs = [leg for book in books for leg in book]
    market = Market(claim, legs, max(leg.maturity for leg in legs) or 1.0)
    signs = (1,) if is_linear(claim) else (-1, 1)
    weighted = zip(books, weights or [1.0] * len(books), strict=True)
    system = to_system(market, [(make_book(b), [s * w for s in signs]) for b, w in weighted])
    hindrance = ""
    try:
        solutions = solve_system(system, **options)
    except ToleranceError as error:
        solutions, hindrance = error.best, error.reason
    except InputError as error:
        if isinstance(error, LimitError) or error.key:
            raise
        message = "the payoffs overflow, or grow too fast to have a price, far from the spot"
        raise InputError(message, "legs") from None  # the user never saw the equation
    if len(signs) == 1:
        return Solved(market, [(negated(long), long) for long in solutions], hindrance)
    return Solved(market, list(zip(solutions[::2], solutions[1::2], strict=True)), hindrance)


def in_logarithms(solution: Solution, market: Market) -> Solution:
    """Over log(x / spot) / scale, as for two assets. Z is already the derivative in that."""
    unit, z0 = market.scale * market.spot, solution.z[solution.origin]
    error = solution.hessian0_error
    return solution.replaced(
        axes=(np.log(solution.axes[0] / market.spot) / market.scale,),
        x0=(0.0,),
        hessian0=unit**2 * solution.hessian0 + market.scale * z0,
        hessian0_error=None if error is None else unit**2 * error,
    )
