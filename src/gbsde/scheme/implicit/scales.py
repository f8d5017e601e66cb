"""What a mesh must know of the equation: its drift, its diffusion, and how its payoffs grow."""

from bisect import bisect_left
from itertools import pairwise
from math import inf, sqrt
from typing import Any

import numpy as np

from gbsde.errors import InputError
from gbsde.model.system import FORCED, Kink, Operator, System
from gbsde.scheme.implicit.plane_mesh import STRONG
from gbsde.scheme.implicit.reach import MAX_WIDTH
from gbsde.scheme.survey.search import TIME_CELLS, periods

_SAME_DIFFUSION = 1e-4  # relative. It is more than the move of the band that gives a vega.


def scales_at_start(system: System) -> tuple[float, float, float]:
    """From x0 over the horizon: the greatest drift, and the greatest and least deviation.

    They are those of the axis on which the drift matters most.
    """
    d, x0 = system.dimension, [np.array([start]) for start in system.x0]
    a: Any = 0.0  # ∫ diffusion dt, as (controls, d, d)
    travel: Any = 0.0  # ∫ |drift| dt, as (controls, d)
    for t, dt, _ in periods(
        system.T, system.dates, TIME_CELLS if system.generator.uses_time else 1
    ):
        operator = operator_at(system, t, x0)
        a, travel = a + dt * operator.diffusion[..., 0], travel + dt * abs(operator.drift[..., 0])
    scales = []
    for axis in range(d):
        variances = (2 * a[:, axis, axis]).tolist()
        drift = float(travel[:, axis].max())
        scales.append((drift, sqrt(max(variances)), sqrt(max(min(variances), 0))))
    if d == 2:  # a strong correlation leaves little variance in some direction
        size = np.sqrt(np.einsum("sii->si", a).max(axis=0))
        least = sqrt(max(np.linalg.eigvalsh(np.nan_to_num(a / np.outer(size, size))).min(), 0))
        least *= bool(np.all(a[:, 0, 1] ** 2 <= STRONG**2 * a[:, 0, 0] * a[:, 1, 1] * (1 + 1e-9)))
        scales = [(drift, spread, least * spread) for drift, spread, _ in scales]
    return max(scales, key=lambda scale: scale[0] / scale[1] if scale[1] else inf)


def drift_dominates(system: System, nodes: np.ndarray) -> bool:
    """Whether, where the state is likely to go, even fine cells leave central differences with a
    negative weight. Turning upwind only there would make the error change erratically with the
    level. Upwind throughout, it has a regular expansion.
    """
    low, high = system.reach(np.array([-2.5, 2.5]))[0]
    likely = (low <= nodes) & (nodes <= high)
    operator = operator_at(system, system.T / 2, [nodes[likely]])
    outward = operator.drift[:, 0] * np.sign(nodes[likely] - system.x0[0])
    cells = np.gradient(nodes)[likely] / 32
    return bool(np.any(outward * cells > 2 * operator.diffusion[:, 0, 0].max(axis=0)))


def leaves_obstacle_smoothly(system: System) -> bool:
    """Whether an obstacle is open today in one dimension, and nothing paid at x0 has a kink."""
    payoffs = {id(s.payoff): s.payoff for s in system.switches if s.kind != FORCED and not s.start}
    if not payoffs or system.dimension > 1:
        return False
    payoffs |= {id(p.payoff): p.payoff for p in system.payments if not p.time}
    (x,) = system.reach(np.array([-1e-6, 0.0, 1e-6]))
    return not any(p.kinks(0.0, x) and np.isfinite(p(0.0, [x])).all() for p in payoffs.values())


def close_kinks(
    system: System, kinks: dict[tuple[int, float], list[Kink]], nodes: list[float], spread: float
) -> list[tuple[float, float]]:
    """For opposite kinks within a small part of a cell: how many times wider the cells around them
    are than their gap, and about the most that they add to Y_0.

    Wider cells see one kink, and miss the short time in which each has a control of its own.
    """
    found = []
    for payment in system.payments if len(system.generator.covariances) > 1 else ():
        listed = kinks[id(payment.payoff), payment.time]
        places = sorted({k.position for k in listed if k.jump or k.bend or not k.needs_node})
        for a, b in pairwise(places if payment.time else ()):
            i, gap = bisect_left(nodes, a), b - a
            cell = max(right - left for left, right in pairwise(nodes[max(i - 2, 0) : i + 4]))
            is_inside = nodes[0] < a - gap and b + gap < nodes[-1]
            if is_inside and 1e-6 * cell < gap < cell / 8:
                x = a + gap * np.array([-0.2, -0.1, 0.1, 0.9, 1.1, 1.2])
                slopes = (np.diff(payment.payoff(payment.time, [x])) / np.diff(x))[::2]
                first, second = np.diff(slopes) * payment.weight
                density = 0.6 / (spread * sqrt(payment.time / system.T))
                if first * second < 0 and has_choice(system, payment.time, a):
                    found.append((cell / gap, min(abs(first), abs(second)) * gap**2 * density))
    return found


def has_choice(system: System, t: float, x: float) -> bool:
    """Whether the controls differ in their diffusion at x, a moment before t or halfway there."""
    if len(system.generator.covariances) == 1:
        return False
    operators = (operator_at(system, share * t, [np.array([x])]) for share in (1 - 1e-12, 0.5))
    return any(np.ptp(o.diffusion) > _SAME_DIFFUSION * np.max(o.diffusion) for o in operators)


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


def operator_at(system: System, t: float, x: list[np.ndarray]) -> Operator:
    """Before u is known, a driver is linearised about the terminal value and a gradient of 0."""
    y = 0.0
    if not system.generator.is_linear:
        y = sum(p.weight * p.payoff(p.time, x) for p in system.payments if p.time == system.T)
    return system.generator(t, x, y, np.zeros((len(x), 1)))
