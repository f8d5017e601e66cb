"""The stencils and the choice of policy in two dimensions, for Numba. `plane` declares the shapes.

At each node a control's operator becomes Σ w (v[neighbour] - v) + c v + d, with all weights w ≥ 0.
Selling's decomposition writes the diffusion, counted in cells, as Σ ρ e eᵀ over three integer
vectors e, so the neighbours at ±e get the weight ρ. See Bonnans, Ottenwaelter and Zidani, M2AN 38
(2004), and Fehrenbach and Mirebeau, J. Math. Imaging Vis. 49 (2014). The weights are then tilted
until they have the right drift, which is a central difference. What they cannot take is differenced
upwind. Each neighbour with its weight is an *arm* of the stencil.
"""

from typing import Any

import numpy as np

from gbsde.model.system import FORCED, LOWER, UPPER
from gbsde.scheme.implicit.step import STRONG_CORRELATION
from gbsde.scheme.native.arrays import inline

WEIGHT, NODE, DX, DY = range(4)  # the columns of `arms`
A11, A12, A22, B1, B2 = range(5)  # the rows of `operator`

MOST_REDUCTIONS = 64  # as in Euclid's algorithm, each shrinks the basis by a factor
DEFINITE = 1 + 1e-12  # a factor on the diagonal, so that collinear arms can be tilted too


def build_stencils(
    x: Any,
    y: Any,
    operator: Any,
    ends: Any,
    neighbours: Any,
    weights: Any,
    terms: Any,
    arms: Any,
) -> int:
    """Entries ends[s] … ends[s + 1] of neighbours and weights serve s = node·controls + control.

    The last axis of the operator has length 1 if it is the same at all nodes. Nothing diffuses
    across an edge of the mesh. `terms` and `arms` are workspace.
    """
    n, m, controls = len(x), len(y), operator.shape[1]
    weakening = 2 / np.sqrt((n - 1) * (m - 1))  # a cell, relative to half the mesh
    filled = ends[0] = 0
    for node in range(n * m):
        i, j = node // m, node % m
        at = node if operator.shape[2] > 1 else 0
        h1 = (x[min(i + 1, n - 1)] - x[max(i - 1, 0)]) / 2
        h2 = (y[min(j + 1, m - 1)] - y[max(j - 1, 0)]) / 2
        for c in range(controls):
            a11 = max(operator[A11, c, at], 0.0) / (h1 * h1) if 0 < i < n - 1 else 0.0
            a22 = max(operator[A22, c, at], 0.0) / (h2 * h2) if 0 < j < m - 1 else 0.0
            a12 = _weakened(a11, operator[A12, c, at] / (h1 * h2), a22, weakening)
            _selling(a11, a12, a22, terms)
            count = _diffusion_arms(x, y, i, j, terms, arms)
            b1, b2 = _tilt(operator[B1, c, at], operator[B2, c, at], h1, h2, arms[:count])
            count = _upwind_arm(x, i, b1, node, m, arms, count)
            count = _upwind_arm(y, j, b2, node, 1, arms, count)
            for k in range(count):
                weights[filled + k], neighbours[filled + k] = arms[k, WEIGHT], int(arms[k, NODE])
            filled += count
            ends[node * controls + c + 1] = filled
    return 0


@inline
def _weakened(a11: float, a12: float, a22: float, share: float) -> float:
    """The covariance a12, with a correlation near ±1 made weaker by up to that share.

    A singular diffusion would need endless stencils. With a share of the order of the cells they
    span its square root, and the error is of the first order, which extrapolation removes.
    """
    greatest = np.sqrt(a11 * a22)
    if abs(a12) <= STRONG_CORRELATION * greatest:
        return a12
    if greatest == 0:
        return 0.0
    a12 = min(max(a12, -greatest), greatest)
    # The weakening sets in gradually, and is whole halfway from a strong correlation to 1.
    excess = (abs(a12) / greatest - STRONG_CORRELATION) / (1 - STRONG_CORRELATION)
    return a12 * (1 - share * min(2 * excess, 1.0))


@inline
def _selling(a: float, b: float, c: float, terms: Any) -> None:
    """The rows (ρ, e1, e2) with Σ ρ e eᵀ = [[a, b], [b, c]].

    Lagrange's reduction changes the basis u, v until |b| ≤ a ≤ c in it. With b ≤ 0, the vectors u,
    v and -u - v are then an obtuse superbase, and each e is perpendicular to one of them.
    """
    u1, u2, v1, v2 = 1.0, 0.0, 0.0, 1.0
    for _ in range(MOST_REDUCTIONS):
        if a > c:
            a, c = c, a
            u1, u2, v1, v2 = v1, v2, u1, u2
        if not abs(b) > a > 0:
            break
        k = np.rint(b / a)
        v1, v2 = v1 - k * u1, v2 - k * u2
        c, b = c - k * (2 * b - k * a), b - k * a
    if b > 0:
        v1, v2, b = -v1, -v2, -b
    terms[0, 0], terms[0, 1], terms[0, 2] = a + b, -v2, v1
    terms[1, 0], terms[1, 1], terms[1, 2] = c + b, -u2, u1
    terms[2, 0], terms[2, 1], terms[2, 2] = -b, -u2 - v2, u1 + v1


