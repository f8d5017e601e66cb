"""Derivatives on an uneven mesh, from the parabola through each node and its two neighbours."""

from collections.abc import Sequence
from math import prod

import numpy as np

from gbsde.scheme.native.machine_code import call


def derivatives(u: np.ndarray, x: np.ndarray, axis: int) -> np.ndarray:
    """The first and the second, as (2, *u.shape), along an axis of u whose nodes are x."""
    found = np.empty((2, *u.shape))
    sizes = prod(u.shape[:axis]), len(x), prod(u.shape[axis + 1 :])
    call("gbsde.scheme.implicit.kernels.differentiate", sizes, (), (x, u, found))
    return found


def gradient(u: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
    """With the direction as a new first axis."""
    return np.array([derivatives(u, x, axis)[0] for axis, x in enumerate(axes)])
