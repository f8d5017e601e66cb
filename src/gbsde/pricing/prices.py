"""The subhedging and superhedging prices of a claim."""

from dataclasses import dataclass, field, fields, replace
from os import PathLike
from typing import Any

import numpy as np

from gbsde.model.errors import InputError, LimitError, ToleranceError
from gbsde.pricing.claim import Claim
from gbsde.pricing.equation import choose_pieces, to_problem
from gbsde.scheme.api import MAX_SECONDS, solve
from gbsde.scheme.arguments import read_count, read_positive
from gbsde.scheme.engine import Progress
from gbsde.scheme.lattice.equation import read_equation
from gbsde.scheme.lattice.levels import count_irregularities
from gbsde.scheme.solution import Solution

# The default tolerance over the size of the claim, by assets and by whether the equation is rough.
RELATIVE_TOL = {(1, False): 1e-5, (1, True): 2e-4, (2, False): 3e-4, (2, True): 1e-2}


@dataclass(frozen=True, eq=False)
class Bounds:
    """The two prices. Delta and gamma are numbers for one asset, and arrays for two.

    `error_estimate` holds for each price. `solutions` are those of minus the claim and of the
    claim, in today's money.
    """

    lower: float
    upper: float
    error_estimate: float
    tol: float
    delta_lower: Any
    delta_upper: Any
    gamma_lower: Any
    gamma_upper: Any
    solutions: tuple[Solution, Solution] = field(repr=False)

    def summary(self) -> dict[str, Any]:
        """The numbers, ready for JSON."""
        names = [item.name for item in fields(self) if item.repr]
        return {name: np.asarray(getattr(self, name)).tolist() for name in names}


@dataclass(frozen=True, eq=False)
class Price(Bounds):
    """The bounds, and what to compare them with.

    `legs_lower` and `legs_upper` are the sums of the legs' own bounds, and the savings are how far
    the portfolio's bounds lie within them. `black_scholes` takes every interval at its middle.
    `comparison_error` is the error estimate of these sums and of `black_scholes`.
    """

    legs_lower: float
    legs_upper: float
    saving_lower: float
    saving_upper: float
    black_scholes: float
    comparison_error: float


def bounds(
    claim: Claim | str | PathLike[str],
    tol: float | None = None,
    *,
    window: float | None = None,
    max_seconds: float = MAX_SECONDS,
    threads: int = 1,
    progress: Progress | None = None,
) -> Bounds:
    """The lower and upper price with their Greeks, and nothing else. See `price`."""
    claim = as_claim(claim)
    tol = default_tol(claim) if tol is None else read_positive(tol, "tol")
    options = {
        "window": 0.25 if window is None else read_positive(window, "window"),
        "frames": 1 if window is None else None,
        "max_seconds": read_positive(max_seconds, "max_seconds"),
        "threads": read_count(threads, "threads"),
        "progress": progress,
    }
    upper, obstacle = _upper_solution(claim, 1, tol, **options)
    if len(np.unique(upper.covariances, axis=0)) == 1:  # no uncertainty: the price is linear
        short = replace(upper, y=-upper.y, z=-upper.z, hessian0=-upper.hessian0)
    else:
        short, short_obstacle = _upper_solution(claim, -1, tol, **options)
        obstacle = obstacle or short_obstacle
    # Within their errors the two can cross; the true prices cannot.
    lower = min(0.0 - short.y0, upper.y0)
    error = max(upper.error_estimate or 0.0, short.error_estimate or 0.0)
    (delta_short, gamma_short), (delta, gamma) = _greeks(claim, short), _greeks(claim, upper)
    result = Bounds(
        lower, upper.y0, error, tol, 0 - delta_short, delta, 0 - gamma_short, gamma, (short, upper)
    )
    if error > tol:
        raise ToleranceError(
            f"the tolerance {tol:.3g} was not reached: {obstacle}. The best prices are "
            f"{lower:.10g} and {upper.y0:.10g}, with the error estimate {error:.2g}",
            result,
        )
    return result


