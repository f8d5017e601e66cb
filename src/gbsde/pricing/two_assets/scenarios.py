"""Finitely many covariances in place of all that the three intervals allow."""

from collections.abc import Callable
from functools import cache
from itertools import pairwise, product

import numpy as np

from gbsde.pricing.claim import Claim

MAX_PIECES = 64

# A coarse upper price of a sign times the claim. It takes the sign, the scenarios, and a set of
# scenarios that holds them and that fixes the discretisation.
CoarsePrice = Callable[[int, np.ndarray, np.ndarray], float]


def covariances(claim: Claim, pieces: int, enclose: bool = False) -> np.ndarray:
    """Scenarios for x, whose volatilities are those of the assets over their upper ends.

    tr(QH) is linear in the correlation and homogeneous in the volatilities, so it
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


def choose_scenarios(
    claim: Claim, sign: int, allowed: float, price: CoarsePrice
) -> tuple[np.ndarray, float]:
    """Enough of them to miss at most `allowed` of the price, and how much they may still miss."""
    if not any(claim.correlation) or not np.ptp(claim.volatility, axis=1).any():
        return covariances(claim, 1), 0.0

    @cache
    def band() -> float:
        corners = covariances(claim, 1)
        return abs(price(1, corners, corners) + price(-1, corners, corners))

    low = (claim.volatility[:, 0] / claim.volatility[:, 1]).min()
    rho = max(map(abs, claim.correlation))
    pieces = next((n for n in (1, 2) if _tangents_meet(low, low + (1 - low) / n, rho)), 4)
    gaps: dict[int, float] = {}
    while pieces <= MAX_PIECES:
        inner, outer = covariances(claim, pieces), covariances(claim, pieces, enclose=True)
        # A coarse mesh knows the gap only roughly.
        gaps[pieces] = 1.25 * abs(price(sign, outer, outer) - price(sign, inner, outer))
        length = (1 - low) / pieces
        if not _tangents_meet(low, low + length, rho):
            # The stand-in misses up to length²/16 of variance, and the band prices all of it.
            gaps[pieces] += 2 * band() * length**2 / 16
        # Finer pieces need longer stencils, whose own error ends the gain.
        if gaps[pieces] <= allowed or gaps[pieces] > gaps.get(pieces // 4, np.inf) / 2:
            break
        pieces *= 2
    pieces = min(gaps, key=gaps.__getitem__)
    return covariances(claim, pieces), gaps[pieces]
