"""Values at x + ΔB, for every point x of a block of the grid and every leaf position ΔB."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gbsde.scheme.lattice.grid import Grid, half_counts, resize
from gbsde.scheme.lattice.lattice import distinct_rows
from gbsde.scheme.meshes import open_mesh

# From points, and the fields there (Y, then any parts of Z), to the arrays that are wanted there.
Transform = Callable[[list[np.ndarray], list[np.ndarray]], list[np.ndarray]]

# B-spline coefficients are the values convolved with √3 (√3 - 2)^|k|; 28 terms reach rounding.
_TAIL = 28
_PREFILTER = np.sqrt(3) * (np.sqrt(3) - 2) ** np.abs(np.arange(-_TAIL, _TAIL + 1))


class AlignedShifts:
    """Every shift lands on the grid, so it is a slice. `row` maps each leaf to its shift."""

    def __init__(self, positions: np.ndarray, grid: Grid) -> None:
        self._grid = grid
        offsets, self.row = distinct_rows(positions * grid.stride)
        self._reach = np.abs(offsets).max(axis=0)
        self._starts = (offsets + self._reach).tolist()
        self.count = len(offsets)

    def prepare(self, y: np.ndarray, half: np.ndarray) -> np.ndarray:
        return resize(y, half + self._reach)

    def sample(
        self, prepared: list[np.ndarray], rows: slice, x: list[np.ndarray], transform: Transform
    ) -> np.ndarray:
        """transform's arrays as (arrays, shifts, points), for the block `rows` with axes `x`."""
        shape = [len(axis) for axis in x]
        wide = self._grid.axes(half_counts(prepared[0]))
        slab = slice(rows.start, rows.stop + 2 * self._reach[0])
        wide[0] = wide[0][slab]
        arrays = transform(open_mesh(wide), [field[slab] for field in prepared])
        out = np.empty((len(arrays), self.count, *shape))
        for shift, starts in enumerate(self._starts):
            part = tuple([slice(start, start + n) for start, n in zip(starts, shape, strict=True)])
            for index, array in enumerate(arrays):
                out[index, shift] = array[part]
        return out.reshape(len(arrays), self.count, -1)


class SplineShifts:
    """Cubic splines. All points shift alike, so this is one short convolution per axis."""

    def __init__(self, positions: np.ndarray, spacing: np.ndarray, grid: Grid) -> None:
        self._shifts, self._taps, indices, reach = [], [], [], []
        for column, step, dx in zip(positions.T, spacing, grid.dx, strict=True):
            values, index = np.unique(column, return_inverse=True)
            cells = values * step / dx
            reach.append(int(np.ceil(np.abs(cells).max())) + 1)
            self._shifts.append(values * step)
            self._taps.append(_b_spline(cells[:, None] - np.arange(-reach[-1], reach[-1] + 1)))
            indices.append(index)
        self._reach = np.array(reach)
        counts = [len(shifts) for shifts in self._shifts]
        self.row = np.ravel_multi_index(indices[::-1], counts[::-1])
        self.count = int(np.prod(counts))

    def prepare(self, y: np.ndarray, half: np.ndarray) -> np.ndarray:
        """The B-spline coefficients."""
        coefficients = resize(y, half + self._reach + _TAIL)
        for _ in range(y.ndim):  # each pass filters the first axis and moves it to the end
            windows = sliding_window_view(coefficients, len(_PREFILTER), axis=0)
            coefficients = np.moveaxis(windows @ _PREFILTER, 0, -1).copy()
        return coefficients

    def sample(
        self, prepared: list[np.ndarray], rows: slice, x: list[np.ndarray], transform: Transform
    ) -> np.ndarray:
        """As `AlignedShifts.sample`."""
        d = len(x)
        fields = [field[rows.start : rows.stop + 2 * self._reach[0]] for field in prepared]
        for axis, taps in enumerate(self._taps):  # each pass puts an axis of shifts in front
            windows = [sliding_window_view(field, taps.shape[1], axis=2 * axis) for field in fields]
            fields = [np.tensordot(taps, window, axes=(1, -1)) for window in windows]
        points = [
            mesh + shifts.reshape((-1,) + (1,) * (d + axis))
            for axis, (mesh, shifts) in enumerate(zip(open_mesh(x), self._shifts, strict=True))
        ]
        arrays = transform(points, fields)
        out = arrays[0] if len(arrays) == 1 else np.stack(arrays)
        return out.reshape(len(arrays), self.count, -1)


def _b_spline(u: np.ndarray) -> np.ndarray:
    return (np.maximum(2 - np.abs(u), 0) ** 3 - 4 * np.maximum(1 - np.abs(u), 0) ** 3) / 6
