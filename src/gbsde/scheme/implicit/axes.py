"""The nodes along one axis of the coarsest mesh."""

from bisect import bisect_left
from math import asinh, ceil, inf

import numpy as np

from gbsde.model.system import FORCED, Kink, Payoff, System
from gbsde.scheme.implicit.plane_mesh import focused

MAX_KINK_NODES = 40  # with more kinks than this, payoffs are averaged around them instead
_FEWEST_CELLS = 12


def make_axis(system: System, index: int, width: float, core: float, spacing: float) -> list[float]:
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


def place_kinks(
    system: System, nodes: list[float], events: list[tuple[Payoff, float]]
) -> tuple[list[float], dict[tuple[int, float], list[Kink]], set[float], bool]:
    """The new nodes, the kinks by payoff and date, those on a node, and whether any is a jump."""
    sample, nodes = np.array(nodes), list(nodes)
    found = {(id(payoff), time): payoff for payoff, time in events}
    kinks = {key: payoff.kinks(key[1], sample) for key, payoff in found.items()}
    others = system.generator.kinks(sample)
    every = [kink for listed in (*kinks.values(), others) for kink in listed]
    barriers = [s for s in system.switches if s.kind == FORCED and s.start < s.end]
    exact = {kink.position for s in barriers for kink in kinks[id(s.payoff), s.end]}
    wanted = {kink.position for kink in every}
    if len(wanted) > MAX_KINK_NODES:  # a coefficient is not averaged, so its jumps keep their nodes
        wanted = {kink.position for kink in every if kink.needs_node}
        wanted |= {kink.position for kink in others if kink.jump}
    fixed = {system.x0[0], nodes[0], nodes[-1]}
    for x in [*sorted(exact), *sorted(wanted)]:
        i = max(bisect_left(nodes, x), 1)
        near = i if nodes[i] - x < x - nodes[i - 1] else i - 1
        if nodes[near] not in fixed:
            nodes[near] = x
        elif abs(nodes[near] - x) > 1e-7 * (nodes[i] - nodes[i - 1]) * (x not in exact):
            nodes.insert(i, x)
        fixed.add(x)
    return nodes, kinks, fixed, any(kink.jump for kink in every)
