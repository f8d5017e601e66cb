"""European legs as a Problem for the lattice.

With S_t = S_0 exp((r - dividend) t + σ_high x) for each asset, x is B with b^ii = -σ_high/2 along
axis i, and f = -r y. Solving for exp(-r t) Y removes f, so the payoffs are discounted instead.
"""

from typing import Any

import numpy as np

from gbsde.errors import ToleranceError
from gbsde.model.law import build_law
from gbsde.model.problem import Problem
from gbsde.pricing.claim import Claim
from gbsde.scheme.api import solve_system
from gbsde.scheme.meshes import subdivide
from gbsde.scheme.solution import Solution

_COARSE_STEPS = 48
_STRETCH = np.sqrt(4 / 3)  # leaves every scenario a chance to stay put, which damps oscillations


def to_problem(
    claim: Claim, sign: int, scenarios: np.ndarray, among: np.ndarray | None = None
) -> Problem:
    """For the upper price of `sign` times the claim. Its moves also suit all scenarios `among`."""

    def payoff(date: float) -> Any:
        return lambda x: sign * claim.due(date, x)

    b, law = np.zeros((2, 2, 2)), None
    np.fill_diagonal(b, -claim.volatility[:, 1] / 2)
    if among is not None:
        built = build_law(among).stretched(_STRETCH)
        rows = [np.abs(among - q).sum(axis=(1, 2)).argmin() for q in scenarios]
        law = {"outcomes": built.outcomes, "probabilities": built.probabilities[rows]}
    dates = {leg.maturity for leg in claim.legs} - {claim.maturity}
    return Problem(
        T=claim.maturity,
        covariances=scenarios,
        law=law,
        terminal=payoff(claim.maturity),
        b=b.tolist(),
        payments={date: payoff(date) for date in dates},
    )


def even_times(claim: Claim, count: int) -> np.ndarray:
    """At least `count` steps that end on every maturity, as 8 or so halved again and again."""
    dates = np.unique([0, *(leg.maturity for leg in claim.legs)])
    parts = np.ceil(np.diff(dates) / claim.maturity * 8 - 1e-9).clip(1).astype(int)
    return subdivide(dates, parts << max(0, int(np.ceil(np.log2(count / parts.sum())))))


def coarse_price(claim: Claim, sign: int, scenarios: np.ndarray, among: np.ndarray) -> float:
    width = 4 + claim.volatility.max() * np.sqrt(claim.maturity)
    problem = to_problem(claim, sign, scenarios, among)
    settings = {"steps": _COARSE_STEPS, "frames": 1, "window": 0.1, "width": width}
    return solve_system(problem, engine="lattice", **settings)[0].y0


def upper_solution(
    claim: Claim, sign: int, scenarios: np.ndarray, window: float | None, **options: Any
) -> tuple[Solution, str]:
    """The best solution, and what kept it from the tolerance, if anything."""
    options |= {"window": window or 0.25, "frames": None if window else 1}
    problem = to_problem(claim, sign, scenarios)
    try:
        (found,), hindrance = solve_system(problem, engine="lattice", **options), ""
    except ToleranceError as error:
        (found,), hindrance = error.best, error.reason
    # By the equation, u_t = -½ max tr(Q·bend).
    high = claim.volatility[:, 1]
    bend = found.hessian0 - np.diag(high * found.z0)
    bend_error = found.hessian0_error + np.diag(high * found.z0_error)
    slope = -float(np.einsum("sij,ij->s", scenarios, bend).max()) / 2
    slope_error = float(np.abs(scenarios).max() * bend_error.sum()) / 2
    return found.replaced(time_derivative0=slope, time_derivative0_error=slope_error), hindrance
