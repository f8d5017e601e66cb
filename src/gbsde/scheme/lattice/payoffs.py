"""Averages of a payoff over cells, which hide where in a cell a kink or a jump lies."""

from itertools import product

import numpy as np

from gbsde.model.coefficient import Coefficient
from gbsde.scheme.lattice.grid import Grid
from gbsde.scheme.meshes import open_mesh

_BUDGET = 2**24  # evaluations for all uneven cells together
_GENERATORS = {1: (), 2: (0.6180,), 3: (0.7549, 0.5698)}  # of rank-1 lattice rules, over n


def cell_averages(payoff: Coefficient, t: float, grid: Grid, half: np.ndarray) -> np.ndarray:
    """The mean of `payoff` over a cell of one lattice move around each grid point."""
    axes = grid.axes(half + grid.stride // 2)
    mesh, d = open_mesh(axes), len(axes)
    shape = tuple(len(axis) for axis in axes)

    def at(offset: tuple[float, ...]) -> np.ndarray:
        return payoff(t, [x + u * dx for x, u, dx in zip(mesh, offset, grid.dx, strict=True)])

    # Two rules of degree 3. Where they disagree the payoff is not smooth.
    centre = np.broadcast_to(at((0,) * d), shape)
    gauss, simpson, variation = np.zeros(shape), 2 / 3 * centre, np.zeros(shape)
    for signs in product((-0.5, 0.5), repeat=d):
        gauss += at(tuple(sign / np.sqrt(3) for sign in signs)) / 2**d
        corner = at(signs)
        simpson = simpson + corner / (3 * 2**d)
        variation = np.maximum(variation, np.abs(corner - centre))
    uneven = np.nonzero(np.abs(gauss - simpson) > 1e-4 * variation + 1e-13 * np.abs(gauss))

    count = len(uneven[0])
    n = next((prime for prime in (1021, 251) if prime * count <= _BUDGET), 61)
    multipliers = [1, *(round(n * ratio) for ratio in _GENERATORS[d])]
    offsets = (np.outer(multipliers, np.arange(n)) % n + 0.5) / n - 0.5
    for start in range(0, count, 64):
        cells = tuple(index[start : start + 64] for index in uneven)
        x = [axes[i][cells[i], None] + offsets[i] * grid.dx[i] for i in range(d)]
        gauss[cells] = payoff(t, x).mean(axis=1)
    stride = grid.stride  # the mean over that many neighbours along a line spans one move
    return np.convolve(gauss, np.full(stride, 1 / stride), "valid") if stride > 1 else gauss
