"""The sensitivity of each price to each end of the band, by moving that end a little.

Each end moves outward, so that equal ends have a derivative too. Only 0 cannot. The moved book is
solved on the same mesh, so that most of the mesh's error cancels. The rest is extrapolated.
"""

from itertools import count
from typing import NamedTuple

import numpy as np

from gbsde.pricing.bounds import Bounds
from gbsde.pricing.claim import Claim
from gbsde.pricing.one_asset.book import Legs, make_book, to_system
from gbsde.pricing.one_asset.legs import reduced
from gbsde.pricing.one_asset.market import Market
from gbsde.pricing.one_asset.split import split
from gbsde.scheme.api import system_levels
from gbsde.scheme.engine import Progress
from gbsde.scheme.refinement.extrapolation import best_fit

_MOVE = 1e-6  # of the volatility: the quotient is then a derivative to five digits
_RELATIVE_ERROR = 1e-3  # the goal for each vega, which makes its third digit sure
_SMALL = 0.01  # of the greatest vega. Smaller ones get the absolute goal of one this size.
_SECONDS = 0.1  # modelled. A longer solve must be coarser than the one that gave the price.

# With two assets, kinks cross the cells as the band moves, and that noise needs a larger move.
_MOVE_OF_TWO = 0.02
_STEPS_OF_TWO = 32


class Vegas(NamedTuple):
    """As (price, end) for one asset and (price, asset, end) for two, with the lower ones first."""

    values: np.ndarray
    errors: np.ndarray


def vegas(claim: Claim, found: Bounds, progress: Progress | None) -> Vegas:
    if claim.assets == 2:
        return _of_two_assets(claim)
    groups = zip(split(reduced(claim, claim.legs)), found.parts, strict=True)
    parts = [
        _of_group(claim, legs, max(s.steps for s in part.solutions), found.tol, progress)
        for legs, part in groups
    ]
    return Vegas(*np.sum(parts, axis=0) + 0.0)


def _of_group(
    claim: Claim, legs: Legs, price_steps: int, tol: float, progress: Progress | None
) -> Vegas:
    """On the levels of a solve to a tolerance, until each vega is sure enough."""
    T, book = max(leg.maturity for leg in legs) or 1.0, make_book(legs)
    low, high = claim.volatility[0].tolist()
    move = _MOVE * (claim.typical_volatility(T) or 1)
    inward = move if claim.band else min(move, high - low)
    moves = [(0.0, 0.0), (-move if low > move else inward, 0.0), (0.0, move)]
    systems = (to_system(Market(claim, legs, T, m), [(book, [-1, 1])]) for m in moves)
    every = [system_levels(s, tol, frames=1, window=0.01, progress=progress) for s in systems]
    base, quotients = every[0], []
    for level in count():
        prices = np.array([[s.y0 for s in levels.solve(level)] for levels in every]) * [-1, 1]
        quotients.append((prices[1:] - prices[0]).T / [moves[1][0] or np.inf, move])
        if level < base.trusted:
            continue
        fits = [best_fit(q, base.convergence) for q in np.reshape(quotients, (-1, 4)).T.tolist()]
        values = np.reshape([fit.value for fit in fits], (2, 2))
        rounding = 1e-16 * base.steps(level) * np.abs(prices).max() / move
        errors = np.reshape([fit.error for fit in fits], (2, 2)) + rounding
        errors += 100 * _MOVE * np.abs(values)  # the quotient's own, up to 10 deviations out
        sizes = np.maximum(np.abs(values), _SMALL * np.abs(values).max())
        is_sure = np.all(errors <= _RELATIVE_ERROR * sizes + 2 * rounding)
        is_dear = base.cost(level + 1).seconds > _SECONDS and base.steps(level + 1) >= price_steps
        if is_sure or is_dear:
            break
    return Vegas(values, errors)


def _of_two_assets(claim: Claim) -> Vegas:
    from gbsde.pricing.two_assets.bounds import rough_prices
    from gbsde.pricing.two_assets.shape import find_ridge

    ridge = find_ridge(claim)

    def quotients(steps: int, share: float) -> np.ndarray:
        base, found = rough_prices(claim, ridge, steps), np.zeros((2, 2, 2))
        for asset, end in np.ndindex(2, 2):
            volatility = claim.volatility.copy()
            low, high = volatility[asset]
            move = share * high
            if end == 0:
                move = -move if low > move else min(move, high - low)
            volatility[asset, end] += move
            moved = rough_prices(claim.with_volatility(volatility), ridge, steps)
            found[:, asset, end] = (moved - base) / move
        return found

    fine = quotients(_STEPS_OF_TWO, _MOVE_OF_TWO)
    coarse = quotients(_STEPS_OF_TWO // 2, _MOVE_OF_TWO)
    further = quotients(_STEPS_OF_TWO // 2, 2 * _MOVE_OF_TWO)
    # The error is of second order in the mesh, and of first order in the move.
    from_mesh, from_move = (coarse - fine) / 3, further - coarse
    errors = 3 * np.abs(from_mesh) + np.abs(from_move) + _RELATIVE_ERROR * np.abs(fine).max()
    return Vegas(fine - from_mesh - from_move, errors)
