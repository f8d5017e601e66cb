"""The loops of `compiled`, for Numba. They take bare pointers, so they need no run-time library.

Matrices lie row by row. Docstrings give their shapes, in which `|` means "or 1".
"""

from typing import Any

import numba

from gbsde.scheme.native import LANES
from gbsde.scheme.native.lanes import add, add_product, greater, load, multiply, spread, store


@numba.njit(inline="always")
def _entry(matrix: Any, row: int, width: int, first: int) -> Any:
    """matrix[row, first : first + LANES], or its one entry in every lane if the width is 1."""
    return spread(matrix[row]) if width == 1 else load(matrix, row * width + first)


@numba.njit(inline="always")
def _sample(values: Any, start: int, spline: Any) -> Any:
    """As in `Samples`."""
    taps, offset, count, step = spline
    total = multiply(spread(taps[offset]), load(values, start))
    if count == 4:
        for k in range(1, 4):
            total = add_product(total, spread(taps[offset + k]), load(values, start + k * step))
    return total


def sweep(
    substeps: int,
    outcomes: int,
    scenarios: int,
    channels: int,
    size: int,
    tap_count: int,
    tap_step: int,
    vectors: int,
    width: int,
    weights_width: int,
    discount_width: int,
    starts: Any,
    children: Any,
    row: Any,
    offsets: Any,
    ends: Any,
    outcome: Any,
    firsts: Any,
    sums: Any,
    values: Any,
    taps: Any,
    weights: Any,
    discount: Any,
    reward: Any,
    root: Any,
    gains: Any,
    sampled: Any,
    layer: Any,
) -> None:
    """As `sweep.sweep`, for the vectors of points that start at `firsts`.

    values is (channels, size), weights (groups, 2, points|), discount (inner nodes, points|), and
    reward and root (scenarios, width). The rest is room for a vector per scenario, per
    channel and per leaf.
    """
    for vector in range(vectors):
        first, shift, leading = firsts[vector], -1, spread(0.0)
        for leaf in range(starts[substeps + 1] - starts[substeps]):
            if row[leaf] != shift:  # the leaves of one shift follow each other
                shift = row[leaf]
                start, spline = (
                    offsets[shift] + first,
                    (taps, shift * tap_count, tap_count, tap_step),
                )
                leading = _sample(values, start, spline)
                for c in range(1, channels):
                    store(sampled, c * LANES, _sample(values, c * size + start, spline))
            total = multiply(spread(sums[leaf * channels]), leading)
            for c in range(1, channels):
                total = add_product(
                    total, spread(sums[leaf * channels + c]), load(sampled, c * LANES)
                )
            store(layer, leaf * LANES, total)

        for s in range(scenarios):
            store(gains, s * LANES, load(reward, s * width + first))
        tables = starts, children, ends, outcome, weights, discount, gains, layer
        if scenarios == 2 and weights_width == discount_width == 1:  # constants make a leaner loop
            _induct(substeps, outcomes, 2, 1, 1, first, tables)
        else:
            _induct(substeps, outcomes, scenarios, weights_width, discount_width, first, tables)
        for s in range(scenarios):
            store(root, s * width + first, load(gains, s * LANES))


@numba.njit(inline="always")
def _induct(
    substeps: int,
    outcomes: int,
    scenarios: int,
    weights_width: int,
    discount_width: int,
    first: int,
    tables: Any,
) -> None:
    """From the leaves in `layer` to the root, whose values replace the rewards in `gains`.

    No child comes earlier in its layer than its parent, so each layer can overwrite the last.
    """
    starts, children, ends, outcome, weights, discount, gains, layer = tables
    for m in range(substeps - 1, -1, -1):
        start = starts[m]
        for node in range(start, starts[m + 1]):
            best, factor = spread(0.0), _entry(discount, node, discount_width, first)
            below = node * outcomes
            for pair in range((scenarios + 1) // 2):
                one, other = 2 * pair * LANES, min(2 * pair + 1, scenarios - 1) * LANES
                a = multiply(factor, load(gains, one))
                b = multiply(factor, load(gains, other))
                twins = ends[2 * pair + 1]
                for e in range(ends[2 * pair], ends[2 * pair + 2]):
                    child = load(layer, children[below + outcome[2 * e]] * LANES)
                    if e >= twins:
                        child = add(
                            child, load(layer, children[below + outcome[2 * e + 1]] * LANES)
                        )
                    a = add_product(a, _entry(weights, 2 * e, weights_width, first), child)
                    b = add_product(b, _entry(weights, 2 * e + 1, weights_width, first), child)
                best = greater(best, greater(a, b)) if pair else greater(a, b)
                if m == 0:
                    store(gains, one, a)
                    store(gains, other, b)
            store(layer, (node - start) * LANES, best)


def diffuse(size: int, stride: int, passes: int, weights: Any, old: Any, new: Any) -> None:
    """As `sweep.diffuse`, from two copies of y. The result is in `new` if `passes` is odd."""
    a, b, c, d, e, f = weights[0], weights[1], weights[2], weights[3], weights[4], weights[5]
    for _ in range(passes):
        for i in range(stride, size - stride):
            u, v, w = old[i - stride], old[i], old[i + stride]
            new[i] = max(a * u + b * v + c * w, d * u + e * v + f * w)
        old, new = new, old
