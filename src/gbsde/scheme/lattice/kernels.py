"""The sums of `sweep`, for Numba. `compiled` declares the shapes of the arguments.

All points of the grid share one lattice, so LANES neighbouring points are swept at once, as one
vector. Arrays are read through bare pointers, row by row.
"""

from typing import Any, NamedTuple

import numba

from gbsde.scheme.native import LANES
from gbsde.scheme.native.arrays import pointer_to
from gbsde.scheme.native.lanes import add, add_product, greater, load, multiply, spread, store


@numba.njit(inline="always")
def _entry(matrix: Any, row: int, width: int, first: int) -> Any:
    """matrix[row, first : first + LANES], or its one entry in every lane if the width is 1."""
    return spread(matrix[row]) if width == 1 else load(matrix, row * width + first)


@numba.njit(inline="always")
def _sample(values: Any, start: int, taps: Any, step: int) -> Any:
    """As in `Samples`, with the taps of one shift."""
    total = multiply(spread(taps[0]), load(values, start))
    if len(taps) == 4:
        for k in range(1, 4):
            total = add_product(total, spread(taps[k]), load(values, start + k * step))
    return total


class _Pointers(NamedTuple):
    """To the arguments of `sweep` that the induction uses."""

    starts: Any
    children: Any
    ends: Any
    outcomes: Any
    weights: Any
    inverse_weight: Any
    gains: Any
    layer: Any


def sweep(
    starts: Any,
    children: Any,
    row: Any,
    sums: Any,
    values: Any,
    offsets: Any,
    taps: Any,
    tap_step: int,
    ends: Any,
    outcomes: Any,
    weights: Any,
    inverse_weight: Any,
    firsts: Any,
    reward: Any,
    root: Any,
    gains: Any,
    sampled: Any,
    layer: Any,
) -> int:
    """As `sweep.sweep`, for the vectors of points that start at `firsts`. It fills `root`.

    `gains`, `sampled` and `layer` are workspace: a vector for each scenario, channel and leaf.
    """
    substeps, branches = len(starts) - 2, children.shape[1]
    (channels, size), (scenarios, width) = values.shape, reward.shape
    weights_width, inverse_weight_width = weights.shape[2], inverse_weight.shape[1]
    fields, factors, channel = pointer_to(values), pointer_to(sums), pointer_to(sampled)
    at = _Pointers(
        pointer_to(starts),
        pointer_to(children),
        pointer_to(ends),
        pointer_to(outcomes),
        pointer_to(weights),
        pointer_to(inverse_weight),
        pointer_to(gains),
        pointer_to(layer),
    )
    for vector in range(len(firsts)):
        first, shift, leading = firsts[vector], -1, spread(0.0)
        for leaf in range(len(row)):
            if row[leaf] != shift:  # the leaves of one shift follow each other
                shift = row[leaf]
                start = offsets[shift] + first
                leading = _sample(fields, start, taps[shift], tap_step)
                for c in range(1, channels):
                    shifted = _sample(fields, c * size + start, taps[shift], tap_step)
                    store(channel, c * LANES, shifted)
            total = multiply(spread(factors[leaf * channels]), leading)
            for c in range(1, channels):
                factor = spread(factors[leaf * channels + c])
                total = add_product(total, factor, load(channel, c * LANES))
            store(at.layer, leaf * LANES, total)

        for s in range(scenarios):
            store(at.gains, s * LANES, load(pointer_to(reward), s * width + first))
        is_uniform = weights_width == inverse_weight_width == 1
        if scenarios == 2 and is_uniform:  # constants make a leaner loop
            _induct(substeps, branches, 2, 1, 1, first, at)
        else:
            _induct(substeps, branches, scenarios, weights_width, inverse_weight_width, first, at)
        for s in range(scenarios):
            store(pointer_to(root), s * width + first, load(at.gains, s * LANES))
    return 0


@numba.njit(inline="always")
def _induct(
    substeps: int,
    branches: int,
    scenarios: int,
    weights_width: int,
    inverse_weight_width: int,
    first: int,
    pointers: _Pointers,
) -> None:
    """From the leaves in `layer` to the root, whose values replace the rewards in `gains`.

    No child comes earlier in its layer than its parent, so each layer can overwrite the last.
    """
    starts, children, ends, outcome, weights, inverse_weight, gains, layer = pointers
    for m in range(substeps - 1, -1, -1):
        start = starts[m]
        for node in range(start, starts[m + 1]):
            best, factor = spread(0.0), _entry(inverse_weight, node, inverse_weight_width, first)
            below = node * branches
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


def diffuse(weights: Any, stride: int, passes: int, even: Any, odd: Any) -> int:
    """As `sweep.diffuse`, from two copies of y. The result is in `odd` if `passes` is odd."""
    a, b, c = weights[0, 0], weights[0, 1], weights[0, 2]
    d, e, f = weights[1, 0], weights[1, 1], weights[1, 2]
    old, new = pointer_to(even), pointer_to(odd)
    for _ in range(passes):
        for i in range(stride, len(even) - stride):
            left, here, right = old[i - stride], old[i], old[i + stride]
            new[i] = max(a * left + b * here + c * right, d * left + e * here + f * right)
        old, new = new, old
    return 0
