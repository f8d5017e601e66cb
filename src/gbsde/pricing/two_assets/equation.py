"""A claim as a G-BSDE.

With S_t = S_0 exp((r - dividend) t + σ_high x), the upper price has variance in
[(σ_low/σ_high)², 1], b = -σ_high/2 and f = -r y. Solving for exp(-r t) Y removes f exactly, so the
payoffs are discounted instead. The lower price is minus the upper price of minus the claim.
"""

from itertools import pairwise, product
from typing import Any

import numpy as np

from gbsde.model.problem import Problem
from gbsde.pricing.claim import Claim
from gbsde.scheme.engine import Settings
from gbsde.scheme.lattice.domain import choose_width
from gbsde.scheme.lattice.equation import read_equation
from gbsde.scheme.lattice.levels import LatticeLevels

MAX_PIECES = 64


def to_problem(claim: Claim, sign: int = 1, pieces: int = 1, enclose: bool = False) -> Problem:
    """The equation of the upper price of `sign` times the claim, in today's money.

    `pieces` and `enclose` are as in `covariances`.
    """

    def payoff(date: float) -> Any:
        return lambda x: sign * claim.due(date, x)

    high = claim.volatility[:, 1]
    b = np.zeros((2, 2, 2))
    np.fill_diagonal(b, -high / 2)
    return Problem(
        T=claim.maturity,
        covariances=covariances(claim, pieces, enclose),
        terminal=payoff(claim.maturity),
        b=b.tolist(),
        payments={
            leg.maturity: payoff(leg.maturity)
            for leg in claim.legs
            if leg.maturity < claim.maturity
        },
    )


def covariances(claim: Claim, pieces: int, enclose: bool) -> np.ndarray:
    """Scenarios for x, whose volatilities are those of the assets over their upper ends.

    For two assets tr(QH) is linear in the correlation and homogeneous in the volatilities, so it
    is greatest at an end of the one and on an edge of the box of the others. Along an edge Q is a
    parabola. It is cut into `pieces`, whose ends span a set within the true one. With `enclose`,
    the points where their tangents meet are added, and the set lies around the true one.
    """
    low = claim.volatility[:, 0] / claim.volatility[:, 1]
    matrices = []
    for axis, rho, end in product((0, 1), claim.correlation, (0, 1)):
        other = 1 if end else low[1 - axis]
        cuts = np.linspace(low[axis], 1, pieces + 1 if rho else 2)
        entries = [(v * v, rho * v * other) for v in cuts]
        entries += [_beyond(u, v, rho, other) for u, v in pairwise(cuts if enclose else ())]
        for variance, covariance in entries:
            q = np.array([[variance, covariance], [covariance, other**2]])
            matrices.append(q[::-1, ::-1] if axis else q)
    return np.unique(np.round(matrices, 15), axis=0)


def _beyond(u: float, v: float, rho: float, other: float) -> tuple[float, float]:
    """The variance and covariance where the tangents at the volatilities u and v meet.

    Next to a volatility of 0 that matrix is not positive, and the piece's middle stands in for it.
    """
    middle = (u + v) / 2
    return u * v if _tangents_meet(u, v, rho) else middle**2, rho * middle * other


def _tangents_meet(u: float, v: float, rho: float) -> bool:
    """Whether they meet at a correlation no more than halfway from |ρ| to 1."""
    return abs(rho) * (u + v) <= (1 + abs(rho)) * np.sqrt(u * v)


@np.errstate(all="ignore")
def choose_pieces(claim: Claim, sign: int, allowed: float) -> tuple[int, float]:
    """How finely to cut the edges, and how much of the price that may still miss."""
    if not any(claim.correlation) or not np.ptp(claim.volatility, axis=1).any():
        return 1, 0.0

    def coarse_price(problem: Problem) -> float:
        width = choose_width(*read_equation(problem), relative=1e-4)
        levels = LatticeLevels(read_equation(problem), Settings(frames=1, window=0.1), width, (), 0)
        return levels.solve(max(3, levels.first))[0].y0

    low = (claim.volatility[:, 0] / claim.volatility[:, 1]).min()
    rho = max(map(abs, claim.correlation))
    band = abs(sum(coarse_price(to_problem(claim, s)) for s in (-1, 1)))
    pieces = 1 if _tangents_meet(low, 1, rho) else 4
    gaps: dict[int, float] = {}
    while pieces <= MAX_PIECES:
        inner, outer = (coarse_price(to_problem(claim, sign, pieces, e)) for e in (False, True))
        gaps[pieces] = 1.25 * abs(outer - inner)  # a coarse grid knows the gap only roughly
        length = (1 - low) / pieces
        if not _tangents_meet(low, low + length, rho):
            # The stand-in misses up to length²/16 of variance, and the band prices all of it.
            gaps[pieces] += 2 * band * length**2 / 16
        # Finer pieces need longer moves, whose own error ends the gain.
        if gaps[pieces] <= allowed or gaps[pieces] > gaps.get(pieces // 4, np.inf) / 2:
            break
        pieces *= 2
    return min(gaps.items(), key=lambda item: item[1])
