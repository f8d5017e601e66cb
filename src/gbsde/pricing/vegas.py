"""The sensitivity of each price to each end of the band, by moving that end a little."""

from typing import Any

import numpy as np

from gbsde.pricing.bounds import Bounds
from gbsde.pricing.claim import Claim
from gbsde.pricing.comparisons import best_bounds
from gbsde.pricing.one_asset.bounds import solve_books
from gbsde.pricing.one_asset.legs import reduced
from gbsde.pricing.one_asset.split import split


def vegas(claim: Claim, found: Bounds, **options: Any) -> np.ndarray:
    """As (price, end) for one asset and (price, asset, end) for two, with the lower ones first.

    Each end moves outward, so that equal ends have a derivative too. Only 0 cannot.
    """
    if claim.assets == 2:
        return _of_two_assets(claim, found, **options)
    total, (low, high) = np.zeros((2, 2)), claim.volatility[0].tolist()
    for part, group in zip(found.parts, split(reduced(claim, claim.legs)), strict=True):
        # On one mesh the errors cancel, so a coarse one will do, and a small move.
        steps = min(max(part.solutions[1].steps // 4, 48), 96)
        settings = {"steps": steps, "frames": 1, "window": 0.01, "progress": options["progress"]}
        move = 1e-4 * (high or 1)
        inward = move if claim.band else min(move, high - low)
        moves = [(0.0, 0.0), (-move if low > move else inward, 0.0), (0.0, move)]
        pairs = [solve_books(claim, [group], widen=m, **settings).pairs[0] for m in moves]
        prices = np.array([(-short.y0, long.y0) for short, long in pairs])
        total += (prices[1:] - prices[0]).T / [moves[1][0] or np.inf, move]
    return total + 0.0


def _of_two_assets(claim: Claim, whole: Bounds, **options: Any) -> np.ndarray:
    from gbsde.pricing.two_assets.bounds import rough_prices

    def prices(volatility: np.ndarray) -> np.ndarray:
        if any(solution.engine == "implicit" for solution in whole.solutions):
            return rough_prices(claim.with_volatility(volatility), like=claim)
        moved = best_bounds(claim.with_volatility(volatility), 30 * whole.tol, **options)
        return np.array([moved.lower, moved.upper])

    base, found = prices(claim.volatility), np.zeros((2, 2, 2))
    for asset, end in np.ndindex(2, 2):
        volatility = claim.volatility.copy()
        move = 0.02 * volatility[asset, 1]
        if not end:
            move = -move if volatility[asset, 0] > move else min(move, np.ptp(volatility[asset]))
        volatility[asset, end] += move
        found[:, asset, end] = (prices(volatility) - base) / move
    return found
