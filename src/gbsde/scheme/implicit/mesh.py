"""The coarsest mesh in space and time. Every finer one cuts its cells into parts."""

from bisect import insort
from itertools import pairwise
from math import ceil, inf, log, sqrt
from typing import NamedTuple

import numpy as np

from gbsde.model.system import Kink, System
from gbsde.scheme.implicit.axes import make_axis, place_kinks
from gbsde.scheme.implicit.grading import graded_dates, graded_nodes, paid_spikes
from gbsde.scheme.implicit.plane_mesh import place_straight_kinks, subdivide_smoothly
from gbsde.scheme.implicit.scales import (
    close_kinks,
    drift_dominates,
    leaves_obstacle_smoothly,
    scales_at_start,
)
from gbsde.scheme.meshes import subdivide

# Nodes lie CORE·sinh(k·SPACING) standard deviations from x0: even near it, and sparse far out.
CORE = {1: 0.6, 2: 1.2}  # by dimension
SPACING = {1: 0.28, 2: 0.39}
BASE_STEPS = {1: 12, 2: 5}
_FAR = 3  # standard deviations. Over a shorter drift, trusted levels add little diffusion.
# A far drift takes the state through the first 3 of `reach`, so cells are even up to there. They
# are half as wide at the far end, which lets central differences start a level sooner.
_EVEN_CORE, _EVEN_SPACING = 3 / CORE[1], 3


class Mesh(NamedTuple):
    """`steps[i]` lie between `dates[i]` and `dates[i + 1]`.

    `kinks` holds, by payoff and date, those that the nodes alone do not capture. `is_regular` is
    false if a jump or too little diffusion may spoil the second order. `layer` is the length
    over which u leaves an obstacle that is open today, or 0 if none is or u may have a kink at x0.
    With `is_upwind` the drift is differenced upwind at every node. `close_kinks` is as in
    `scales`. With `drifts_far` the drift outruns the diffusion, so that `smoothing` matters.
    """

    axes: tuple[np.ndarray, ...]
    dates: list[float]
    steps: list[int]
    kinks: dict[tuple[int, float], list[Kink]]
    is_regular: bool
    is_upwind: bool
    layer: float
    close_kinks: list[tuple[float, float]]
    drifts_far: bool


def make_mesh(system: System, width: float) -> Mesh:
    """It covers `width` standard deviations on each side of x0."""
    events = [(payment.payoff, payment.time) for payment in system.payments]
    events += [(switch.payoff, switch.end) for switch in system.switches]
    events += [(payoff, time) for time, payoff in system.probes]
    starts = (switch.start for switch in system.switches)
    dates = sorted({0.0, system.T, *system.jumps, *starts, *(time for _, time in events)})
    for time in system.dates:  # these were searched for, so they may be a rounding away from others
        if min(abs(time - date) for date in dates) > 1e-12 * system.T:
            insort(dates, time)

    # The first payoff has the least time to spread, so it needs the finest cells.
    first = min((time for _, time in events if time), default=system.T)
    core = CORE[system.dimension] * min(1, 2 * sqrt(first / system.T))
    sides = [axis.tolist() for axis in system.reach(np.array([-1.0, 0.0, 1.0]))]
    skew = max(abs(log((right - x0) / (x0 - left))) for left, x0, right in sides)
    drift, spread, least = scales_at_start(system)
    layer = 0.0
    if least and leaves_obstacle_smoothly(system):
        layer = least**2 / drift if drift else inf
        core = min(core, max(4 * layer / spread, 0.01))
    travel = min(drift / (2 * spread), 6) if spread else 6 * (drift > 0)
    if system.dimension == 2:  # a finer start would put the first error estimate out of reach
        skew, travel = min(skew, 1.5), min(travel, 1.5)
    spacing = SPACING[system.dimension] / min(max(1, skew, travel), 4)
    drifts_far = drift > _FAR * spread
    is_even = drifts_far and system.dimension == 1 and not system.switches
    if is_even:
        core, spacing = core * _EVEN_CORE, spacing / _EVEN_SPACING
    axes = [make_axis(system, i, width, core, spacing) for i in range(system.dimension)]

    cell = (sides[0][2] - sides[0][1]) * core * spacing if is_even else spread  # about, at x0
    if is_even:  # the finer cells need a level less, and so do the steps
        travel /= 2
    crowding = 0.8 * sqrt(core / system.focus[1]) if system.focus else 1
    total = BASE_STEPS[system.dimension] * max(1, travel, crowding)
    unseen: list[tuple[float, float]] = []
    if system.dimension == 1:
        on_kinks, kinks, placed, jumps = place_kinks(system, axes[0], events)
        spikes = paid_spikes(system, kinks, axes[0])
        axes[0] = graded_nodes(on_kinks, spikes)
        dates = graded_dates(system, dates, spikes)
        unseen = close_kinks(system, kinks, axes[0], spread) if spread else []
        for key, listed in kinks.items():
            kinks[key] = [kink for kink in listed if kink.jump or kink.position not in placed]
    else:
        axes, kinks, jumps = place_straight_kinks(system, axes)
    steps = [max(4, ceil(total * sqrt((b - a) / system.T) - 1e-9)) for a, b in pairwise(dates)]
    # Central differences are monotone for cells below least²/drift, which a few levels must reach.
    is_regular = not jumps and least**2 > max(drift * cell / 30, (spread / 20) ** 2)
    nodes = tuple(map(np.array, axes))
    # A system that knows its width has chosen coordinates with little drift.
    is_upwind = system.dimension == 1 and not system.width and drift_dominates(system, nodes[0])
    return Mesh(
        axes=nodes,
        dates=dates,
        steps=steps,
        kinks=kinks,
        is_regular=is_regular and not is_upwind,
        is_upwind=is_upwind,
        layer=layer,
        close_kinks=unseen,
        drifts_far=drifts_far,
    )


def split(axes: tuple[np.ndarray, ...], parts: int) -> tuple[np.ndarray, ...]:
    """Cut every cell into that many parts along each axis."""
    cut = subdivide if len(axes) == 1 else subdivide_smoothly
    return tuple(cut(axis, parts) for axis in axes)
