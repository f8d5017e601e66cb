"""The two functions of `sweep`, compiled by Numba. They release the GIL.

Numba's cache watches this file alone, so all compiled code must stay in it.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, models, register_model

from gbsde.scheme.sweep import Tree

# Points are swept LANES at a time, as one vector: a node's sum then stays in registers, and two
# levels of the lattice stay in cache. Plain loops over the lanes are over twice as slow.
LANES = 32
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(numba.types.Type):
    """Numba's name for _VECTOR."""


_lanes = _Lanes("gbsde.lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


@intrinsic
def _load(_: Any, array: Any, offset: Any) -> Any:
    """array.flat[offset : offset + LANES]"""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return _lanes(array, numba.int64), emit


@intrinsic
def _store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """array.flat[offset : offset + LANES] = vector"""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return numba.void(array, numba.int64, _lanes), emit


@intrinsic
def _spread(_: Any, number: Any) -> Any:
    """The number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    return _lanes(numba.float64), emit


@intrinsic
def _add_product(_: Any, total: Any, a: Any, b: Any) -> Any:
    """total + a·b"""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        product = builder.fmul(values[1], values[2], flags=["contract"])
        return builder.fadd(values[0], product, flags=["contract"])

    return _lanes(_lanes, _lanes, _lanes), emit


@intrinsic
def _greater(_: Any, a: Any, b: Any) -> Any:
    """max(a, b), and b if either is NaN."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *values), *values)

    return _lanes(_lanes, _lanes), emit


def _compiled(signature: str) -> Callable[[Callable[..., Any]], Any]:
    def compile_now(function: Callable[..., Any]) -> Any:
        # The cache only saves time: it may be unwritable, damaged, or on a full disk.
        with suppress(Exception):
            return numba.njit(signature, nogil=True, cache=True)(function)
        return numba.njit(signature, nogil=True)(function)

    return compile_now


@numba.njit(inline="always")
def _gather(source: np.ndarray, points: np.ndarray, target: np.ndarray) -> None:
    """target[:, :len(points)] = source[:, points]"""
    if len(points) == LANES and points[-1] - points[0] == LANES - 1:
        for i in range(len(source)):
            _store(target, i * LANES, _load(source, i * source.shape[1] + points[0]))
    else:
        for i in range(len(source)):
            for p in range(len(points)):
                target[i, p] = source[i, points[p]]


def sweep(tree: Tree, columns: np.ndarray, reward: np.ndarray) -> np.ndarray:
    """As `sweep.sweep`."""
    scenario, outcome = np.nonzero(tree.weights.any(axis=2))  # the edges that carry any weight
    ends = np.searchsorted(scenario, np.arange(len(reward) + 1))
    arrays = (
        tree.starts,
        tree.children,
        tree.row,
        tree.sums,
        tree.values.reshape(-1, tree.values.shape[2]),
        ends,
        outcome,
        tree.weights[scenario, outcome],
        tree.discount,
        columns,
        reward,
    )
    root = np.empty(reward.shape)
    _sweep(*map(np.ascontiguousarray, arrays), root)
    return root


@_compiled(
    "void(i8[::1], i8[:, ::1], i8[::1], f8[:, ::1], f8[:, ::1], i8[::1], i8[::1], f8[:, ::1], "
    "f8[:, ::1], i8[::1], f8[:, ::1], f8[:, ::1])"
)
def _sweep(
    starts: np.ndarray,
    children: np.ndarray,
    row: np.ndarray,
    sums: np.ndarray,
    values: np.ndarray,
    ends: np.ndarray,
    outcome: np.ndarray,
    weights: np.ndarray,
    discount: np.ndarray,
    columns: np.ndarray,
    reward: np.ndarray,
    root: np.ndarray,
) -> None:
    scenarios, shifts = len(reward), len(values) // sums.shape[1]
    weights_vary, discounts_vary = weights.shape[1] > 1, discount.shape[1] > 1
    lane_values, lane_weights = np.zeros((len(values), LANES)), np.zeros((len(weights), LANES))
    lane_discounts = np.zeros((len(discount) * discounts_vary, LANES))
    lane_rewards, lane_roots = np.zeros((scenarios, LANES)), np.zeros((scenarios, LANES))
    levels = np.empty(2 * len(row) * LANES + 8)  # the level below and the level above
    below = np.int64(-levels.ctypes.data % 64) // 8  # on a cache line
    above = below + len(row) * LANES
    zero = _spread(0.0)

    for first in range(0, len(columns), LANES):
        points = columns[first : first + LANES]
        _gather(values, points, lane_values)
        if weights_vary:
            _gather(weights, points, lane_weights)
        if discounts_vary:
            _gather(discount, points, lane_discounts)
        for s in range(scenarios):
            for p in range(len(points)):
                lane_rewards[s, p] = reward[s, first + p]

        for leaf in range(len(row)):
            total = zero
            for c in range(sums.shape[1]):
                value = _load(lane_values, (c * shifts + row[leaf]) * LANES)
                total = _add_product(total, _spread(sums[leaf, c]), value)
            _store(levels, below + leaf * LANES, total)

        for m in range(len(starts) - 3, -1, -1):
            for node in range(starts[m], starts[m + 1]):
                best = _spread(-np.inf)
                for s in range(scenarios):
                    if discounts_vary:
                        factor = _load(lane_discounts, node * LANES)
                    else:
                        factor = _spread(discount[node, 0])
                    total = _add_product(zero, factor, _load(lane_rewards, s * LANES))
                    for e in range(np.uint64(ends[s]), np.uint64(ends[s + 1])):
                        child = children[np.uint64(node), np.uint64(outcome[e])]
                        value = _load(levels, below + child * LANES)
                        if weights_vary:
                            total = _add_product(total, _load(lane_weights, e * LANES), value)
                        else:
                            total = _add_product(total, _spread(weights[e, 0]), value)
                    best = _greater(best, total)
                    if m == 0:
                        _store(lane_roots, s * LANES, total)
                _store(levels, above + (node - starts[m]) * LANES, best)
            below, above = above, below

        for s in range(scenarios):
            for p in range(len(points)):
                root[s, first + p] = lane_roots[s, p]


@_compiled("f8[::1](f8[::1], f8[:, ::1], i8, i8)")
def diffuse(y: np.ndarray, weights: np.ndarray, stride: int, passes: int) -> np.ndarray:
    """As `sweep.diffuse`."""
    old, new = y.copy(), y.copy()
    a, b, c = weights[0]
    d, e, f = weights[1]
    for _ in range(passes):
        left, middle, right, out = old, old[stride:], old[2 * stride :], new[stride:]
        for i in range(len(right)):
            u, v, w = left[i], middle[i], right[i]
            out[i] = max(a * u + b * v + c * w, d * u + e * v + f * w)
        old, new = new, old
    return old
