"""A time step over the whole grid, from the steps of `block`.

Grid points are independent of each other, so a step is done in blocks of rows, which bound the
memory and may run on several threads.
"""

from collections.abc import Callable, Iterable
from math import ceil, prod
from typing import Any

import numpy as np

from gbsde.scheme.lattice.block import Block, Stencil
from gbsde.scheme.lattice.drivers import Drivers
from gbsde.scheme.lattice.grid import resize
from gbsde.scheme.lattice.roots import Predictor

# In a block's largest array. Small blocks suit the cache, and large ones leave threads less to
# wait for, so blocks grow once a grid has many of them.
BLOCK_NUMBERS, LARGE_BLOCK_NUMBERS, MANY_BLOCKS = 2**19, 2**21, 24
BLOCK_POINTS = 2**15  # at most, however few numbers each point needs
_TIE = 1e-14  # relative: scenarios that differ by less differ by rounding

Values = tuple[np.ndarray, np.ndarray | None]  # Y, and the worst scenarios if they were asked for


class ThetaStep:
    """Call it for n = N-1, …, 0 in turn. `work` counts the lattice edges swept."""

    def __init__(
        self,
        stencil: Stencil,
        drivers: Drivers,
        implicit: bool,
        map_blocks: Callable[..., Iterable[Any]],
    ) -> None:
        self._stencil, self._drivers, self._map = stencil, drivers, map_blocks
        self._scheme, self._grid = stencil.scheme, stencil.grid
        self._predictor = Predictor() if implicit else None
        self.work = 0
        # Once glibc has freed an array this large it keeps smaller ones for reuse. Otherwise each
        # block maps fresh pages, which doubles the time of a step.
        np.empty(30 * 2**20, dtype=np.uint8)

    def __call__(self, n: int, y: np.ndarray, half: np.ndarray, scenarios: bool) -> Values:
        """Y^n on `half` points to each side of x0, from y = Y^{n+1}."""
        t, t_next, dt = self._scheme.step(n)
        self._stencil.fit(dt)
        axes = self._grid.axes(half)
        z = self._grid.gradient(y) if self._drivers.use_z else []
        fields = [y] if self._stencil.is_linear else [y, *z]
        prepared = [self._stencil.shifts.prepare(field, half) for field in fields]
        new = np.empty([len(axis) for axis in axes])
        worst = np.empty(new.shape, dtype=np.int16) if scenarios else None
        guess = self._predictor.advance(t, t_next, y, half) if self._predictor else None
        z = [resize(part, half) for part in z] if guess else []

        def solve_block(rows: slice) -> int:
            with np.errstate(all="ignore"):  # each thread has its own setting
                x = [axes[0][rows], *axes[1:]]
                block = Block(self._stencil, self._drivers, t, t_next, prepared, rows, x)
                if guess is None:
                    block.options.max(axis=0, out=new[rows].reshape(-1))
                else:
                    found = block.solve(guess.part(rows), [part[rows].ravel() for part in z])
                    new[rows].reshape(-1)[:], guess.slope[rows].reshape(-1)[:] = found
            if worst is not None:
                worst[rows].reshape(-1)[:] = best_scenario(block.options)
            return block.swept

        blocks = row_blocks(self._stencil, new.shape)
        self.work += self._stencil.edges * sum(self._map(solve_block, blocks))
        return new, worst


def row_blocks(stencil: Stencil, shape: tuple[int, ...]) -> list[slice]:
    """Blocks of nearly equal size. They do not depend on the threads, so nor do the results."""
    per_point = stencil.numbers_per_point
    numbers = min(max(prod(shape) * per_point // MANY_BLOCKS, BLOCK_NUMBERS), LARGE_BLOCK_NUMBERS)
    points = min(BLOCK_POINTS, max(numbers // per_point, 1))
    count = ceil(prod(shape) / points)
    if count > 1 and count % 2:  # an even number shares out evenly between two threads
        count += 1
    count = min(shape[0], count)
    return [slice(shape[0] * i // count, shape[0] * (i + 1) // count) for i in range(count)]


def best_scenario(options: np.ndarray) -> np.ndarray:
    """The scenario that attains the maximum, rounding aside.

    A lattice can tie at every other point, so a tie goes to what the two neighbours lose least by.
    """
    best = options.max(axis=0)
    tied = options >= best - _TIE * np.abs(best)
    if np.count_nonzero(tied) == len(best):
        return tied.argmax(axis=0)
    loss = np.where(tied, 0, best - options)
    around = np.zeros_like(loss)
    around[:, 1:] += loss[:, :-1]
    around[:, :-1] += loss[:, 1:]
    return np.where(tied, around, np.inf).argmin(axis=0)
