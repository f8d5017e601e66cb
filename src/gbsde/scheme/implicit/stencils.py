"""The loops of `plane`, for Numba.

At each node a control's operator becomes Σ w (v[neighbour] - v) + c v + d, with all weights w ≥ 0.
Selling's decomposition writes the diffusion, counted in cells, as Σ ρ e eᵀ over three integer
vectors e, so the neighbours at ±e get the weight ρ. The weights are then tilted until they have
the right drift, which is a central difference. What they cannot take is differenced upwind.
"""

from typing import Any

import numpy as np

from gbsde.model.system import FORCED, LOWER, UPPER
from gbsde.scheme.implicit.plane_mesh import STRONG
from gbsde.scheme.native.arrays import inline, view


@inline
def _weakened(a: float, b: float, c: float, by: float) -> float:
    """The covariance b, with a correlation near ±1 made weaker by that share.

    A singular diffusion would need endless stencils. With a share of the order of the cells they
    span its square root, and the error is of the first order, which extrapolation removes.
    """
    most = np.sqrt(a * c)
    if abs(b) <= STRONG * most:
        return b
    b = min(max(b, -most), most)
    return b * (1 - by * min(2 * (abs(b) / most - STRONG) / (1 - STRONG), 1.0)) if most else 0.0


@inline
def _selling(a: float, b: float, c: float, terms: Any) -> None:
    """The rows (ρ, e1, e2) for [[a, b], [b, c]], from a basis u, v that Lagrange's steps reduce."""
    u1, u2, v1, v2 = 1.0, 0.0, 0.0, 1.0
    for _ in range(64):
        if a > c:
            a, c, u1, u2, v1, v2 = c, a, v1, v2, u1, u2
        if not abs(b) > a > 0:
            break
        k = np.rint(b / a)
        v1, v2, c, b = v1 - k * u1, v2 - k * u2, c - k * (2 * b - k * a), b - k * a
    if b > 0:
        v1, v2, b = -v1, -v2, -b
    terms[0, 0], terms[0, 1], terms[0, 2] = a + b, -v2, v1
    terms[1, 0], terms[1, 1], terms[1, 2] = c + b, -u2, u1
    terms[2, 0], terms[2, 1], terms[2, 2] = -b, -u2 - v2, u1 + v1


@inline
def _share(i: int, e: float, n: int) -> float:
    """How much of the move from i to i + e stays within n nodes."""
    return -i / e if i + e < 0 else (n - 1 - i) / e if i + e > n - 1 else 1.0


@inline
def _diffuse(x: Any, y: Any, i: int, j: int, terms: Any, arms: Any) -> int:
    """Fill rows (weight, node, Δx, Δy), and count them. An arm ends where it meets an edge."""
    count, n, m = 0, len(x), len(y)
    for k in range(3):
        rho, e1, e2 = terms[k, 0], terms[k, 1], terms[k, 2]
        if not rho > 0:
            continue
        ahead = min(_share(i, e1, n), _share(j, e2, m))
        behind = min(_share(i, -e1, n), _share(j, -e2, m))
        for share in (ahead, -behind):
            p, q = int(i + share * e1 + 0.5), int(j + share * e2 + 0.5)
            arms[count, 0] = 2 * rho / (abs(share) * (ahead + behind))
            arms[count, 1], arms[count, 2], arms[count, 3] = p * m + q, x[p] - x[i], y[q] - y[j]
            count += 1
    return count


@inline
def _tilt(b1: float, b2: float, h1: float, h2: float, arms: Any, count: int) -> tuple[float, float]:
    """Multiply the weights by 1 + λ·Δ, to make Σ w Δ = b. Returns the drift that is left over."""
    m11, m12, m22 = 0.0, 0.0, 0.0
    for k in range(count):
        w, d1, d2 = arms[k, 0], arms[k, 2], arms[k, 3]
        b1, b2 = b1 - w * d1, b2 - w * d2
        m11, m12, m22 = m11 + w * d1 * d1, m12 + w * d1 * d2, m22 + w * d2 * d2
    if not count:
        return b1, b2
    # The weights can carry no drift along an axis that does not diffuse.
    c1, c2 = b1 if m11 else 0.0, b2 if m22 else 0.0
    m11, m22 = m11 * (1 + 1e-12) if m11 else h1, m22 * (1 + 1e-12) if m22 else h2
    slope = m12 / m11
    l2 = (c2 - slope * c1) / (m22 - slope * m12)
    l1, worst = c1 / m11 - slope * l2, 1.0
    for k in range(count):
        worst = max(worst, -l1 * arms[k, 2] - l2 * arms[k, 3])
    part = 1 / worst
    for k in range(count):
        arms[k, 0] *= 1 + part * (l1 * arms[k, 2] + l2 * arms[k, 3])
    return b1 - part * c1, b2 - part * c2


