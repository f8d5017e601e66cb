"""The switches out of one regime on a line, for Numba. Each row of `links` is (switch, kind,
target), and `table` and `payoffs` are as in `Stepper.advance`.
"""

from typing import Any

import numpy as np

from gbsde.model.system import FORCED, LOWER, UPPER
from gbsde.scheme.implicit.room import FIXED, HIGH, LOW, RATIO, RHS
from gbsde.scheme.native.arrays import inline, select


@inline
def obstacles(links: Any, table: Any, weight: Any, payoffs: Any, u: Any, room: Any) -> bool:
    """Fill the lower obstacle, the upper one and the forced value. Returns whether there is any."""
    low, high, forced = room[LOW], room[HIGH], room[FIXED]
    found = False
    for k in range(len(links) - 1, -1, -1):  # backward, so that the first forced switch holds
        switch, kind, target = links[k, 0], links[k, 1], u[links[k, 2]]
        if table[switch] < 0:
            continue
        if not found:
            for i in range(u.shape[1]):
                low[i], high[i], forced[i] = -np.inf, np.inf, np.nan
        found, w, payoff = True, weight[switch], payoffs[table[switch]]
        if kind == LOWER:
            for i in range(u.shape[1]):
                value = target[i] + w * payoff[i]
                low[i] = select(value > low[i], value, low[i])
        elif kind == UPPER:
            for i in range(u.shape[1]):
                value = target[i] + w * payoff[i]
                high[i] = select(value < high[i], value, high[i])
        else:
            for i in range(u.shape[1]):
                value = target[i] + w * payoff[i]
                forced[i] = select(value == value, value, forced[i])
    return found


@inline
def decide(v: Any, stopped: Any, room: Any, average: bool) -> None:
    """Switch in no time. room[RHS] gets the share of each node's cell in which that happens.

    The choice makes a kink between two nodes. With `average`, the nearer one takes the mean over
    its cell, so that the error does not depend on where the kink falls.
    """
    low, high, forced, share, mean = room[LOW], room[HIGH], room[FIXED], room[RHS], room[RATIO]
    for i in range(len(v)):
        stopped[i] = LOWER if v[i] < low[i] else UPPER if v[i] > high[i] else 0
        stopped[i] = FORCED if forced[i] == forced[i] else stopped[i]
        share[i], mean[i] = stopped[i] != 0, 0.0
    for i in range(len(v) - 1 if average else 0):
        kind = stopped[i] + stopped[i + 1]
        if stopped[i] * stopped[i + 1] == 0 and abs(kind) == 1:
            edge = low if kind == LOWER else high
            first, second = abs(edge[i] - v[i]), abs(edge[i + 1] - v[i + 1])
            near, fraction = (i if first < second else i + 1), min(first, second) / (first + second)
            if fraction > 1e-9:  # false for a kink on a node, and for the end of an obstacle
                mean[near] -= kind * (first + second) * (0.5 - fraction) ** 2 / 2
                share[near] += (0.5 - fraction) * (-1 if stopped[near] else 1)
    for i in range(len(v)):
        v[i] = forced[i] if stopped[i] == FORCED else max(min(v[i], high[i]), low[i]) + mean[i]


@inline
def target_of(links: Any, table: Any, weight: Any, payoffs: Any, u: Any, i: int, v: float) -> int:
    """The regime that the switch nearest to the value v at node i leads to."""
    best, target = np.inf, len(u) - 1
    for k in range(len(links)):
        switch = links[k, 0]
        if table[switch] >= 0:
            gap = abs(u[links[k, 2], i] + weight[switch] * payoffs[table[switch], i] - v)
            if gap < best:
                best, target = gap, links[k, 2]
    return target
