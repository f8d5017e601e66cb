"""Other prices to hold a claim's bounds against."""

from collections import defaultdict
from typing import Any, NamedTuple

from gbsde.errors import ToleranceError
from gbsde.pricing.bounds import Bounds, bounds, default_tol
from gbsde.pricing.claim import Claim
from gbsde.pricing.one_asset import tolerance
from gbsde.pricing.one_asset.bounds import is_linear, solve_books
from gbsde.pricing.one_asset.legs import reduced
from gbsde.pricing.terms.legs import CheckedLeg

_TOGETHER = 12  # legs that share a mesh. Each adds a node to it, and spares some set-up.


class Prices(NamedTuple):
    lower: float
    upper: float
    error_estimate: float


def best_bounds(claim: Claim, tol: float, **options: Any) -> Bounds:
    """A comparison may miss its tolerance, since its error is reported."""
    try:
        return bounds(claim, tol, **options)
    except ToleranceError as error:
        return error.best


def leg_by_leg(claim: Claim, tol: float, **options: Any) -> Prices:
    """The sums of the legs' own bounds, each to the larger of `tol` and its default tolerance."""
    if claim.assets == 2:
        alone = [claim.only(leg) for leg in claim.legs]
        found = [best_bounds(c, max(tol, default_tol(c)), **options) for c in alone]
        return Prices(*(sum(getattr(b, name) for b in found) for name in Prices._fields))
    alike: dict[object, list[CheckedLeg]] = defaultdict(list)
    for leg in claim.legs:
        barrier = leg.knock_out or leg.knock_in
        alike[leg.maturity, leg.exercise_from, leg.exercise_dates, barrier].append(leg)
    batches = [g[k : k + _TOGETHER] for g in alike.values() for k in range(0, len(g), _TOGETHER)]
    lower = upper = error = 0.0
    progress = options.pop("progress", None)
    for index, batch in enumerate(batches):
        tols = [max(tol, tolerance.default_tol(claim, [leg])) for leg in batch]
        books, weights = [reduced(claim, [leg]) for leg in batch], [1 / own for own in tols]
        solved = solve_books(claim, books, weights, tol=1, window=0.01, frames=1, **options)
        for own, (short, long) in zip(tols, solved.pairs, strict=True):
            lower, upper = lower - own * short.y0, upper + own * long.y0
            error += own * max(short.error_estimate or 0, long.error_estimate or 0)
        if progress:
            progress(index + 1, len(batches))
    return Prices(lower, upper, error)


def at_mid_volatility(claim: Claim, tol: float, **options: Any) -> Prices:
    """With no uncertainty left, legs with early exercise are cheapest to price one by one."""
    certain = claim.at_mid_volatility()
    several = sum(leg.has_early_exercise for leg in claim.legs) > 1
    if claim.assets == 1 and several and is_linear(certain):
        return leg_by_leg(certain, tol / len(claim.legs), **options)
    found = best_bounds(certain, max(tol, default_tol(certain)), **options)
    return Prices(found.lower, found.upper, found.error_estimate)


def inner_bounds(
    claim: Claim, outer: Bounds, middle: Prices, **options: Any
) -> tuple[float, float]:
    """For a book that was split: the true lower price is at most the first, the upper at least the
    second.

    The price under any one volatility within the band, at the lending rate, lies between the true
    prices. So does one group's upper price plus the lower prices of all others, and the reverse.
    """
    widest = max(part.solutions[0].y0 + part.solutions[1].y0 for part in outer.parts)
    error = outer.error_estimate
    lower, upper = outer.upper - widest + 2 * error, outer.lower + widest - 2 * error
    models = [] if claim.borrow_curve else [middle]
    for end in (0, 1):
        certain = claim.with_volatility(claim.volatility[0, [end, end]])
        certain.band, certain.borrow_curve = claim.band and (claim.band[end],) * 2, None
        models.append(leg_by_leg(certain, outer.tol, **options))
    lower = min(lower, *(model.upper + model.error_estimate for model in models))
    upper = max(upper, *(model.lower - model.error_estimate for model in models))
    return lower, upper
