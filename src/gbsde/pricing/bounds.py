"""The subhedging and superhedging prices of a claim, with their Greeks."""

import pickle
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import partial
from math import inf
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from gbsde.errors import InputError, ToleranceError
from gbsde.model.problem import Problem
from gbsde.pricing.claim import Claim
from gbsde.pricing.one_asset import legs, tolerance
from gbsde.pricing.one_asset.bounds import in_logarithms, is_linear, solve_books
from gbsde.pricing.one_asset.market import Market
from gbsde.pricing.one_asset.split import MAX_EXERCISABLE, split
from gbsde.scheme.api import MAX_SECONDS
from gbsde.scheme.arguments import read_count, read_positive
from gbsde.scheme.engine import Progress
from gbsde.scheme.solution import Solution


class Part(NamedTuple):
    """Legs that were priced together: the solutions of minus them and of them, in today's money.

    Their coordinate is x = log(S / spot) / scale, less the forward's growth unless the market
    holds its mesh still. For two assets there is no `market`, and `Claim.prices` gives S.
    """

    solutions: tuple[Solution, Solution]
    market: Market | None = None


@dataclass(frozen=True, eq=False)
class Bounds:
    """The two prices. Delta and gamma are numbers for one asset, and arrays for two.

    Attributes:
        lower, upper: the most that a buyer can pay at no risk, and the least for a seller.
        error_estimate, delta_error, gamma_error, theta_error: each holds for both prices.
        theta_lower, theta_upper: the change of each price in a year, at today's rate of change.
        solutions: those of minus the claim and of the claim, in today's money; if the book was
            priced in several parts, those of the first. Their axes need not be evenly spaced.
        parts: all of them.
        is_split: whether the book was too large to price whole. `lower` and `upper` are then safe,
            but may lie further apart than the true prices.
        notes: sentences on what was assumed, left out or simplified.
        claim, window: what was priced, and the window that was asked for, if any.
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
    _: KW_ONLY
    delta_error: float = inf
    gamma_error: float = inf
    theta_lower: float | None = None
    theta_upper: float | None = None
    theta_error: float = inf
    parts: tuple[Part, ...] = field(default=(), repr=False)
    is_split: bool = False
    notes: tuple[str, ...] = ()
    claim: Claim = field(default=None, repr=False)  # type: ignore[assignment]
    window: float | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        """A lambda cannot be pickled. The prices of a claim with one can, less claim and parts."""
        try:
            pickle.dumps(vars(self).get("claim"))
        except (pickle.PicklingError, AttributeError, TypeError):
            return {k: v for k, v in vars(self).items() if k not in ("claim", "parts")}
        return vars(self)

    def summary(self) -> dict[str, Any]:
        """The numbers and notes, ready for JSON."""
        values = {item.name: getattr(self, item.name) for item in fields(self) if item.repr}
        return {k: np.asarray(v).tolist() for k, v in values.items() if v is not None}


def bounds(
    claim: Claim | str | PathLike[str],
    tol: float | None = None,
    *,
    window: float | None = None,
    max_seconds: float = MAX_SECONDS,
    threads: int = 1,
    progress: Progress | None = None,
) -> Bounds:
    """The lower and upper price with delta, gamma and theta, and nothing else. See `price`."""
    claim = as_claim(claim)
    tol = default_tol(claim) if tol is None else read_positive(tol, "tol")
    options: dict[str, Any] = {
        "window": None if window is None else read_positive(window, "window"),
        "max_seconds": read_positive(max_seconds, "max_seconds"),
        "threads": read_count(threads, "threads"),
        "progress": progress,
    }
    notes, is_split = list(claim.notes), False
    if claim.assets == 2:
        from gbsde.pricing.two_assets.bounds import solve_bounds

        pair, hindrance = solve_bounds(claim, tol, **options)
        parts = [Part((pair[0], pair[1]))]
    else:
        parts, hindrance = _solve_one_asset(claim, tol, **options)
        notes += legs.notes(claim)
        if is_split := len(parts) > 1 and not is_linear(claim):
            notes.append(
                f"At most {MAX_EXERCISABLE} legs with early exercise are priced together, and a "
                f"limited number of barriers, so the book was split into {len(parts)} groups. Its "
                "bounds are safe, but may be wider than the true ones."
            )
    long = _Side.total([_greeks(claim, part, 1) for part in parts])
    if claim.assets == 1 and is_linear(claim):  # one price, with the same errors on both sides
        short = _Side(-long.price, -long.delta, -long.gamma, -long.theta, *long[4:])
    else:
        short = _Side.total([_greeks(claim, part, 0) for part in parts])
    one = (lambda array: array.item()) if claim.assets == 1 else (lambda array: array)
    result = Bounds(
        lower=min(0.0 - short.price, long.price),  # within their errors the two can cross
        upper=long.price,
        error_estimate=max(short.price_error, long.price_error),
        tol=tol,
        delta_lower=one(0 - short.delta),
        delta_upper=one(long.delta),
        gamma_lower=one(0 - short.gamma),
        gamma_upper=one(long.gamma),
        solutions=parts[0].solutions,
        delta_error=max(short.delta_error, long.delta_error),
        gamma_error=max(short.gamma_error, long.gamma_error),
        theta_lower=0.0 - short.theta,
        theta_upper=long.theta,
        theta_error=max(short.theta_error, long.theta_error),
        parts=tuple(parts),
        is_split=is_split,
        notes=tuple(notes),
        claim=claim,
        window=options["window"],
    )
    if not result.error_estimate <= tol:
        raise ToleranceError(
            f"the tolerance {tol:.3g} was not reached: {hindrance}. The best prices are "
            f"{result.lower:.10g} and {result.upper:.10g}, with the error estimate "
            f"{result.error_estimate:.2g}",
            result,
            hindrance,
        )
    return result


def as_claim(claim: Claim | str | PathLike[str]) -> Claim:
    if isinstance(claim, Claim):
        return claim
    if not isinstance(claim, str | PathLike):
        hint = "; gbsde.solve takes a Problem" if isinstance(claim, Problem) else ""
        found = type(claim).__name__
        raise InputError(f"expected a Claim or the path of a claim file, not {found}{hint}")
    from gbsde.pricing.claim_file import load_claim

    return load_claim(claim)


def default_tol(claim: Claim) -> float:
    if claim.assets == 1:
        return tolerance.default_tol(claim, claim.legs)
    from gbsde.pricing.two_assets import bounds as two_assets

    return two_assets.default_tol(claim)


def _solve_one_asset(
    claim: Claim, tol: float, window: float | None, **options: Any
) -> tuple[list[Part], str]:
    groups = split(legs.reduced(claim, claim.legs))
    sizes = [tolerance.default_tol(claim, g) for g in groups] if len(groups) > 1 else [1.0]
    options |= {"window": window or 0.25, "frames": None if window else 1}
    parts, hindrance, progress = [], "", options.pop("progress")
    for index, (group, size) in enumerate(zip(groups, sizes, strict=True)):
        share = tol * (size / sum(sizes) + 1 / len(sizes)) / 2
        own = progress
        if progress and len(groups) > 1:  # count groups, and keep the clock running within one
            own = partial(lambda done, *_: progress(done, len(groups)), index)
        market, (pair,), reason = solve_books(claim, [group], tol=share, progress=own, **options)
        parts.append(Part((in_logarithms(pair[0], market), in_logarithms(pair[1], market)), market))
        hindrance = hindrance or reason
    return parts, hindrance


class _Side(NamedTuple):
    price: float
    delta: np.ndarray
    gamma: np.ndarray
    theta: float
    price_error: float
    delta_error: float
    gamma_error: float
    theta_error: float

    @staticmethod
    def total(sides: "list[_Side]") -> "_Side":
        return sides[0] if len(sides) == 1 else _Side._make(map(sum, zip(*sides, strict=True)))


def _greeks(claim: Claim, part: Part, side: int) -> _Side:
    """Derivatives in S, and in time at a fixed S, from those of the part's solution."""
    solution, market, rate = part.solutions[side], part.market, claim.curve.forward(0.0)
    unit = (market.scale if market else claim.volatility[:, 1]) * claim.spot
    square = unit[:, None] * unit
    delta = solution.z[solution.origin] / unit
    gamma = solution.hessian0 / square - np.diag(delta / claim.spot)
    # What is paid today is in the solution, but takes no part in its change over time.
    paid, slope = ((2 * side - 1) * due for due in (market.paid_today() if market else (0, 0)))
    growth = 0 * claim.spot if market and market.is_still else (rate - claim.dividend) * claim.spot
    theta = rate * (solution.y0 - paid) + (solution.time_derivative0 or 0.0)
    theta -= growth @ (delta - slope)
    error = solution.error_estimate or 0.0
    delta_error = float((solution.z0_error / unit).max())
    gamma_error = float((solution.hessian0_error / square).max())
    theta_error = (solution.time_derivative0_error or 0.0) + (abs(rate) * error if rate else 0.0)
    theta_error += float(np.abs(growth).sum()) * delta_error if growth.any() else 0.0
    errors = error, delta_error, gamma_error, theta_error
    return _Side(solution.y0, delta, gamma, float(theta), *errors)
