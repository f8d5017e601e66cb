"""The coarsest mesh in space and time. Every finer one cuts its cells into parts."""

from bisect import bisect_left, insort
from itertools import pairwise
from math import asinh, ceil, inf, log, sqrt
from typing import NamedTuple

import numpy as np

from gbsde.model.errors import InputError
from gbsde.model.system import FORCED, Kink, Operator, Payoff, System
from gbsde.scheme.implicit.plane_mesh import (
    STRONG,
    focused,
    place_straight_kinks,
    subdivide_smoothly,
)
from gbsde.scheme.implicit.reach import MAX_WIDTH
from gbsde.scheme.meshes import subdivide

# Nodes lie CORE·sinh(k·SPACING) standard deviations from x0: even near it, and sparse far out.
CORE = {1: 0.8, 2: 1.2}  # by dimension
SPACING = {1: 0.25, 2: 0.39}
BASE_STEPS = {1: 12, 2: 4}
MAX_KINK_NODES = 40  # with more kinks than this, payoffs are averaged around them instead
_FEWEST_CELLS = 12


class Mesh(NamedTuple):
    """`steps[i]` lie between `dates[i]` and `dates[i + 1]`.

    `kinks` holds, by payoff and date, those that the nodes alone do not capture. `is_regular` is
    false if a jump or too little diffusion may spoil the second order. `layer` is the length
    over which u leaves an obstacle that is open today, or 0 if none is or u may have a kink at x0.
    With `is_upwind` the drift is differenced upwind at every node.
    """

    axes: tuple[np.ndarray, ...]
    dates: list[float]
    steps: list[int]
    kinks: dict[tuple[int, float], list[Kink]]
    is_regular: bool
    is_upwind: bool
    layer: float


def make_mesh(system: System, width: float) -> Mesh:
    """It covers `width` standard deviations on each side of x0."""
    events = [(payment.payoff, payment.time) for payment in system.payments]
    events += [(switch.payoff, switch.end) for switch in system.switches]
    events += [(payoff, time) for time, payoff in system.probes]
    dates = sorted(
        {
            0.0,
            system.T,
            *system.jumps,
            *(time for _, time in events),
            *(s.start for s in system.switches),
        }
    )
    for time in system.dates:  # these were searched for, so they may be a rounding away from others
        if min(abs(time - date) for date in dates) > 1e-12 * system.T:
            insort(dates, time)

    # The first payoff has the least time to spread, so it needs the finest cells.
    first = min((time for _, time in events if time), default=system.T)
    core = CORE[system.dimension] * min(1, 2 * sqrt(first / system.T))
    sides = [axis.tolist() for axis in system.reach(np.array([-1.0, 0.0, 1.0]))]
    skew = max(abs(log((right - x0) / (x0 - left))) for left, x0, right in sides)
    drift, spread, least = _scales(system)
    layer = 0.0
    if least and _leaves_obstacle_smoothly(system):
        layer = least**2 / drift if drift else inf
        core = min(core, max(4 * layer / spread, 0.01))
    travel = min(drift / (2 * spread), 6) if spread else 6 * (drift > 0)
    spacing = SPACING[system.dimension] / min(max(1, skew, travel), 4)
    axes = [_axis(system, i, width, core, spacing) for i in range(system.dimension)]

    total = BASE_STEPS[system.dimension] * max(
        1, travel, sqrt(core / system.focus[1]) if system.focus else 1
    )
    steps = [max(4, ceil(total * sqrt((b - a) / system.T) - 1e-9)) for a, b in pairwise(dates)]
    if system.dimension == 1:
        axes[0], kinks, jumps = _place_kinks(system, axes[0], events)
    else:
        axes, kinks, jumps = place_straight_kinks(system, axes)
    # Central differences are monotone for cells below least²/drift, which a few levels must reach.
    is_regular = not jumps and least**2 > max(drift * spread / 30, (spread / 20) ** 2)
    nodes = tuple(map(np.array, axes))
    # A system that knows its width has chosen coordinates with little drift.
    is_upwind = system.dimension == 1 and not system.width and _drift_dominates(system, nodes[0])
    return Mesh(nodes, dates, steps, kinks, is_regular and not is_upwind, is_upwind, layer)


def split(axes: tuple[np.ndarray, ...], parts: int) -> tuple[np.ndarray, ...]:
    """Cut every cell into that many parts along each axis."""
    cut = subdivide if len(axes) == 1 else subdivide_smoothly
    return tuple(cut(axis, parts) for axis in axes)


def _leaves_obstacle_smoothly(system: System) -> bool:
    """Whether an obstacle is open today in one dimension, and nothing paid at x0 has a kink."""
    payoffs = {id(s.payoff): s.payoff for s in system.switches if s.kind != FORCED and not s.start}
    if not payoffs or system.dimension > 1:
        return False
    payoffs |= {id(p.payoff): p.payoff for p in system.payments if not p.time}
    (x,) = system.reach(np.array([-1e-6, 0.0, 1e-6]))
    return not any(p.kinks(0.0, x) and np.isfinite(p(0.0, [x])).all() for p in payoffs.values())


def _operator(system: System, x: list[np.ndarray]) -> Operator:
    """Halfway through the horizon, about the terminal value."""
    y = 0.0
    if not system.generator.is_linear:
        y = sum(p.weight * p.payoff(p.time, x) for p in system.payments if p.time == system.T)
    return system.generator(system.T / 2, x, y, np.zeros((len(x), 1)))