def price(
    claim: Claim | str | PathLike[str],
    tol: float | None = None,
    *,
    window: float | None = None,
    max_seconds: float = MAX_SECONDS,
    threads: int = 1,
    progress: Progress | None = None,
) -> Price:
    """Price a claim under uncertain volatility.

    Args:
        claim: a Claim, or the path of a claim file.
        tol: the absolute tolerance on each price. The default is 1e-5 of the claim's size for one
            asset and 3e-4 for two, and more where a payoff jumps or a volatility may be 0.
        window: also keep the solutions over time, within this many standard deviations of spot.
        max_seconds, threads, progress: as in `gbsde.solve`.

    Raises:
        InputError: for bad input.
        ToleranceError: if `tol` is out of reach. Its `best` holds the best Bounds found.
    """
    claim = as_claim(claim)
    options: dict[str, Any] = {"max_seconds": max_seconds, "threads": threads, "progress": progress}
    whole = bounds(claim, tol, window=window, **options)

    def compared(other: Claim) -> Bounds:
        try:
            return bounds(other, max(whole.tol, default_tol(other)), **options)
        except ToleranceError as error:  # only a comparison, and its error is reported
            return error.best

    legs = [whole] if len(claim.legs) == 1 else [compared(claim.only(leg)) for leg in claim.legs]
    uncertain = np.ptp(claim.volatility, axis=1).any() or np.ptp(claim.correlation)
    certain = compared(claim.at_mid_volatility()) if uncertain else whole
    legs_lower, legs_upper = sum(leg.lower for leg in legs), sum(leg.upper for leg in legs)
    return Price(
        **vars(whole),
        legs_lower=legs_lower,
        legs_upper=legs_upper,
        saving_lower=max(0.0, whole.lower - legs_lower),
        saving_upper=max(0.0, legs_upper - whole.upper),
        black_scholes=certain.upper,
        comparison_error=max(certain.error_estimate, sum(leg.error_estimate for leg in legs)),
    )


def as_claim(claim: Claim | str | PathLike[str]) -> Claim:
    if not isinstance(claim, Claim):
        from gbsde.pricing.claim_file import load_claim

        claim = load_claim(claim)
    market = claim.band, claim.curve.knots, claim.borrow_curve, claim.cash_dividends, claim.quotes
    legs = (g.has_early_exercise or g.knock_out or g.knock_in or not g.maturity for g in claim.legs)
    if any(market) or any(legs) or not claim.volatility.any():
        raise InputError("only European legs under flat rates and a constant band can be priced")
    return claim


def _upper_solution(claim: Claim, sign: int, tol: float, **options: Any) -> tuple[Solution, str]:
    """The best solution for `sign` times the claim, and what kept it from `tol`, if anything."""
    pieces, gap = choose_pieces(claim, sign, tol / 2)
    obstacle = "the volatility box cannot be cut finer" if gap > tol / 2 else ""
    try:
        solution = solve(
            to_problem(claim, sign, pieces), tol=max(tol - gap, gap), engine="lattice", **options
        )
    except ToleranceError as error:
        solution, obstacle = error.best, error.reason
    except LimitError:
        raise
    except InputError:  # it speaks of the equation, which the user never saw
        message = "the payoffs overflow, or grow too fast to have a price, far from the spot"
        raise InputError(message, "legs") from None
    return replace(solution, error_estimate=(solution.error_estimate or 0.0) + gap), obstacle


@np.errstate(all="ignore")
def default_tol(claim: Claim) -> float:
    """A tolerance in proportion to the claim's size: its mean absolute payoff at high volatility.

    Payoffs far out count a little, so that a nearly worthless claim is not asked for many digits.
    """
    z = np.meshgrid(*[np.linspace(-8, 8, 641 if claim.assets == 1 else 81)] * claim.assets)
    radius = np.sqrt(sum(axis**2 for axis in z))
    density = np.exp(-(radius**2) / 2)
    paid = np.zeros_like(radius)
    for date in {leg.maturity for leg in claim.legs}:
        drift = -claim.volatility[:, 1] * date / 2
        paid += np.abs(
            claim.due(date, [u * np.sqrt(date) + m for u, m in zip(z, drift, strict=True)])
        )
    paid = np.nan_to_num(paid, posinf=0)
    spread = claim.volatility.max() * np.sqrt(claim.maturity)  # of log S, which bounds "far"
    size = max(
        np.average(paid, weights=density),
        1e-2 * paid[radius <= np.clip(1 / spread, 0.01, 3)].max(),
        1e-9 * paid[radius <= 5 / spread].max(),
        1e-9 * min(1, claim.spot.min()),
    )
    return float(
        size
        * RELATIVE_TOL[claim.assets, count_irregularities(read_equation(to_problem(claim))) > 0]
    )


def _greeks(claim: Claim, solution: Solution) -> tuple[Any, Any]:
    """∂/∂S and ∂²/∂S² from the derivatives in x = log(S/S_0)/σ_high."""
    scale = claim.volatility[:, 1] * claim.spot
    delta = np.atleast_1d(solution.z0) / scale
    gamma = solution.hessian0 / np.outer(scale, scale) - np.diag(delta / claim.spot)
    return (delta.item(), gamma.item()) if claim.assets == 1 else (delta, gamma)
