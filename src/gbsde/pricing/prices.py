"""A claim's bounds, with all that a reader wants beside them."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from gbsde.errors import ToleranceError
from gbsde.pricing import comparisons
from gbsde.pricing.bounds import Bounds, as_claim, bounds
from gbsde.pricing.claim import Claim
from gbsde.pricing.comparisons import Prices
from gbsde.pricing.vegas import vegas
from gbsde.scheme.engine import MAX_SECONDS, Engine, Progress, Run

if TYPE_CHECKING:
    from gbsde.pricing.static_hedge.hedges import Position


@dataclass(frozen=True, eq=False)
class Price(Bounds):
    """The bounds, and what to compare them with. Beside simulated prices all of these are None.

    Attributes:
        legs_lower, legs_upper: the sums of the legs' own bounds.
        saving_lower, saving_upper: how far the book's bounds lie within those.
        black_scholes: the price with every interval at its middle; the seller's, if there are two.
        comparison_error: the error estimate of these sums and of `black_scholes`.
        vega_lower, vega_upper: the derivatives of that price in the lower and the upper end of the
            band; for two assets, one such pair each.
        vega_lower_error, vega_upper_error: the error estimate of each of those.
        inner_lower, inner_upper: if the book was split, the true lower price lies between `lower`
            and `inner_lower`, and the true upper price between `inner_upper` and `upper`.
        hedged_lower, hedged_upper: with quotes, the two prices once listed options are traded too.
            They include the premium of those trades, and `hedged_error` is their error estimate.
        implied_low, implied_high: the range of the quotes' implied volatilities.
        positions_lower, positions_upper: the trades that attain each, to be made by the book's
            buyer for the lower price and by its seller for the upper. Positive means buy.
    """

    legs_lower: Any = None
    legs_upper: Any = None
    saving_lower: Any = None
    saving_upper: Any = None
    black_scholes: Any = None
    comparison_error: Any = None
    _: KW_ONLY
    vega_lower: np.ndarray | None = None
    vega_upper: np.ndarray | None = None
    vega_lower_error: np.ndarray | None = None
    vega_upper_error: np.ndarray | None = None
    inner_lower: float | None = None
    inner_upper: float | None = None
    hedged_lower: float | None = None
    hedged_upper: float | None = None
    hedged_error: float | None = None
    implied_low: float | None = None
    implied_high: float | None = None
    positions_lower: "tuple[Position, ...]" = field(default=(), repr=False)
    positions_upper: "tuple[Position, ...]" = field(default=(), repr=False)

    def summary(self) -> dict[str, Any]:
        values = super().summary()
        if self.hedged_error is not None:
            for name in ("positions_lower", "positions_upper"):
                values[name] = [position._asdict() for position in getattr(self, name)]
        return values


def price(
    claim: Claim | str | PathLike[str],
    tol: float | None = None,
    *,
    window: float | None = None,
    max_seconds: float = MAX_SECONDS,
    threads: int | None = None,
    progress: Progress | None = None,
    engine: Engine | str | None = None,
    unhedged: Callable[[Price], None] | None = None,
) -> Price:
    """Price a claim under uncertain volatility.

    Args:
        claim: a Claim, or the path of a claim file.
        tol: the absolute tolerance on each price. The default is 1e-5 of the claim's size for one
            asset and 3e-4 for two, and more where a payoff jumps or a volatility may be 0.
            For a simulation it is 5%.
        window: also keep the solutions over time, within this many standard deviations of spot.
        max_seconds, threads, progress: as in `gbsde.solve`.
        engine: "simulation", or `Simulation(...)` with its settings, for inner bounds from random
            paths. By default those serve only for three assets or more, or a path on two.
        unhedged: with quotes, it is called with the prices before the search for a hedge begins.

    Raises:
        InputError: for bad input, and for quotes that admit an arbitrage within the band.
        ToleranceError: if `tol` is out of reach. Its `best` holds the best Bounds found.
    """
    claim = as_claim(claim)
    options: dict[str, Any] = {"max_seconds": max_seconds, "threads": threads, "progress": progress}
    run, whole = Run.of(**options), bounds(claim, tol, window=window, engine=engine, **options)
    if whole.kind:  # it has the best constant scenario beside it, and more would take minutes
        return Price(**vars(whole))
    legs = middle = Prices(whole.lower, whole.upper, whole.error_estimate)
    if len(claim.legs) > 1:
        legs = comparisons.leg_by_leg(claim, whole.tol, run)
    if claim.is_uncertain:
        middle = comparisons.at_mid_volatility(claim, whole.tol, run)
    inner = comparisons.inner_bounds(claim, whole, middle, run) if whole.is_split else (None, None)
    vega, vega_error = vegas(claim, whole, run)
    if claim.assets == 1:
        vega, vega_error = vega[:, 0], vega_error[:, 0]
    result = Price(
        **vars(whole),
        legs_lower=legs.lower,
        legs_upper=legs.upper,
        saving_lower=max(0.0, whole.lower - legs.lower),
        saving_upper=max(0.0, legs.upper - whole.upper),
        black_scholes=middle.upper,
        comparison_error=max(middle.error_estimate, legs.error_estimate),
        vega_lower=vega[0],
        vega_upper=vega[1],
        vega_lower_error=vega_error[0],
        vega_upper_error=vega_error[1],
        inner_lower=inner[0],
        inner_upper=inner[1],
    )
    if not claim.quotes:
        return result
    if unhedged:
        unhedged(result)
    return _with_static_hedges(claim, result, run)


def _with_static_hedges(claim: Claim, plain: Price, run: Run) -> Price:
    from gbsde.pricing.static_hedge.hedges import static_hedges  # SciPy is slow to import
    from gbsde.pricing.static_hedge.implied import implied_range

    implied = implied_range(claim, run)
    short, long, notes = static_hedges(claim, plain, implied, run)
    error = max(short.error_estimate, long.error_estimate)
    lower = min(0.0 - short.capital, long.capital)  # within their errors the two can cross
    result = replace(
        plain,
        hedged_lower=lower,
        hedged_upper=long.capital,
        hedged_error=error,
        implied_low=implied[0] if implied else None,
        implied_high=implied[1] if implied else None,
        positions_lower=short.positions,
        positions_upper=long.positions,
        notes=(*plain.notes, *notes),
    )
    if not error <= plain.tol:
        reason = short.reason or long.reason
        raise ToleranceError(
            f"the tolerance {plain.tol:.3g} was not reached with the static hedge: {reason}. "
            f"The best hedged prices are {lower:.10g} and {long.capital:.10g}, with the error "
            f"estimate {error:.2g}",
            result,
            reason,
        )
    return result