@inline
def _upwind(x: Any, i: int, b: float, node: int, stride: int, arms: Any, count: int) -> int:
    """One more arm for the drift b along an axis, unless it points out of the mesh."""
    side = 1 if b > 0 else -1
    if b == 0 or not 0 <= i + side < len(x):
        return count
    arms[count, 0], arms[count, 1] = b / (x[i + side] - x[i]), node + side * stride
    return count + 1


def build_stencils(
    n: int,
    m: int,
    controls: int,
    varies: int,
    ends: Any,
    neighbours: Any,
    x_: Any,
    y_: Any,
    operator_: Any,
    weights: Any,
    room_: Any,
) -> None:
    """Entries ends[s] … ends[s + 1] of neighbours and weights serve s = node·controls + control.

    The operator holds (A11, A12, A22, b1, b2), at each node if it `varies`. On an edge nothing
    diffuses across it.
    """
    x, y = view(x_, (n,)), view(y_, (m,))
    operator, room = view(operator_, (5, controls, n * m if varies else 1)), view(room_, (11, 4))
    terms, arms, weaker, filled = room[:3], room[3:], 2 / np.sqrt((n - 1) * (m - 1)), 0
    ends[0] = 0
    for node in range(n * m):
        i, j, at = node // m, node % m, node * varies
        h1 = (x[min(i + 1, n - 1)] - x[max(i - 1, 0)]) / 2
        h2 = (y[min(j + 1, m - 1)] - y[max(j - 1, 0)]) / 2
        for c in range(controls):
            a11 = max(operator[0, c, at], 0.0) / (h1 * h1) if 0 < i < n - 1 else 0.0
            a22 = max(operator[2, c, at], 0.0) / (h2 * h2) if 0 < j < m - 1 else 0.0
            _selling(a11, _weakened(a11, operator[1, c, at] / (h1 * h2), a22, weaker), a22, terms)
            count = _diffuse(x, y, i, j, terms, arms)
            b1, b2 = _tilt(operator[3, c, at], operator[4, c, at], h1, h2, arms, count)
            count = _upwind(x, i, b1, node, m, arms, count)
            count = _upwind(y, j, b2, node, 1, arms, count)
            for k in range(count):
                weights[filled + k], neighbours[filled + k] = arms[k, 0], int(arms[k, 1])
            filled += count
            ends[node * controls + c + 1] = filled


def choose_policy(
    nodes: int,
    controls: int,
    bounded: int,
    both: int,
    ends: Any,
    neighbours: Any,
    policy: Any,
    stopped: Any,
    starts: Any,
    columns: Any,
    gamma_: Any,
    weights: Any,
    terms_: Any,
    obstacles_: Any,
    rhs: Any,
    v: Any,
    entries: Any,
    residual: Any,
    diagonal: Any,
) -> None:
    """The best control at v, whether to stop, and the linear system for the correction of v.

    The system has a unit diagonal, and (entries, columns, starts) are its compressed rows.
    `terms` holds c and d, and `obstacles` the lower one, the upper one and the forced value.
    Unless `both` players may move, the minimiser stops where he did.
    """
    terms, obstacles = view(terms_, (2, controls, nodes)), view(obstacles_, (3, nodes))
    gamma, filled = gamma_[0], 0
    starts[0] = 0
    for i in range(nodes):
        here, gain, best = v[i], -np.inf, policy[i]
        for c in range(controls):
            offer = terms[0, c, i] * here + terms[1, c, i]
            for k in range(ends[i * controls + c], ends[i * controls + c + 1]):
                offer += weights[k] * (v[neighbours[k]] - here)
            if offer > gain or (offer == gain and c == policy[i]) or offer != offer:
                gain, best = offer, c
        first, last = ends[i * controls + best], ends[i * controls + best + 1]
        total = -terms[0, best, i]
        for k in range(first, last):
            total += weights[k]
        inverse = 1 / (1 + gamma * total)
        change, now = (rhs[i] - here + gamma * gain) * inverse, 0
        if bounded:
            low, high, forced = obstacles[0, i], obstacles[1, i], obstacles[2, i]
            if forced == forced:
                change, now = forced - here, FORCED
            elif low - here > change and (both or stopped[i] != UPPER):
                change, now = low - here, LOWER
            elif high - here < change if both else stopped[i] == UPPER:
                change, now = max(high, low) - here, UPPER
        policy[i], stopped[i], residual[i] = best, now, change
        entries[filled], columns[filled], diagonal[i] = 1.0, i, 1.0 if now else 1 / inverse
        filled += 1
        for k in range(first, first if now else last):
            entries[filled], columns[filled] = -gamma * inverse * weights[k], neighbours[k]
            filled += 1
        starts[i + 1] = filled
