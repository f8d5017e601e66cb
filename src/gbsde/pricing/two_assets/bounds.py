"""The solutions behind the two prices, and behind the hedge."""

from dataclasses import replace
from typing import Any

import numpy as np

from gbsde.model.errors import InputError, LimitError, ToleranceError
from gbsde.pricing.claim import Claim
from gbsde.pricing.two_assets.equation import choose_pieces, to_problem
from gbsde.scheme.api import solve
from gbsde.scheme.engine import Progress, Settings
from gbsde.scheme.lattice.domain import choose_width
from gbsde.scheme.lattice.equation import read_equation
from gbsde.scheme.lattice.levels import LatticeLevels, count_irregularities
from gbsde.scheme.lattice.march import march
from gbsde.scheme.solution import Solution

# The default tolerance over the size of the claim, by whether the equation is irregular.
RELATIVE_TOL = {False: 3e-4, True: 1e-2}


@np.errstate(all="ignore")
def default_tol(claim: Claim) -> float:
    """A tolerance in proportion to the claim's size: its mean absolute payoff at high volatility.

    Payoffs far out count a little, so that a nearly worthless claim is not asked for many digits.
    """
    z = np.meshgrid(*[np.linspace(-8, 8, 81)] * 2)
    radius = np.hypot(*z)
    paid = np.zeros_like(radius)
    for date in {leg.maturity for leg in claim.legs}:
        drift = -claim.volatility[:, 1] * date / 2
        paid += np.abs(
            claim.due(date, [u * np.sqrt(date) + m for u, m in zip(z, drift, strict=True)])
        )
    paid = np.nan_to_num(paid, posinf=0)
    spread = claim.volatility.max() * np.sqrt(claim.maturity)  # of log S, which bounds "far"
    size = max(
        np.average(paid, weights=np.exp(-(radius**2) / 2)),
        1e-2 * paid[radius <= np.clip(1 / spread, 0.01, 3)].max(),
        1e-9 * paid[radius <= 5 / spread].max(),
        1e-9 * min(1, claim.spot.min()),
    )
    return float(size * RELATIVE_TOL[count_irregularities(read_equation(to_problem(claim))) > 0])


def solve_bounds(
    claim: Claim,
    tol: float,
    *,
    window: float | None,
    max_seconds: float,
    threads: int,
    progress: Progress | None,
) -> tuple[list[Solution], str]:
    """The solutions for minus the claim and for the claim, and what kept them from `tol`.

    They are in today's money, over the x of `Claim.prices`. With no `window` they hold only t = 0
    and T, near the origin.
    """
    options = {
        "window": 0.25 if window is None else window,
        "frames": 1 if window is None else None,
        "max_seconds": max_seconds,
        "threads": threads,
        "progress": progress,
    }
    upper, hindrance = _upper_solution(claim, 1, tol, **options)
    if len(upper.covariances) > 1:
        short, other = _upper_solution(claim, -1, tol, **options)
        return [short, upper], hindrance or other
    slope = -(upper.time_derivative0 or 0.0)  # with no uncertainty the price is linear
    short = replace(upper, y=-upper.y, z=-upper.z, hessian0=-upper.hessian0, time_derivative0=slope)
    return [short, upper], hindrance


@np.errstate(all="ignore")
def hedging_solution(
    claim: Claim, tol: float, rebalances: int, *, threads: int, progress: Progress | None
) -> Solution:
    """The fields of the upper price, with about one frame per rebalance."""
    equation = read_equation(to_problem(claim, 1, choose_pieces(claim, 1, tol / 2)[0]))
    window = 4.5 + claim.volatility[:, 1].max() * np.sqrt(claim.maturity) / 2
    width = choose_width(*equation, relative=1e-3)
    levels = LatticeLevels(equation, Settings(window=window), width, (), 0)
    level = max(0, int(np.ceil(np.log2(rebalances / levels.steps(0)))))
    setting = levels.setting(max(level + 1, levels.first), levels.steps(level))
    return march(equation, *setting, threads, progress)


def _upper_solution(claim: Claim, sign: int, tol: float, **options: Any) -> tuple[Solution, str]:
    """The best solution for `sign` times the claim, and what kept it from `tol`, if anything."""
    pieces, gap = choose_pieces(claim, sign, tol / 2)
    hindrance = "the volatility box cannot be cut finer" if gap > tol / 2 else ""
    try:
        solution = solve(
            to_problem(claim, sign, pieces), tol=max(tol - gap, gap), engine="lattice", **options
        )
    except ToleranceError as error:
        solution, hindrance = error.best, error.reason
    except LimitError:
        raise
    except InputError:  # it speaks of the equation, which the user never saw
        message = "the payoffs overflow, or grow too fast to have a price, far from the spot"
        raise InputError(message, "legs") from None
    bend = solution.hessian0 - np.diag(claim.volatility[:, 1] * solution.z0)
    slope = -float(np.einsum("sij,ij->s", solution.covariances, bend).max()) / 2
    estimate = (solution.error_estimate or 0.0) + gap
    return replace(solution, error_estimate=estimate, time_derivative0=slope), hindrance
