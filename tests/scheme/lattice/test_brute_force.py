"""The solver against the scheme written out over every path of a small tree, with no lattice."""

from functools import cache

import numpy as np
import pytest
from helpers import example, problem
from scipy.optimize import brentq

import gbsde
from gbsde.scheme.lattice import compiled, march, sweep
from gbsde.scheme.lattice.law import law_of

PLANE = [[[1, 0.4], [0.4, 0.8]], [[0.5, -0.2], [-0.2, 0.6]]]


def brute_force(equation, steps, theta, substeps):
    """Y^0(0). `equation` holds plain functions of one point."""
    p, phi, f, g, a, b = equation
    dt = p.T / steps
    delta = dt / substeps

    def value(n, x):
        if n == steps:
            return phi(x)
        t, later = n * dt, {}

        def expectation(y, m=0, move=0.0, square=0.0, weight=1.0):
            if m == substeps:
                key = tuple(np.round(move, 9))
                if key not in later:
                    later[key] = value(n + 1, x + move)
                ahead = (t + dt, x + move, later[key])
                explicit = later[key] + (1 - theta[0]) * dt * f(*ahead)
                explicit += (1 - theta[1]) * np.sum(g(*ahead) * square)
                return weight * explicit + theta[1] * np.sum(g(t, x, y) * square)
            options = []
            for q, probabilities in zip(p.covariances, law_of(p).probabilities, strict=True):
                tilt = np.linalg.solve(q, a(t, x) + np.einsum("ij,ijk->k", q, b(t, x)))
                total = 0.0
                for chance, xi in zip(probabilities, law_of(p).outcomes * delta**0.5, strict=True):
                    if chance:
                        factor = np.exp(tilt @ xi - (tilt @ xi) ** 2 / 2)
                        state = move + xi, square + np.outer(xi, xi), weight * factor
                        total += chance * expectation(y, m + 1, *state)
                options.append(total)
            return max(options)

        def residual(y):
            return y - expectation(y) - theta[0] * dt * f(t, x, y)

        return brentq(residual, -20, 20, xtol=1e-14) if any(theta) else expectation(0.0)

    return value(0, np.zeros(p.dimension))


def line(a=0.0, b=0.0):
    text = {"terminal": "sin(3*x) + abs(x - 0.2)", "f": "cos(y) + t*x", "g": "sin(y + x) / 2 - t"}
    return (
        problem(T=0.3, a=f"{a} * cos(x + t)", b=f"{b} * (1 + x*t)", **text),
        lambda x: np.sin(3 * x[0]) + abs(x[0] - 0.2),
        lambda t, x, y: np.cos(y) + t * x[0],
        lambda t, x, y: np.sin(y + x[0]) / 2 - t,
        lambda t, x: a * np.cos(x + t),
        lambda t, x: b * (1 + x * t).reshape(1, 1, 1),
    )


def plane(drift):
    b = drift * np.array([[[0.3, 0.1], [0.2, -0.1]], [[0.0, 0.4], [0.1, -0.3]]])
    text = {"terminal": "sin(2*x1) * cos(3*x2 + 1)", "f": "-y", "g": [["y", 0.3], ["x2", "-y/2"]]}
    return (
        problem(T=0.2, covariances=PLANE, a=[f"{drift} * sin(x2)", drift], b=b.tolist(), **text),
        lambda x: np.sin(2 * x[0]) * np.cos(3 * x[1] + 1),
        lambda t, x, y: -y,
        lambda t, x, y: np.array([[y, 0.3], [x[1], -y / 2]]),
        lambda t, x: drift * np.array([np.sin(x[1]), 1]),
        lambda t, x: b,
    )


def printed_law():
    zero = np.zeros((2, 2, 2))
    functions = lambda x: np.e * np.sin(x.sum()), lambda t, x, y: -y, lambda t, x, y: y / 2
    return (example("example3"), *functions, lambda t, x: zero[0, 0], lambda t, x: zero)


@pytest.mark.parametrize(
    ("equation", "steps", "theta", "substeps"),
    [
        (line(), 1, (0, 0), 4),
        (line(), 2, (0.5, 0.5), 2),
        (line(), 1, (1, 1), 4),
        (line(b=0.7), 2, (0.25, 0.75), 2),
        (line(b=0.7), 1, (0.15, 1), 3),
        (line(a=0.5, b=0.7), 2, (0.5, 0), 3),
        (line(a=0.5, b=0.7), 4, (0, 0), 1),
        (line(a=0.5, b=0.7), 3, (1, 0.5), 1),
        (plane(0), 1, (0.5, 0.5), 2),
        (plane(0.5), 1, (0.5, 0), 3),
        (plane(0.5), 2, (1, 0.6), 1),
        (printed_law(), 2, (0, 0.5), 2),
    ],
)
@pytest.mark.parametrize("module", [sweep, compiled], ids=["numpy", "compiled"])
def test_the_lattice_equals_the_tree(monkeypatch, module, equation, steps, theta, substeps):
    monkeypatch.setattr(march, "choose_backend", lambda _: module)
    solution = gbsde.solve(equation[0], steps=steps, theta=theta, substeps=substeps)
    assert solution.y0 == pytest.approx(brute_force(equation, steps, theta, substeps), abs=1e-9)


