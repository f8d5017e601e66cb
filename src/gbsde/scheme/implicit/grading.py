"""A mesh that grows geometrically away from each narrow peak of a payment, in space and in time.

With one variance, a narrow peak counts by its area alone. With a choice of variance it gains as it
spreads: the low variance keeps its top up while the high one raises its flanks. It gains as much
in going from the width 1e-4 to 1e-3 as from 0.1 to 1. So every scale must be resolved, and levels
that skip the finest ones agree on a value that is many times too small.
"""

from bisect import bisect_left, insort
from math import inf
from typing import NamedTuple

import numpy as np

from gbsde.model.system import Kink, Payment, Peak, System
from gbsde.scheme.implicit.scales import has_choice
from gbsde.scheme.meshes import subdivide
from gbsde.scheme.survey.pulses import PARTS, cell_at, find_spikes

_MOST_SPIKES = 32  # the tallest. Each adds up to 40 nodes.
_SAMPLES = 8192  # of a payment, at most 32 of them between two kinks
_PERIOD_RATIO = 16  # so that a peak spreads to 4 times its width in each period of 4 steps
_SHORTEST = 1e-13  # of T. Rounding would spoil a shorter period.


class Spike(NamedTuple):
    """A narrow peak of what is paid at `time`."""

    time: float
    peak: Peak


def paid_spikes(
    system: System, kinks: dict[tuple[int, float], list[Kink]], nodes: list[float]
) -> list[Spike]:
    """Those that the first trusted level on these nodes would not resolve."""
    found: set[Spike] = set()
    for payment in system.payments:
        places = {kink.position for kink in kinks[id(payment.payoff), payment.time]}
        if payment.time and len(places) > 1:
            peaks = _spikes_of(payment, np.array(sorted(places)), np.array(nodes))
            found |= {Spike(payment.time, peak) for peak in peaks}
    tallest = sorted(found, key=lambda spike: -spike.peak.height)[:_MOST_SPIKES]
    return [spike for spike in tallest if has_choice(system, spike.time, spike.peak.position)]


def _spikes_of(payment: Payment, kinks: np.ndarray, nodes: np.ndarray) -> list[Peak]:
    """A butterfly's peak is in no single leg, so the whole payment is sampled between its kinks."""
    if np.all(np.diff(kinks) >= cell_at(nodes, kinks[1:]) / PARTS):
        return []
    points = np.union1d(nodes, kinks)
    x = subdivide(points, int(np.clip(_SAMPLES // len(points), 2, 32)))
    return find_spikes(nodes, x, payment.payoff(payment.time, [x]) + np.zeros(len(x)))


def graded_nodes(nodes: list[float], spikes: list[Spike]) -> list[float]:
    """No cell is much wider than its distance from a peak."""
    nodes = list(nodes)
    for _, peak in spikes:
        offsets = peak.width * 2.0 ** np.arange(-1, np.log2((nodes[-1] - nodes[0]) / peak.width))
        for offset in np.append(-offsets, offsets).tolist():
            i = bisect_left(nodes, x := peak.position + offset)
            if 0 < i < len(nodes) and min(x - nodes[i - 1], nodes[i] - x) > abs(offset) / 3:
                nodes.insert(i, x)
    return nodes


def graded_dates(system: System, dates: list[float], spikes: list[Spike]) -> list[float]:
    """The first period before a payment lets its narrowest peak spread by about its own width."""
    if not spikes:
        return dates
    narrowest: dict[float, float] = {}
    for time, peak in spikes:
        narrowest[time] = min(narrowest.get(time, inf), peak.width)
    deviation = float(np.ptp(system.reach(np.array([-0.5, 0.5]))[0]))
    dates = list(dates)
    for time, width in narrowest.items():
        period = system.T * max((width / deviation) ** 2, _SHORTEST)
        while period < time / _PERIOD_RATIO:
            if np.abs(np.subtract(dates, time - period)).min() > period / 2:
                insort(dates, time - period)
            period *= _PERIOD_RATIO
    return dates
