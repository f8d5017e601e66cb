"""The choice of a control at each node of a line, for Numba.

`rows[k, :, i]` is (l, r, c, d) in F = l (v[i-1] - v[i]) + r (v[i+1] - v[i]) + c v[i] + d, for the
control k. A policy mostly keeps one control over a long *stretch* of nodes, and loops go stretch by
stretch, so that they read whole vectors from one control's rows.
"""

from typing import Any

from numba import uint64

from gbsde.scheme.implicit.room import ROUNDING, STIFFNESS, V
from gbsde.scheme.native.arrays import inline, select

ONE, TWO = uint64(1), uint64(2)


@inline
def make_rows(x: Any, operator: Any, rows: Any, stiffness: Any) -> Any:
    """Differences are central, with as much diffusion added as keeps the weights non-negative.

    An open end keeps only a drift that points inward. Returns the `controls` that other functions
    take: the rows, and whether any c or d is other than 0.
    """
    n, has_terms = len(x), False
    for i in range(n):
        below = x[i] - x[max(i - 1, 0)]
        above = x[min(i + 1, n - 1)] - x[i]
        for k in range(operator.shape[1]):
            b = operator[1, k, i]
            if i == 0:
                left, right = 0.0, max(b, 0.0) / above
            elif i == n - 1:
                left, right = max(-b, 0.0) / below, 0.0
            else:
                variance = max(2 * operator[0, k, i], b * above, -b * below)
                left = (variance - b * above) / (below * (below + above))
                right = (variance + b * below) / (above * (below + above))
            rows[k, 0, i], rows[k, 1, i] = left, right
            rows[k, 2, i], rows[k, 3, i] = operator[2, k, i], operator[3, k, i]
            stiffness[i] = max(stiffness[i] if k else 0.0, left + right + abs(rows[k, 2, i]))
            has_terms |= rows[k, 2, i] != 0 or rows[k, 3, i] != 0
    return rows, has_terms


@inline
def find_stretches(policy: Any, edges: Any) -> int:
    """Returns how many there are. The k-th runs from edges[k] to edges[k + 1]."""
    count = 1
    for i in range(len(policy) - 1):
        if policy[i] != policy[i + 1]:
            edges[count] = i + 1
            count += 1
    edges[0], edges[count] = 0, len(policy)
    return count


@inline
def improve(controls: Any, noise: float, near: int, policy: Any, edges: Any, room: Any) -> bool:
    """Take better controls, within `near` nodes of an edge. Returns whether there were any."""
    changed = False
    for stretch in range(len(edges) - 1):
        first, last = edges[stretch], edges[stretch + 1]
        is_long, now = last - first > 2 * near, policy[first]
        for side in range(1 + is_long):
            start = last - near if side else first
            nodes = range(uint64(start), uint64(start + near if is_long else last))
            for k in range(len(controls[0])):
                if k != now and _challenge(controls, now, k, noise, nodes, policy, room):
                    changed = True
                    break
    return changed


@inline
def _challenge(
    controls: Any, now: int, k: int, noise: float, nodes: Any, policy: Any, room: Any
) -> int:
    """Control k takes those nodes at which it is clearly better than `now`. Returns how many."""
    rows, has_terms = controls
    v, stiffness, a, b, changes = room[V], room[STIFFNESS], rows[now], rows[k], 0
    for i in nodes:
        here = v[i + ONE]
        lead = (b[0, i] - a[0, i]) * (v[i] - here) + (b[1, i] - a[1, i]) * (v[i + TWO] - here)
        if has_terms:
            lead += (b[2, i] - a[2, i]) * here + (b[3, i] - a[3, i])
        better = lead > (ROUNDING * abs(here) + noise) * stiffness[i]
        policy[i] = select(better, k, now)  # at every node, since a masked store is slow
        changes += better
    return changes
