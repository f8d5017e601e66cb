"""Solve δ_i - left_i δ_{i-1} - right_i δ_{i+1} = residual_i, for Numba.

Each row of an elimination waits for the one before. So two eliminations run at once, from the two
ends to the middle (a twisted factorisation), and neither waits for a division.
"""

from typing import Any

from numba import uint64

from gbsde.scheme.implicit.room import LEFT, RATIO, RESIDUAL, RIGHT, V
from gbsde.scheme.native.arrays import inline

_RUN = 8  # rows over which the minors cannot underflow


@inline
def solve(room: Any, n: int) -> None:
    """Add δ to v. If n is even, the row of zeros after the last one takes part."""
    v, left, right = room[V], room[LEFT], room[RIGHT]
    residual, ratio, middle = room[RESIDUAL], room[RATIO], n // 2
    down = up = 1.0, 1.0, 0.0, 0.0
    for first in range(0, middle, _RUN):
        for i in range(first, min(first + _RUN, middle)):
            down = _eliminate(down, uint64(i), left, right, residual, ratio)
            up = _eliminate(up, uint64(2 * middle - i), right, left, residual, ratio)
        down, up = _rescaled(down), _rescaled(up)
    pivot = 1 - left[middle] * ratio[middle - 1] - right[middle] * ratio[middle + 1]
    below = above = (residual[middle] + left[middle] * down[3] + right[middle] * up[3]) / pivot
    v[middle + 1] += below
    for k in range(1, middle + 1):
        i, j = uint64(middle - k), uint64(middle + k)
        below, above = residual[i] + ratio[i] * below, residual[j] + ratio[j] * above
        v[i + uint64(1)] += below
        v[j + uint64(1)] += above


@inline
def _eliminate(state: Any, i: Any, behind: Any, ahead: Any, residual: Any, ratio: Any) -> Any:
    """Row i becomes δ_i = residual_i + ratio_i δ_next. Its pivot is the ratio of two minors."""
    minor, older, beside, carried = state
    minor, older = minor - behind[i] * beside * older, minor
    inverse, beside = older / minor, ahead[i]
    carried = residual[i] * inverse + behind[i] * inverse * carried
    residual[i], ratio[i] = carried, beside * inverse
    return minor, older, beside, carried


@inline
def _rescaled(state: Any) -> Any:
    minor, older, beside, carried = state
    return (minor * 1e100, older * 1e100, beside, carried) if minor < 1e-100 else state
