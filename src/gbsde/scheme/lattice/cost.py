"""The sizes of a solve that its cost model in `scheme.costs` takes, and its memory."""

from math import prod
from typing import NamedTuple

import numpy as np

from gbsde.scheme.costs import BlockSize, Cost, Operations, ThreePointSize
from gbsde.scheme.lattice.grid import Grid
from gbsde.scheme.lattice.lattice import check_size, layer_size
from gbsde.scheme.lattice.scheme import Scheme, Structure

_REMEDY = "use fewer steps, substeps or frames, or a larger dx"
_SAMPLED_TIMES = 16  # for the mean size of the grid
_DRIFT_FORMULAS = 3  # a drift that varies, its tilts, and their weights
_ROOT_FORMULAS = 3  # a guess and two residuals, as `roots.find_roots` mostly needs
_ROOT_SWEEPS = 2.2  # one for each residual, and a few more for the points that are left
_THREADS = 4  # that a grid in two or three dimensions has blocks enough for

# Arrays over the grid, counted in the code: for a step, for each axis of its gradient, and copies
# of a block's shifted values. Then the numbers for each leaf of the lattice.
_ARRAYS, _GRADIENT_ARRAYS, _BLOCK_COPIES, _PER_LEAF = 16, 6, 6, 200


class Estimate(NamedTuple):
    cost: Cost  # with the compiled kernels
    in_numpy: Operations  # what NumPy would take beyond that


def estimate(structure: Structure, scheme: Scheme, grid: Grid, frames: int) -> Estimate:
    """Raises LimitError beyond the limits on size."""
    d, steps, substeps = len(grid.dx), scheme.steps, scheme.substeps
    widths = 2.0 * grid.half_counts_at(scheme.times[:: max(1, steps // _SAMPLED_TIMES)]) + 1
    points, most_points = float(widths.prod(axis=1).mean()), float(widths[-1].prod())
    gradients = d if structure.uses_z else 0
    formulas = int(structure.has_driver) + int(structure.has_obstacle) + gradients
    if structure.drift_uses:
        formulas += _DRIFT_FORMULAS
    # A reported point has Y, Z and a two-byte scenario, which are copied once when they are stored.
    reported = (min(frames, steps) + 1) * float(np.prod(2.0 * grid.reported + 1))
    numbers = 2 * (d + 1.25) * reported + (2 + 2 * d) * steps
    numbers += (_ARRAYS + _GRADIENT_ARRAYS * gradients) * most_points

    size: ThreePointSize | BlockSize
    if grid.stride and structure.has_three_points:
        size = ThreePointSize(steps, substeps, points, formulas)
    else:
        size = _block_size(structure, scheme, grid, points, formulas)
        row = most_points / widths[-1, 0]  # a block is at least one row
        numbers += _BLOCK_COPIES * row * (size.shifts * size.channels + size.inverse_weights)
        numbers += _PER_LEAF * layer_size(structure.increments, substeps)
    cost = Cost.of(size.compiled(), numbers)._replace(threads=_THREADS if d > 1 else 1)
    return Estimate(cost.checked(_REMEDY), size.more_in_numpy())


def _block_size(
    structure: Structure, scheme: Scheme, grid: Grid, points: float, formulas: int
) -> BlockSize:
    law, substeps = scheme.law, scheme.substeps
    leaves = layer_size(structure.increments, substeps)
    inner = max(1, check_size(structure.increments, substeps) - leaves)
    shifts = layer_size(law.moves, substeps)
    if not grid.stride:  # splines shift along one axis after the other, which fills a box
        shifts = prod((substeps * np.ptp(law.moves, axis=0) + 1).tolist())
    varies = "x" in structure.drift_uses  # so that each point has its own weights
    return BlockSize(
        steps=scheme.steps,
        substeps=substeps,
        points=points,
        formulas=formulas + (_ROOT_FORMULAS if structure.is_implicit else 0),
        sweeps=_ROOT_SWEEPS if structure.has_reward and substeps > 1 else 1,
        has_splines=not grid.stride and not structure.is_linear,
        shifts=shifts,
        channels=1 if structure.is_linear else 1 + len(structure.factors),
        edges=inner * int(np.count_nonzero(law.probabilities)) + leaves,
        weights=law.probabilities.size if varies else 0,
        inverse_weights=inner if varies and structure.needs_inverse_weight else 0,
    )