def _drift_dominates(system: System, nodes: np.ndarray) -> bool:
    """Whether, where the state is likely to go, even fine cells leave central differences with a
    negative weight. Turning upwind only there would make the error change erratically with the
    level. Upwind throughout, it has a regular expansion.
    """
    low, high = system.reach(np.array([-2.5, 2.5]))[0]
    likely = (low <= nodes) & (nodes <= high)
    operator = _operator(system, [nodes[likely]])
    outward = operator.drift[:, 0] * np.sign(nodes[likely] - system.x0[0])
    cells = np.gradient(nodes)[likely] / 32
    return bool(np.any(outward * cells > 2 * operator.diffusion[:, 0, 0].max(axis=0)))


def _scales(system: System) -> tuple[float, float, float]:
    """From x0 over the horizon: the greatest drift, and the greatest and least deviation.

    They are those of the axis on which the drift matters most.
    """
    d, operator = system.dimension, _operator(system, [np.array([start]) for start in system.x0])
    scales = []
    for axis in range(d):
        variances = (2 * system.T * operator.diffusion[:, axis, axis]).ravel().tolist()
        drift = system.T * max(map(abs, operator.drift[:, axis].ravel().tolist()))
        scales.append((drift, sqrt(max(variances)), sqrt(max(min(variances), 0))))
    if d == 2:  # a strong correlation leaves little variance in some direction
        a = operator.diffusion[..., 0]
        size = np.sqrt(np.einsum("sii->si", a).max(axis=0))
        least = sqrt(max(np.linalg.eigvalsh(np.nan_to_num(a / np.outer(size, size))).min(), 0))
        least *= bool(np.all(a[:, 0, 1] ** 2 <= STRONG**2 * a[:, 0, 0] * a[:, 1, 1] * (1 + 1e-9)))
        scales = [(drift, spread, least * spread) for drift, spread, _ in scales]
    return max(scales, key=lambda scale: scale[0] / scale[1] if scale[1] else inf)


def _axis(system: System, index: int, width: float, core: float, spacing: float) -> list[float]:
    low, high = system.domain[index] if system.domain else (-inf, inf)
    start = system.x0[index]
    for _ in range(40):  # a domain may be far narrower than a standard deviation
        count = ceil(asinh(width / core) / spacing)
        w = core * np.sinh(spacing * np.arange(-count, count + 1))
        if system.focus and not index:
            w = focused(*system.focus, width, spacing)
            count = int(w.searchsorted(0))
        reach = system.reach(w)[index].tolist()
        reach[count] = start
        nodes = sorted({x for x in reach if low < x < high})
        if len(nodes) > _FEWEST_CELLS:
            break
        core /= 2
    if reach[0] <= low:  # an end replaces a node that is close to it
        nodes[: nodes[0] != start and nodes[0] - low < (nodes[1] - nodes[0]) / 2] = [low]
    if reach[-1] >= high:
        close = nodes[-1] != start and high - nodes[-1] < (nodes[-1] - nodes[-2]) / 2
        nodes[len(nodes) - close :] = [high]
    return nodes


def _place_kinks(
    system: System, nodes: list[float], events: list[tuple[Payoff, float]]
) -> tuple[list[float], dict[tuple[int, float], list[Kink]], bool]:
    """Nodes on the kinks, the kinks that still need averaging, and whether any is a jump."""
    sample = np.array(nodes)
    found = {(id(payoff), time): payoff for payoff, time in events}
    kinks = {key: payoff.kinks(key[1], sample) for key, payoff in found.items()}
    others = system.generator.kinks(sample)
    every = [kink for listed in (*kinks.values(), others) for kink in listed]
    barriers = [s for s in system.switches if s.kind == FORCED and s.start < s.end]
    exact = {kink.position for s in barriers for kink in kinks[id(s.payoff), s.end]}
    wanted = {kink.position for kink in every}
    fixed = {system.x0[0], nodes[0], nodes[-1]}
    for x in [*sorted(exact), *(sorted(wanted) if len(wanted) <= MAX_KINK_NODES else ())]:
        i = max(bisect_left(nodes, x), 1)
        near = i if nodes[i] - x < x - nodes[i - 1] else i - 1
        if nodes[near] not in fixed:
            nodes[near] = x
        elif abs(nodes[near] - x) > 1e-7 * (nodes[i] - nodes[i - 1]) * (x not in exact):
            nodes.insert(i, x)
        fixed.add(x)
    left = {
        key: [kink for kink in listed if kink.jump or kink.position not in fixed]
        for key, listed in kinks.items()
    }
    return nodes, left, any(kink.jump for kink in every)


def choose_width(system: System, negligible: float) -> float:
    """The w beyond which |payoff|·exp(-w²/2) stays below `negligible`, and at least 6."""
    w = np.arange(0, MAX_WIDTH, 0.5)
    lines = [axis.reshape(2, -1) for axis in system.reach(np.append(-w, w))]
    if system.domain:
        lines = [line.clip(*ends) for line, ends in zip(lines, system.domain, strict=True)]
    corners = np.indices((2,) * len(lines)).reshape(len(lines), -1)
    x = [line[corner] for line, corner in zip(lines, corners, strict=True)]
    size = np.zeros(len(w))
    for k in range(0, len(w), 8):  # outward, and no further than a payoff is finite
        part = [axis[:, k : k + 8].ravel() for axis in x]
        try:
            paid = sum(np.abs(p.payoff(p.time, part)) for p in system.payments) + 0 * part[0]
        except InputError:
            break
        size[k : k + 8] = paid.reshape(len(x[0]), -1).max(axis=0)
        if k and (size * np.exp(-(w**2) / 2))[k : k + 8].max() < negligible:
            break
    weighted = size * np.exp(-(w**2) / 2)
    if weighted.argmax() >= np.flatnonzero(size).max(initial=0) > 24:
        raise InputError(
            "the terminal value grows as fast as the density of the state falls, "
            "so Y_0 is not finite"
        )
    return float(max(6, w[weighted > negligible].max(initial=0) + 0.5))
