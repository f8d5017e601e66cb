"""The covariance of one step and its increment, path by path, for Numba.

`covariance` describes the arrays. Loops over a row of a symmetric matrix add that row to a vector,
which the compiler does several entries at a time.
"""

from math import inf, sqrt
from typing import Any

from gbsde.scheme.native.arrays import inline, pointer_to

# Of the ascent. A choice among ends is settled after two, and one inside a band gains little later.
_MOST_SWEEPS = 4
_SETTLED = 0.01  # of a band: a sweep that moves no σ_i further is the last


def draw(
    chooses: bool,
    dt: float,
    starts: Any,
    sources: Any,
    weights: Any,
    slopes: Any,
    curvatures: Any,
    pairs: Any,
    reach: Any,
    entries: Any,
    diffusion: Any,
    ones: Any,
    terms: Any,
    low: Any,
    high: Any,
    matrices: Any,
    roots: Any,
    normals: Any,
    volatilities: Any,
    choices: Any,
    increment: Any,
    variances: Any,
    shares: Any,
    gains: Any,
    gradients: Any,
    H: Any,
    vectors: Any,
) -> int:
    """Unless it `chooses`, the volatilities and the choice among the matrices are given.

    `gains` gets ½ Σ_j (σᵀ D²u σ)_ij (ΔB_i ΔB_j - Q_ij Δt) for each i, whose mean is 0.
    """
    d, first_row = len(H), len(gradients) - slopes.shape[1]
    move, gain = vectors[0], vectors[1]
    for path in range(len(normals)):
        for axis in range(first_row):
            _clear(gradients[axis], reach[axis])
        for k in range(len(entries)):
            gradients[entries[k, 0], entries[k, 1]] = diffusion[k, path]
        _differentiate(starts, sources, weights, slopes[path], reach, gradients)
        _hessian(curvatures[path], pairs, reach, gradients, H)
        for k in range(len(ones)):
            H[ones[k, 0], ones[k, 1]] += terms[ones[k, 2], path]
            H[ones[k, 1], ones[k, 0]] += terms[ones[k, 2], path]

        sigma, band = volatilities[path], min(path, len(low) - 1)
        if chooses:
            choices[path] = _worst(H, matrices, low[band], high[band], sigma, vectors)
        C, root = matrices[choices[path]], roots[choices[path]]
        for i in range(d):
            move[i] = gain[i] = 0.0
        for i in range(d):
            _add(move, normals[path, i], root[i], i, d)
        for i in range(d):
            move[i] *= sigma[i] * sqrt(dt)

        for i in range(d):
            for j in range(d):
                gain[j] += H[i, j] * (move[i] * move[j] - dt * sigma[i] * C[i, j] * sigma[j])
        for k in range(len(shares)):
            shares[k, path] = 0.0
        for k in range(len(ones)):
            i, j, term = ones[k, 0], ones[k, 1], ones[k, 2]
            covariance = sigma[i] * C[i, j] * sigma[j]
            shares[term, path] += covariance
            gain[i] -= 2 * terms[term, path] * (move[i] * move[j] - dt * covariance)
        for i in range(d):
            increment[i, path], gains[i, path] = move[i], gain[i] / 2
            variances[i, path] = sigma[i] * C[i, i] * sigma[i]
    return 0


@inline
def _clear(vector: Any, reach: Any) -> None:
    entries = pointer_to(vector)
    for j in range(reach[0], reach[1]):
        entries[j] = 0.0


@inline
def _add(vector: Any, factor: float, other: Any, first: int, end: int) -> None:
    entries, others = pointer_to(vector), pointer_to(other)
    for j in range(first, end):
        entries[j] += factor * others[j]


@inline
def _differentiate(
    starts: Any, sources: Any, weights: Any, slopes: Any, reach: Any, gradients: Any
) -> None:
    """The gradient in B of each row's form, from those of the point's entries."""
    first_row = len(gradients) - len(slopes)
    for row in range(len(slopes)):
        own = gradients[first_row + row]
        _clear(own, reach[first_row + row])
        for link in range(starts[row], starts[row + 1]):
            node = sources[link]
            factor = weights[link] * (slopes[node - first_row] if node >= first_row else 1.0)
            _add(own, factor, gradients[node], reach[node, 0], reach[node, 1])


@inline
def _hessian(curvatures: Any, pairs: Any, reach: Any, gradients: Any, H: Any) -> None:
    """Σ curvature·∇a ∇bᵀ over the pairs of nodes (a, b)."""
    flat = pointer_to(H)
    for k in range(H.size):
        flat[k] = 0.0
    for k in range(len(pairs)):
        a, b, curvature = pairs[k, 0], pairs[k, 1], curvatures[pairs[k, 2]]
        for i in range(reach[a, 0], reach[a, 1]):
            _add(H[i], curvature * gradients[a, i], gradients[b], reach[b, 0], reach[b, 1])


@inline
def _worst(H: Any, matrices: Any, low: Any, high: Any, best: Any, vectors: Any) -> int:
    """The matrix C, and in `best` the σ, with the greatest σᵀ(C∘H)σ that the ascents find.

    They start from two opposite corners, which part the axes that pull with the steepest one from
    those that pull against it.
    """
    d, sigma, field = len(H), vectors[2], vectors[3]
    steepest, has_bands = 0, False
    for i in range(d):
        has_bands |= low[i] < high[i]
        if abs(H[i, i]) > abs(H[steepest, steepest]):
            steepest = i
    choice, greatest = 0, -inf
    for k in range(len(matrices)):
        C = matrices[k]
        for corner in range(2 if has_bands and d > 1 else 1):
            for i in range(d):
                pulls_with = C[steepest, i] * H[steepest, i] * H[steepest, steepest] >= 0
                sigma[i] = high[i] if pulls_with != (corner == 1) else low[i]
            value = _ascend(H, C, low, high, sigma, field)
            if value >= greatest or (k == 0 and corner == 0):  # the second holds for a NaN
                choice, greatest = k, value
                for i in range(d):
                    best[i] = sigma[i]
    return choice


@inline
def _ascend(H: Any, C: Any, low: Any, high: Any, sigma: Any, field: Any) -> float:
    """Each σ_i in turn takes its best value, as in `Box.worst`. `field` is kept at (C∘H)σ."""
    d = len(H)
    for i in range(d):
        field[i] = 0.0
    for i in range(d):
        _add_product(field, sigma[i], C[i], H[i])
    for _ in range(_MOST_SWEEPS):
        is_settled = True
        for i in range(d):
            a = C[i, i] * H[i, i]
            b = field[i] - a * sigma[i]  # σ_i adds a σ_i² + 2 b σ_i
            if a < 0:
                new = min(max(-b / a, low[i]), high[i])
            else:
                new = high[i] if a * (low[i] + high[i]) + 2 * b >= 0 else low[i]
            if new != sigma[i]:
                _add_product(field, new - sigma[i], C[i], H[i])
                is_settled &= abs(new - sigma[i]) <= _SETTLED * (high[i] - low[i])
                sigma[i] = new
        if is_settled:
            break
    value = 0.0
    for i in range(d):
        value += sigma[i] * field[i]
    return value


@inline
def _add_product(vector: Any, factor: float, first: Any, second: Any) -> None:
    for j in range(len(vector)):
        vector[j] += factor * first[j] * second[j]
