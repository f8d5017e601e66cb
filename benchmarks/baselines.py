"""What a competent user would write with NumPy and SciPy. None of it uses gbsde."""

import numpy as np
from scipy.interpolate import RectBivariateSpline
from scipy.linalg import solve_banded

# Example 3's law: the outcomes with any probability, under each of the two scenarios.
_CORNERS = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
_SCENARIOS = [
    (2.0, [(1 / 4, _CORNERS)]),  # E(ξ1 + ξ2)², then outcomes by their probability
    (0.75, [(1 / 16, _CORNERS), (1 / 8, [(1, 0), (-1, 0)]), (1 / 2, [(0, 0)])]),
]


def example3(x: np.ndarray, steps: int, substeps: int) -> float:
    """Y^0(0, 0) for θ = (1, 1) on the grid x × x, with the lattice vectorised over the grid."""
    dt = 1 / steps
    shifts = np.sqrt(dt / substeps) * np.arange(-substeps, substeps + 1)
    y = np.e * np.sin(x[:, None] + x)
    for _ in range(steps):
        spline = RectBivariateSpline(x, x, y)
        leaves = np.array([[spline(x + u, x + v) for v in shifts] for u in shifts])
        change = np.inf
        while change > 1e-10:  # f = -y is solved for directly, and the θ2 term by iteration
            new = _expectation(leaves, y / 2 * dt / substeps) / (1 + dt)
            change, y = np.abs(new - y).max(), new
    return float(y[len(x) // 2, len(x) // 2])


def _expectation(level: np.ndarray, reward: np.ndarray) -> np.ndarray:
    while (n := len(level)) > 1:
        options = []
        for square, groups in _SCENARIOS:
            total = square * reward
            for probability, moves in groups:
                parts = [level[1 + i : n - 1 + i, 1 + j : n - 1 + j] for i, j in moves]
                total = total + probability * sum(parts[1:], parts[0])
            options.append(total)
        level = np.maximum(*options)
    return level[0, 0]


def butterfly_at(sign: int, level: int) -> float:
    """One extrapolation, for a user who already knows which level will do."""
    return (4 * _implicit(sign, level) - _implicit(sign, level - 1)) / 3


def butterfly(sign: int, tol: float) -> float:
    """The upper price of `sign` times the butterfly, refined until extrapolations agree to `tol`.

    Each level halves Δx and quarters Δt, so both errors fall fourfold and one Richardson step
    removes both.
    """
    values = [_implicit(sign, 0), _implicit(sign, 1)]
    extrapolated = [np.inf, (4 * values[1] - values[0]) / 3]
    while abs(extrapolated[-1] - extrapolated[-2]) > tol:
        values.append(_implicit(sign, len(values)))
        extrapolated.append((4 * values[-1] - values[-2]) / 3)
    return extrapolated[-1]


def _implicit(sign: int, level: int) -> float:
    """Implicit Euler in x = log(S/100), with policy iteration and cell-averaged payoffs."""
    half, steps = 25 * 2**level, 8 * 4**level
    rate, dt, low, high = 0.1, 0.25 / steps, 0.15**2, 0.25**2
    x, dx = np.linspace(-0.7, 0.7, 2 * half + 1, retstep=True)
    edges = np.append(x - dx / 2, x[-1] + dx / 2)
    v = np.zeros_like(x)
    for strike, quantity in ((90, 1), (100, -2), (110, 1)):
        u = np.maximum(edges, np.log(strike / 100))
        v += sign * quantity * np.diff(100 * np.exp(u) - strike * u) / dx

    def bands(variance: float) -> np.ndarray:
        diffusion, drift = dt * variance / (2 * dx**2), dt * (rate - variance / 2) / (2 * dx)
        return np.array(
            [[-diffusion - drift], [1 + 2 * diffusion + dt * rate], [drift - diffusion]]
        )

    def convex(v: np.ndarray) -> np.ndarray:
        return (1 - dx / 2) * v[2:] + (1 + dx / 2) * v[:-2] > 2 * v[1:-1]

    when_convex, when_concave = bands(high), bands(low)
    matrix, policy = np.zeros((3, len(x) - 2)), convex(v)
    for _ in range(steps):
        old = v[1:-1].copy()
        while True:
            above, middle, below = np.where(policy, when_convex, when_concave)
            matrix[0, 1:], matrix[1], matrix[2, :-1] = above[:-1], middle, below[1:]
            new = solve_banded((1, 1), matrix, old, check_finite=False)
            change, v[1:-1] = np.abs(new - v[1:-1]).max(), new
            last, policy = policy, convex(v)
            if change < 1e-10 or np.array_equal(last, policy):
                break
    return float(v[half])
