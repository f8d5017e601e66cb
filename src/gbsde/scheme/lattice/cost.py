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
    formulas = structure.driven + structure.gradient * d + structure.reflected
    formulas += 3 * bool(structure.drift_uses)
    if grid.stride and structure.line:
        passes = steps * (substeps - 1)  # by the back end
        each = (5e-5 if substeps > 1 else 1.5e-5) + 1e-5 * formulas + 3e-9 * (1 + formulas) * points
        seconds = 2e-3 + steps * each + 0.3e-9 * passes * points
        return Cost(seconds, memory).checked(_REMEDY), passes * (4e-6 + 1e-9 * points)

    increments = structure.increments
    leaves = layer_size(increments, substeps)
    inner = max(1, check_size(increments, substeps) - leaves)
    shifts = layer_size(scheme.law.moves, substeps)
    if not grid.stride:
        shifts = prod((substeps * np.ptp(scheme.law.moves, axis=0) + 1).tolist())
    shifted = shifts * (1 if structure.linear else 1 + len(structure.factors))
    sweeps = 2.2 if structure.rewarded and substeps > 1 else 1
    edges = sweeps * (inner * int(np.count_nonzero(scheme.law.probabilities)) + leaves)
    varying = "x" in structure.drift_uses  # so that each point has its own weights
    effort = 1 + formulas + 3 * structure.implicit
    per_point = (0.3e-9 if grid.stride or structure.linear else 5e-9) * shifted + 1e-8 * effort
    per_point += 0.07e-9 * edges + varying * (
        2e-8 * scheme.law.probabilities.size + 1e-8 * inner * structure.discounted
    )
    row = most / widths[-1, 0]  # a block is at least one row
    memory += 8 * (6 * row * (shifted + inner * structure.discounted) + 200 * leaves)
    saving = steps * ((1.2e-9 * edges + 4e-9 * sweeps * shifts) * points + 1e-5 * sweeps * substeps)
    seconds = 2e-3 + steps * (1.5e-4 + 4e-5 * effort + per_point * points)
    return Cost(seconds, memory).checked(_REMEDY), saving
