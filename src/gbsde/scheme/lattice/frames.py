"""Keep the reported window of chosen times, and nothing else."""

from itertools import combinations

import numpy as np

from gbsde.scheme.lattice.grid import Grid, resize
from gbsde.scheme.lattice.scheme import Scheme

# With two more points on each side: those two and one to the left, and one and two to the right.
_NEIGHBOURS = slice(-4), slice(1, -3), slice(3, -1), slice(4, None)


class Frames:
    """The fields at the ends of at most `count` evenly spread runs of steps."""

    def __init__(self, grid: Grid, scheme: Scheme, count: int, reflected: bool) -> None:
        self._grid, steps = grid, scheme.steps
        # On the lattice's own grid, a scenario that never stays put decouples the odd points from
        # the even ones. A second difference must then span two cells.
        always_moves = not scheme.law.probabilities[:, 0].all()
        self._span = 2 if grid.stride and always_moves else 1
        count = min(count, steps)
        self.indices = np.arange(count + 1) * steps // count
        self._slots = {n: slot for slot, n in enumerate(self.indices.tolist())}
        self._half = grid.reported
        self._every = (slice(None, None, grid.pitch),) * len(grid.dx)
        self._h = grid.dx * grid.pitch
        parts = zip(grid.domain.x0, self._half, self._h, strict=True)
        self.axes = tuple(x0 + np.arange(-n, n + 1) * h for x0, n, h in parts)
        self.y = np.empty((count + 1, *(2 * self._half + 1)))
        self.z = np.empty((*self.y.shape, len(self.axes)))
        self.scenario = np.full(self.y.shape, -1, dtype=np.int16)
        self.binding = np.zeros(self.y.shape, dtype=np.int8) if reflected else None

    def wants(self, n: int) -> bool:
        return n in self._slots

    def store(
        self, n: int, y: np.ndarray, scenario: np.ndarray | None, binding: np.ndarray | None
    ) -> None:
        slot = self._slots[n]
        if scenario is not None:
            self.scenario[slot] = self._points(scenario)
        if self.binding is not None and binding is not None:
            self.binding[slot] = self._points(binding)
        y = self._window(y, self._half + 2)  # two more points on each side serve the derivatives

        middle = (slice(2, -2),) * y.ndim
        self.y[slot] = y[middle]
        for axis in range(y.ndim):
            left2, left, right, right2 = (
                y[*middle[:axis], part, *middle[axis + 1 :]] for part in _NEIGHBOURS
            )
            difference = (right - left) / 2
            if not self._grid.stride:  # a spline grid is coarse, so it takes the fourth-order rule
                difference = (4 * difference - (right2 - left2) / 4) / 3
            self.z[slot, ..., axis] = difference / self._h[axis]
        if n == 0:
            near = resize(y, np.full(y.ndim, self._span))[(slice(None, None, self._span),) * y.ndim]
            self.hessian0 = _hessian(near, self._span * self._h)

    def store_paid(self, n: int, y: np.ndarray, binding: np.ndarray | None) -> None:
        """A payment enters Y but not Z, which hedges the step after it."""
        slot, paid = self._slots[n], self._window(y, self._half)
        if self.binding is not None and binding is not None:
            now = self._points(binding)
            self.binding[slot] = np.where(now | (paid != self.y[slot]), now, self.binding[slot])
        self.y[slot] = paid

    def _points(self, codes: np.ndarray) -> np.ndarray:
        return resize(codes, self._half * self._grid.pitch)[self._every]

    def _window(self, y: np.ndarray, half: np.ndarray) -> np.ndarray:
        """The reported points, with interleaved grids averaged."""
        pitch = self._grid.pitch
        y = resize(y, half * pitch + pitch // 2)
        return y.reshape(-1, pitch) @ np.full(pitch, 1 / pitch) if pitch > 1 else y


def _hessian(y: np.ndarray, h: np.ndarray) -> np.ndarray:
    """Central differences at the middle of a 3 × … × 3 array."""
    units = np.eye(y.ndim, dtype=int)

    def bend(e: np.ndarray) -> float:
        return float(y[tuple(1 + e)] + y[tuple(1 - e)] - 2 * y[(1,) * y.ndim])

    hessian = np.diag([bend(e) for e in units])
    for i, j in combinations(range(y.ndim), 2):
        hessian[i, j] = hessian[j, i] = (bend(units[i] + units[j]) - bend(units[i] - units[j])) / 4
    return hessian / np.outer(h, h)
