"""The sensitivity of each price to each end of each band, by moving that end a little.

Each end moves outward, so that equal ends have a derivative too. Only 0 cannot.
"""

from functools import partial
from math import inf

import numpy as np

from gbsde.pricing.bounds import Bounds
from gbsde.pricing.claim import Claim
from gbsde.pricing.equation.book import make_book, to_system
from gbsde.pricing.solving import SIGNS
from gbsde.scheme.engine import Run
from gbsde.scheme.systems.sensitivities import Move, Sensitivities, sensitivities

_COARSER_IF_SPLIT = 4  # those of an outer bound are not worth as much time as the bound


def vegas(claim: Claim, found: Bounds, run: Run) -> Sensitivities:
    """As (price, asset, end), with the lower ones first."""
    values, errors = np.zeros((2, len(SIGNS), 2 * claim.assets))
    for legs, part in zip(found.groups, found.parts, strict=True):
        system = to_system(part.market, [(make_book(legs), SIGNS)])
        steps = max(solution.steps for solution in part.solutions)
        steps //= _COARSER_IF_SPLIT if found.is_split else 1
        own = sensitivities(system, partial(_moves, claim, system.T), found.tol, steps, run)
        values += np.array(SIGNS)[:, None] * own.values
        errors += own.errors
    shape = len(SIGNS), claim.assets, 2
    return Sensitivities(values.reshape(shape), errors.reshape(shape))


def _moves(claim: Claim, T: float, share: float) -> list[Move]:
    moves = []
    for asset, typical in enumerate(claim.typical_volatilities(T).tolist()):
        (low, high), size = claim.volatility[asset], share * (typical or 1)
        inward = min(size, inf if claim.band else high - low)
        for end, step in enumerate([-size if low > size else inward, size]):
            moves.append(Move(claim.uncertainty.moved(asset, end, step), step))
    return moves
