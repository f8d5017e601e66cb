"""Kinks and jumps in a payoff or an obstacle: finding them, and hiding where in a cell they lie."""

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


def has_jump(payoff: Coefficient, t: float, x0: np.ndarray, radius: np.ndarray) -> bool:
    """Along lines through the box, zoom in where the payoff changes most. A jump stays as large."""
    width = 1 / 64
    left = np.arange(-1, 1, width)[:, None]
    sizes = []
    for _ in range(6):
        width /= 8
        values = _along_lines(payoff, t, x0, radius, left + width * np.arange(9))
        changes = np.abs(np.diff(values, 1))
        largest = np.abs(changes - np.median(changes, axis=2, keepdims=True)).argmax(axis=2)
        left = left + width * largest[:, :, None]
        sizes.append(np.take_along_axis(changes, largest[:, :, None], axis=2))
    noise = 1e-9 * np.abs(values).max(axis=2, keepdims=True)
    return bool(np.any((sizes[-1] > sizes[-3] / 2) & (sizes[-1] > noise + 1e-4 * sizes[0])))


def has_peak(
    obstacle: Coefficient, side: int, t: float, x0: np.ndarray, radius: np.ndarray
) -> bool:
    """Whether an obstacle has a jump, or a kink that points toward Y, which can rest on its tip.

    As `has_jump`, but for the change in slope.
    """
    width = 1 / 64
    middle = np.arange(-1, 1, width)[:, None]
    sizes = []
    for _ in range(6):
        width /= 4
        values = _along_lines(obstacle, t, x0, radius, middle + width * np.arange(-5, 6))
        turns = side * np.diff(values, 2) / width
        middle = middle + width * (turns.argmax(axis=2, keepdims=True) - 4)
        sizes.append(turns.max(axis=2))
    noise = 1e-12 * np.abs(values).max(axis=2) / width
    return bool(np.any((sizes[-1] > sizes[-3] / 4) & (sizes[-1] > noise)))


def _along_lines(
    function: Coefficient, t: float, x0: np.ndarray, radius: np.ndarray, s: np.ndarray
) -> np.ndarray:
    """Values along the axes and diagonals of a box, whose faces are at s = ±1, as (lines, …)."""
    d = len(radius)
    lines = np.array([ray for ray in product((-1, 0, 1), repeat=d) if ray > (0,) * d]).T
    beside = x0 + np.array([0.0113, 0.0071, -0.0047])[:d] * radius
    x = beside[:, None, None, None] + (lines * radius[:, None])[:, :, None, None] * s
    return function.unchecked(t, list(x)) + 0 * x[0]
