"""What a mesh needs in two dimensions: cells that vary smoothly, and nodes on straight kinks."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gbsde.model.line import Line
from gbsde.model.system import FORCED, Kink, Payoff, System
from gbsde.scheme.meshes import subdivide
from gbsde.scheme.survey.kinks import search
from gbsde.scheme.survey.pulses import PARTS

STRONG = 0.99  # a correlation beyond this is resolved to the first order only

_LINES = np.array([-2.6, -1.3, -0.55, 0.07, 0.65, 1.5, 2.9])  # in standard deviations from x0
_RELAXED = 3  # a node that moves to a kink takes so many cells on each side along


class _Crossing(NamedTuple):
    """Where a line along `axis` meets a kink."""

    axis: int
    kink: Kink


def subdivide_smoothly(nodes: np.ndarray, parts: int) -> np.ndarray:
    """Cut each cell into parts, along a monotone cubic through the nodes.

    A stencil that spans several cells keeps its order only if their sizes do not jump.
    """
    h = np.diff(nodes)
    inner = 2 * h[1:] * h[:-1] / (h[1:] + h[:-1])
    first, last = (h[k] * min(h[k] / inner[k], 1.5) for k in (0, -1))
    slopes, s = np.array([first, *inner, last]), np.arange(parts)[:, None] / parts
    bulge = s * (1 - s) * ((slopes[:-1] - h) * (1 - s) - (slopes[1:] - h) * s)
    return np.append((nodes[:-1] + h * s + bulge).T, nodes[-1])


def focused(centre: float, core: float, width: float, spacing: float) -> np.ndarray:
    """Standard deviations from 0 to beyond ±width, which crowd both around 0 and `centre`."""
    w = np.sinh(np.arange(-1600, 1601) / 200) * core
    index = np.arcsinh(w / core) + np.arcsinh((w - centre) / core) + np.arcsinh(centre / core)
    index /= 2 * spacing
    first, last = np.interp([-width, width], w, index)
    return np.interp(np.arange(np.floor(first), np.ceil(last) + 1), index, w)


def place_straight_kinks(
    system: System, axes: Sequence[Sequence[float]]
) -> tuple[list[list[float]], dict[tuple[int, float], list[Kink]], bool]:
    """Axes with nodes on the kinks parallel to them, and the kinks of each payment.

    The last result tells if the order may fall to 1. That is so for a jump, and for a kink that
    an obstacle turns toward u, unless it lies on nodes.
    """
    nodes = [np.array(axis) for axis in axes]
    payoffs = {(id(p.payoff), p.time): p.payoff for p in system.payments}
    paid = {key: _crossings(system, payoff, key[1], nodes) for key, payoff in payoffs.items()}
    sharp = [
        crossing
        for switch in system.switches
        if switch.kind != FORCED
        for t in (switch.end, (switch.start + switch.end) / 2)
        for crossing in _crossings(system, switch.payoff, t, nodes)
        if crossing.kink.jump or switch.kind * switch.weight * crossing.kink.bend > 0
    ]
    groups = [sharp, *paid.values()]
    for k, x in enumerate(nodes):
        straight = [position for group in groups for position in _straight(group, k, x)]
        nodes[k] = _move_nodes(x, system.x0[k], straight)
    missed = any(
        np.abs(nodes[c.axis] - c.kink.position).min() > 1e-7 * np.ptp(nodes[c.axis]) for c in sharp
    )
    kinks = {key: [c.kink for c in found] for key, found in paid.items() if found}
    jumps = any(crossing.kink.jump for group in groups for crossing in group)
    return [x.tolist() for x in nodes], kinks, jumps or missed


def _crossings(
    system: System, payoff: Payoff, t: float, axes: Sequence[np.ndarray]
) -> list[_Crossing]:
    found = []
    for k, x in enumerate(axes):
        lines = system.reach(_LINES)[1 - k].clip(*axes[1 - k][[1, -2]])
        for other in np.unique(lines).tolist():

            def along(x: np.ndarray, k: int = k, other: float = other) -> np.ndarray:
                points = [np.full(len(x), other)]
                points.insert(k, x)
                return payoff(t, points) + np.zeros(len(x))

            found += [_Crossing(k, kink) for kink in search(Line(along), subdivide(x, PARTS)).kinks]
    return found


def _straight(crossings: Sequence[_Crossing], axis: int, nodes: np.ndarray) -> list[float]:
    """The positions at which more than two lines along an axis meet a kink."""
    positions = np.array([c.kink.position for c in crossings if c.axis == axis])
    index = np.interp(positions, nodes, range(len(nodes))).round(5).tolist()
    return [positions[index.index(place)] for place, n in Counter(index).items() if n > 2]


def _move_nodes(nodes: np.ndarray, start: float, positions: Sequence[float]) -> np.ndarray:
    """The node nearest to each position moves onto it, unless it is taken."""
    index = np.arange(len(nodes))
    places = {int(k): nodes[k] for k in (0, nodes.searchsorted(start), len(nodes) - 1)}
    for position in positions:
        places.setdefault(round(np.interp(position, nodes, index)), position)
    if len(places) == 3:
        return nodes
    far = [k for k in index.tolist() if min(abs(k - j) for j in places) >= _RELAXED]
    held, at = np.array(sorted((places | {k: nodes[k] for k in far}).items())).T
    moved = np.interp(np.interp(index, held, np.interp(at, nodes, index)), index, nodes)
    moved[held.astype(int)] = at
    return moved
