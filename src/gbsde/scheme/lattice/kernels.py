"""The loops of `compiled`, for Numba. They take bare pointers, so they need no run-time library.

Matrices lie row by row. Docstrings give their shapes, in which `|` means "or 1".
"""

from typing import Any

import numba
import numpy as np

from gbsde.scheme.native import LANES
from gbsde.scheme.native.lanes import add_product, greater, load, spread, store


@numba.njit(inline="always")
def _gather(
    source: Any, rows: int, width: int, columns: Any, first: int, count: int, to: Any
) -> None:
    """to[:rows, :count] = source[:rows, columns[first : first + count]]"""
    start = columns[first]
    if count == LANES and columns[first + LANES - 1] == start + LANES - 1:
        for i in range(rows):
            store(to, i * LANES, load(source, i * width + start))
    else:
        for i in range(rows):
            for p in range(count):
                to[i * LANES + p] = source[i * width + columns[first + p]]


def sweep(
    substeps: int,
    outcomes: int,
    scenarios: int,
    channels: int,
    shifts: int,
    points: int,
    wanted: int,
    weights_vary: int,
    discounts_vary: int,
    starts: Any,
    children: Any,
    row: Any,
    ends: Any,
    outcome: Any,
    columns: Any,
    sums: Any,
    values: Any,
    weights: Any,
    discount: Any,
    reward: Any,
    root: Any,
    below: Any,
    above: Any,
    lane_values: Any,
    lane_weights: Any,
    lane_discounts: Any,
    lane_rewards: Any,
) -> None:
    """As `sweep.sweep`, with the edges of scenario s listed in outcome[ends[s] : ends[s + 1]].

    weights is (edges, points|), discount (inner nodes, points|), and reward and root
    (scenarios, wanted). The rest is room for one vector per row: two layers, and the inputs.
    """
    inner = starts[substeps]
    zero = spread(0.0)
    for first in range(0, wanted, LANES):
        count = min(LANES, wanted - first)
        _gather(values, channels * shifts, points, columns, first, count, lane_values)
        _gather(
            weights, ends[scenarios] * weights_vary, points, columns, first, count, lane_weights
        )
        _gather(discount, inner * discounts_vary, points, columns, first, count, lane_discounts)
        for s in range(scenarios):
            for p in range(count):
                lane_rewards[s * LANES + p] = reward[s * wanted + first + p]

        for leaf in range(starts[substeps + 1] - inner):
            total = zero
            for c in range(channels):
                value = load(lane_values, (c * shifts + row[leaf]) * LANES)
                total = add_product(total, spread(sums[leaf * channels + c]), value)
            store(below, leaf * LANES, total)

        for m in range(substeps - 1, -1, -1):
            for node in range(starts[m], starts[m + 1]):
                best = spread(-np.inf)
                if discounts_vary:
                    factor = load(lane_discounts, node * LANES)
                else:
                    factor = spread(discount[node])
                for s in range(scenarios):
                    total = add_product(zero, factor, load(lane_rewards, s * LANES))
                    for e in range(ends[s], ends[s + 1]):
                        value = load(below, children[node * outcomes + outcome[e]] * LANES)
                        if weights_vary:
                            total = add_product(total, load(lane_weights, e * LANES), value)
                        else:
                            total = add_product(total, spread(weights[e]), value)
                    best = greater(best, total)
                    if m == 0:  # this reward has done its work, so its place is free
                        store(lane_rewards, s * LANES, total)
                store(above, (node - starts[m]) * LANES, best)
            below, above = above, below

        for s in range(scenarios):
            for p in range(count):
                root[s * wanted + first + p] = lane_rewards[s * LANES + p]


def diffuse(size: int, stride: int, passes: int, weights: Any, old: Any, new: Any) -> None:
    """As `sweep.diffuse`, from two copies of y. The result is in `new` if `passes` is odd."""
    a, b, c, d, e, f = weights[0], weights[1], weights[2], weights[3], weights[4], weights[5]
    for _ in range(passes):
        for i in range(stride, size - stride):
            u, v, w = old[i - stride], old[i], old[i + stride]
            new[i] = max(a * u + b * v + c * w, d * u + e * v + f * w)
        old, new = new, old
