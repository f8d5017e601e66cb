"""Fields on any rectangular mesh."""

from collections.abc import Sequence
from itertools import combinations_with_replacement, product
from math import prod
from typing import NamedTuple

import numpy as np


def open_mesh(axes: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The axes, shaped to broadcast against each other."""
    return [axis.reshape((-1,) + (1,) * (len(axes) - 1 - i)) for i, axis in enumerate(axes)]


def flat_points(axes: Sequence[np.ndarray]) -> list[np.ndarray]:
    """All nodes, row by row, as one flat array for each axis."""
    if len(axes) == 1:
        return list(axes)
    return [axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")]


def index_of(point: Sequence[float], axes: Sequence[np.ndarray]) -> list[int]:
    """Of the nearest node."""
    index = []
    for x, axis in zip(point, axes, strict=True):
        right = min(int(axis.searchsorted(x)), len(axis) - 1)
        is_left_nearer = right > 0 and x - axis[right - 1] < axis[right] - x
        index.append(right - 1 if is_left_nearer else right)
    return index


class Derivatives(NamedTuple):
    first: np.ndarray
    second: np.ndarray


def derivatives(u: np.ndarray, x: np.ndarray, axis: int) -> Derivatives:
    """Along an axis of u whose nodes are x, from the parabola through each node and its neighbours.

    An end shares the parabola of the node beside it.
    """
    u = u.swapaxes(axis, -1)
    chords = (u[..., 1:] - u[..., :-1]) / (x[1:] - x[:-1])
    bends = (chords[..., 1:] - chords[..., :-1]) / (x[2:] - x[:-2])  # Newton's divided differences
    left = np.arange(-1, len(x) - 1)  # each parabola's first node
    left[0], left[-1] = 0, len(x) - 3
    bend = bends.take(left, axis=-1)
    first = chords.take(left, axis=-1) + ((x - x[left]) + (x - x[1:][left])) * bend
    return Derivatives(first.swapaxes(axis, -1), 2 * bend.swapaxes(axis, -1))


def wide_derivatives(u: np.ndarray, axes: Sequence[np.ndarray]) -> Derivatives:
    """The gradient as (d, …) and the Hessian as (d, d, …), of a field whose last axes are `axes`.

    These are central differences, twice. The second then spans two cells, as a lattice needs: a
    scenario that never stays put decouples its odd points from its even ones.
    """
    d = len(axes)
    gradient = np.array([np.gradient(u, x, axis=i - d, edge_order=2) for i, x in enumerate(axes)])
    hessian = np.empty((d, d, *u.shape))
    for i, j in combinations_with_replacement(range(d), 2):
        hessian[i, j] = hessian[j, i] = np.gradient(gradient[i], axes[j], axis=j - d, edge_order=2)
    return Derivatives(gradient, hessian)


def subdivide(points: np.ndarray, parts: int | np.ndarray) -> np.ndarray:
    """Cut each interval into equal parts: the same number for all, or one number each."""
    if isinstance(parts, int):
        ends = np.arange(0, parts * len(points), parts)
    else:
        ends = np.cumsum([0, *parts])
    return np.interp(np.arange(ends[-1] + 1), ends, points)


def resample(field: np.ndarray, old: Sequence[np.ndarray], new: Sequence[np.ndarray]) -> np.ndarray:
    """Cubic interpolation of a field over (times, *axes, ...) onto other axes."""
    for axis, (nodes, x) in enumerate(zip(old, new, strict=True), start=1):
        if x is not nodes:
            shape = (-1,) + (1,) * (field.ndim - axis - 1)
            pairs = zip(*lagrange(nodes, x), strict=True)
            field = np.sum([field.take(i, axis) * w.reshape(shape) for i, w in pairs], axis=0)
    return field


def interpolate(
    field: np.ndarray, axes: Sequence[np.ndarray], points: Sequence[np.ndarray]
) -> np.ndarray:
    """Cubic interpolation of a field over (…, *axes) at a list of points."""
    stencils = [
        zip(*lagrange(nodes, x), strict=True) for nodes, x in zip(axes, points, strict=True)
    ]
    total = np.zeros(len(points[0]))
    for corner in product(*stencils):
        indices, weights = zip(*corner, strict=True)
        total = total + prod(weights) * field[..., *indices]
    return total


def lagrange(nodes: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The four nodes around each x and their weights in the cubic through them, as (4, len(x))."""
    count = min(4, len(nodes))
    indices = (np.searchsorted(nodes, x) - 2).clip(0, len(nodes) - count) + np.c_[:count]
    near = nodes[indices]
    weights = np.ones(near.shape)
    for shift in range(1, count):
        other = np.roll(near, shift, axis=0)
        weights *= (x - other) / (near - other)
    return indices, weights


def limited(cubic: np.ndarray, rows: np.ndarray, nodes: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The rows' interpolants at x, bent at most twice as much as the straighter end of each cell.

    Beside a jump a cubic overshoots, and on uneven cells by many times the jump. Complex values are
    ordered by their real parts, so that a tiny imaginary part carries a derivative through.
    """
    i = (np.searchsorted(nodes, x) - 1).clip(0, len(nodes) - 2)
    slopes = np.diff(rows) / np.diff(nodes)
    bends = np.diff(slopes) / (nodes[2:] - nodes[:-2])
    bends *= np.sign(bends.real)
    least = np.minimum(bends[:, (i - 1).clip(0)], bends[:, i.clip(0, len(nodes) - 3)])
    allowed = 2 * least * np.maximum((x - nodes[i]) * (nodes[i + 1] - x), 0)
    chord = rows[:, i] + slopes[:, i] * (x - nodes[i])
    return np.minimum(np.maximum(cubic, chord - allowed), chord + allowed)
