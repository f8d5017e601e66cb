"""Recognise the problems that converge at order ½ even with cell averages."""

from itertools import product

import numpy as np

from gbsde.model.coefficient import Coefficient
from gbsde.model.problem import Problem
from gbsde.scheme.lattice.domain import make_domain


@np.errstate(all="ignore")
def irregularities(problem: Problem) -> int:
    """1 for a jump in a payoff, plus 1 for a scenario with no variance in some direction."""
    scaled = problem.covariances / np.outer(problem.deviations, problem.deviations)
    singular = np.linalg.eigvalsh(scaled).min() < 1e-12
    radius = make_domain(problem, 0, 6).radius(np.array([problem.T]))[0]
    payoffs = (problem.terminal, *problem.payments.values())
    return int(singular) + any(_jumps(payoff, radius) for payoff in payoffs)


def _jumps(payoff: Coefficient, radius: np.ndarray) -> bool:
    """Along lines through the box, zoom in where the payoff changes most. A jump stays as large."""
    d = len(radius)
    lines = np.array([ray for ray in product((-1, 0, 1), repeat=d) if ray > (0,) * d]).T
    lines = (lines * radius[:, None])[:, :, None, None]
    beside = (np.array([0.0113, 0.0071, -0.0047])[:d] * radius)[:, None, None, None]
    width = 1 / 64
    left = np.tile(np.arange(-1, 1, width)[:, None], (lines.shape[1], 1, 1))
    sizes = []
    for _ in range(6):
        width /= 8
        s = left + width * np.arange(9)
        values = payoff.unchecked(0.0, list(beside + lines * s)) + 0 * s
        changes = np.abs(np.diff(values, 1))
        largest = np.abs(changes - np.median(changes, axis=2, keepdims=True)).argmax(axis=2)
        left = left + width * largest[:, :, None]
        sizes.append(np.take_along_axis(changes, largest[:, :, None], axis=2))
    noise = 1e-9 * np.abs(values).max(axis=2, keepdims=True)
    return bool(np.any((sizes[-1] > sizes[-3] / 2) & (sizes[-1] > noise + 1e-4 * sizes[0])))