def test_the_pooled_weight_departs_from_the_tree_by_less_than_a_steps_own_error():
    """Only with θ2 ≠ 0, M > 1 and a λ that differs between scenarios is the lattice inexact."""
    _, *functions = line(a=0.5)
    gaps = []
    for dt in (0.08, 0.02):
        text = {"terminal": "sin(3*x) + abs(x - 0.2)", "f": "cos(y) + t*x"}
        p = problem(T=dt, a="0.5 * cos(x + t)", g="sin(y + x) / 2 - t", **text)
        ours = gbsde.solve(p, steps=1, theta=(1, 1), substeps=3).y0
        gaps.append(abs(ours - brute_force((p, *functions), 1, (1, 1), 3)))
    assert 0 < gaps[1] < gaps[0] / 4**1.5  # order ½ allows Δt^1.5 per step


def brute_force_with_z(p, steps, theta, substeps):
    """Y^0(x0) for a problem with Z in f and g, both obstacles and a payment, but no a or b."""
    dt, d = p.T / steps, p.dimension
    h = law_of(p).unit * np.sqrt(dt / substeps)  # the spacing, and k counts points from x0

    def terms(n, k, y, z):
        arguments = n * dt, list(p.x0 + k * h), y, z
        return p.f(*arguments), sum(mask * g(*arguments) for g, mask in p.g)

    def gradient(n, k):
        return [(value(n, *k + e) - value(n, *k - e)) / (2 * e @ h) for e in np.eye(d, dtype=int)]

    @cache
    def value(n, *k):
        k, t = np.array(k), n * dt
        x = list(p.x0 + k * h)
        if n == steps:
            return p.terminal(t, x)

        def expectation(g_now, m=0, move=0, square=0.0):
            if m == substeps:
                ahead = value(n + 1, *k + move)
                f, g = terms(n + 1, k + move, ahead, gradient(n + 1, k + move))
                g = (1 - theta[1]) * g + theta[1] * g_now
                return ahead + (1 - theta[0]) * dt * f + np.sum(g * square)
            children = [
                expectation(g_now, m + 1, move + e, square + np.outer(e * h, e * h))
                for e in law_of(p).moves
            ]
            return max(law_of(p).probabilities @ children)

        def residual(y):
            f, g = terms(n, k, y, gradient(n + 1, k))
            return y - expectation(g) - theta[0] * dt * f

        bounds = p.lower_obstacle(t, x), p.upper_obstacle(t, x)
        y = np.clip(brentq(residual, -20, 20, xtol=1e-14), *bounds)
        return np.clip(y + p.payments[t](t, x), *bounds) if t in p.payments else y

    return value(0, *[0] * d)


def reflected(d):
    x, z = ("x", "z") if d == 1 else ("(x1 - x2/2)", "(z1 + z2/3)")
    g = f"sin(y + {z}) / 3 - t*{x}"
    return problem(
        T=0.25,
        **(
            {"x0": 0.1, "g": g}
            if d == 1
            else {"covariances": PLANE, "x0": [0.2, 0.1], "g": [[g, "z2/4"], [0, "y"]]}
        ),
        terminal=f"clip(sin(3*{x}), -0.5, 0.8)",
        f=f"cos(y) - abs({z} - {x}) / 2",
        lower_obstacle="-0.5 + 2 * (T - t)",
        upper_obstacle="0.8 - (T - t) / 2",
        payments={0.125: f"{x} / 2"},
    )


@pytest.mark.parametrize(
    ("d", "steps", "theta", "substeps"),
    [
        (1, 4, (0, 0), 1),
        (1, 4, (1, 0.5), 1),
        (1, 2, (0.5, 0), 3),
        (1, 2, (0.3, 0.6), 2),
        (2, 2, (0.5, 0.5), 1),
    ],
)
def test_z_obstacles_and_x0_equal_the_tree(d, steps, theta, substeps):
    equation = reflected(d)
    solution = gbsde.solve(equation, steps=steps, theta=theta, substeps=substeps)
    assert set(solution.binding[1].flat) == {-1, 0, 1}
    assert solution.binding[solution.origin] == 0
    expected = brute_force_with_z(equation, steps, theta, substeps)
    assert solution.y0 == pytest.approx(expected, abs=1e-9)