@inline
def _diffusion_arms(x: Any, y: Any, i: int, j: int, terms: Any, arms: Any) -> int:
    """A second difference along each e. An arm ends at an edge. Returns their number."""
    count, n, m = 0, len(x), len(y)
    for k in range(3):
        rho, e1, e2 = terms[k, 0], terms[k, 1], terms[k, 2]
        if not rho > 0:
            continue
        ahead = min(_share_inside(i, e1, n), _share_inside(j, e2, m))
        behind = min(_share_inside(i, -e1, n), _share_inside(j, -e2, m))
        for share in (ahead, -behind):
            p, q = int(i + share * e1 + 0.5), int(j + share * e2 + 0.5)
            arms[count, WEIGHT] = 2 * rho / (abs(share) * (ahead + behind))
            arms[count, NODE] = p * m + q
            arms[count, DX], arms[count, DY] = x[p] - x[i], y[q] - y[j]
            count += 1
    return count


@inline
def _share_inside(i: int, e: float, n: int) -> float:
    """How much of the move from i to i + e stays within n nodes."""
    if i + e < 0:
        return -i / e
    if i + e > n - 1:
        return (n - 1 - i) / e
    return 1.0


@inline
def _tilt(b1: float, b2: float, h1: float, h2: float, arms: Any) -> tuple[float, float]:
    """Multiply the weights by 1 + λ·Δ, to make Σ w Δ = b. Returns the drift that is left over.

    λ solves M λ = b - Σ w Δ, with M = Σ w Δ Δᵀ. It is shortened if a weight would turn negative.
    """
    if len(arms) == 0:
        return b1, b2
    m11, m12, m22 = 0.0, 0.0, 0.0
    for k in range(len(arms)):
        w, dx, dy = arms[k, WEIGHT], arms[k, DX], arms[k, DY]
        b1, b2 = b1 - w * dx, b2 - w * dy
        m11, m12, m22 = m11 + w * dx * dx, m12 + w * dx * dy, m22 + w * dy * dy
    # The weights can carry no drift along an axis that does not diffuse. Any pivot does there.
    carried1, m11 = (b1, m11 * DEFINITE) if m11 else (0.0, h1)
    carried2, m22 = (b2, m22 * DEFINITE) if m22 else (0.0, h2)
    multiplier = m12 / m11
    lambda2 = (carried2 - multiplier * carried1) / (m22 - multiplier * m12)
    lambda1 = carried1 / m11 - multiplier * lambda2

    steepest = 1.0
    for k in range(len(arms)):
        steepest = max(steepest, -lambda1 * arms[k, DX] - lambda2 * arms[k, DY])
    part = 1 / steepest
    for k in range(len(arms)):
        arms[k, WEIGHT] *= 1 + part * (lambda1 * arms[k, DX] + lambda2 * arms[k, DY])
    return b1 - part * carried1, b2 - part * carried2


@inline
def _upwind_arm(x: Any, i: int, b: float, node: int, stride: int, arms: Any, count: int) -> int:
    """One more arm for the drift b along an axis, unless it points out of the mesh."""
    side = 1 if b > 0 else -1
    if b == 0 or not 0 <= i + side < len(x):
        return count
    arms[count, WEIGHT], arms[count, NODE] = b / (x[i + side] - x[i]), node + side * stride
    return count + 1


def choose_policy(
    ends: Any,
    neighbours: Any,
    weights: Any,
    rate: Any,
    source: Any,
    gamma: float,
    rhs: Any,
    is_bounded: bool,
    obstacles: Any,
    minimiser_moves: bool,
    v: Any,
    policy: Any,
    binding: Any,
    starts: Any,
    columns: Any,
    entries: Any,
    residual: Any,
    diagonal: Any,
) -> int:
    """The best control at v, whether to stop, and the linear system for the correction of v.

    The system is divided by its `diagonal`, and (entries, columns, starts) are its compressed rows.
    Unless the minimiser moves, it stops where it did. Returns the number of entries.
    """
    controls, nodes = rate.shape
    filled = starts[0] = 0
    for i in range(nodes):
        here, greatest, best = v[i], -np.inf, policy[i]
        for c in range(controls):
            f = rate[c, i] * here + source[c, i]
            for k in range(ends[i * controls + c], ends[i * controls + c + 1]):
                f += weights[k] * (v[neighbours[k]] - here)
            keeps_a_tie = f == greatest and c == policy[i]
            if f > greatest or keeps_a_tie or np.isnan(f):  # a NaN must reach the residual
                greatest, best = f, c
        first, last = ends[i * controls + best], ends[i * controls + best + 1]
        outflow = -rate[best, i]
        for k in range(first, last):
            outflow += weights[k]
        scale = 1 / (1 + gamma * outflow)
        change, kind = (rhs[i] - here + gamma * greatest) * scale, 0

        if is_bounded:
            lower, upper, forced = obstacles[0, i], obstacles[1, i], obstacles[2, i]
            stays_stopped = not minimiser_moves and binding[i] == UPPER
            if not np.isnan(forced):
                change, kind = forced - here, FORCED
            elif lower - here > change and not stays_stopped:
                change, kind = lower - here, LOWER
            elif stays_stopped or (minimiser_moves and upper - here < change):
                change, kind = max(upper, lower) - here, UPPER

        policy[i], binding[i], residual[i] = best, kind, change
        diagonal[i] = 1.0 if kind else 1 / scale
        entries[filled], columns[filled] = 1.0, i
        filled += 1
        if not kind:
            for k in range(first, last):
                entries[filled], columns[filled] = -gamma * scale * weights[k], neighbours[k]
                filled += 1
        starts[i + 1] = filled
    return filled
