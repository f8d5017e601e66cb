"""What a solve will take, before anything is allocated."""

from math import prod

import numpy as np

from gbsde.scheme.engine import Cost
from gbsde.scheme.lattice.grid import Grid
from gbsde.scheme.lattice.lattice import check_size, layer_size
from gbsde.scheme.lattice.scheme import Scheme, Structure

_REMEDY = "use fewer steps, substeps or frames, or a larger dx"


def estimate(structure: Structure, scheme: Scheme, grid: Grid, frames: int) -> tuple[Cost, float]:
    """The cost with the compiled sweep, within the limits, and the seconds more without it."""
    d, steps, substeps = len(grid.dx), scheme.steps, scheme.substeps
    widths = 2.0 * grid.live(scheme.times[:: max(1, steps // 16)]) + 1
    points, most = float(widths.prod(axis=1).mean()), float(widths[-1].prod())
    output = 8 * (d + 1.25) * (min(frames, steps) + 1) * float(np.prod(2.0 * grid.reported + 1))
    memory = 2 * output + 8 * (16 + 6 * d * structure.gradient) * most + 8 * (2 + 2 * d) * steps
    if grid.stride and structure.diffusion:
        updates = steps * substeps * points
        saving = 2.5e-9 * updates + 4e-6 * steps * substeps
        return Cost(
            5e-5 * steps + 0.3e-9 * updates + 8e-9 * steps * points * structure.reflected, memory
        ).checked(_REMEDY), saving

    increments = structure.increments
    leaves = layer_size(increments, substeps)
    inner = max(1, check_size(increments, substeps) - leaves)
    shifts = layer_size(scheme.law.moves, substeps)
    if not grid.stride:
        shifts = prod((substeps * np.ptp(scheme.law.moves, axis=0) + 1).tolist())
    shifted = shifts * (1 + len(structure.factors))
    sweeps = 2.5 if structure.rewarded and substeps > 1 else 1
    edges = sweeps * (inner * int(np.count_nonzero(scheme.law.probabilities)) + leaves)
    formulas = structure.driven + 3 * ("x" in structure.drift_uses)
    effort = 1 + formulas + 4 * structure.implicit + d * structure.gradient + structure.reflected
    per_point = (1e-9 if grid.stride else 4e-9) * shifted + 0.15e-9 * edges + 1e-8 * effort
    row = most / widths[-1, 0]  # a block is at least one row
    memory += 8 * (6 * row * (shifted + inner * structure.discounted) + 200 * leaves)
    saving = steps * (0.7e-9 * edges * points + 1e-5 * sweeps * substeps)
    return Cost(steps * (4e-5 * effort + per_point * points), memory).checked(_REMEDY), saving
