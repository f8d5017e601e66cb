"""Problems with known answers, each with the tolerance to ask for. Tests run them too."""

from math import cos, erf, exp, pi, sqrt
from pathlib import Path
from typing import Any, NamedTuple

from gbsde import Problem, load_problem

PROBLEMS = Path(__file__).parents[1] / "config" / "problems"


class Known(NamedTuple):
    name: str
    kind: str
    tol: float
    problem: Problem


def _ncdf(z: float) -> float:
    return (1 + erf(z / sqrt(2))) / 2


def expected_call(strike: float, sd: float = 1.0) -> float:
    """E max(sd·N - strike, 0) for a standard normal N."""
    z = strike / sd
    return sd * exp(-z * z / 2) / sqrt(2 * pi) - strike * _ncdf(-z)


def expected_step(edge: float, sigma: float = 0.5) -> float:
    """Ê of 1 for x ≤ edge, with variance in [σ², 1]: see digital.yaml."""
    if edge < 0:
        return 2 * _ncdf(edge) / (1 + sigma)
    return 1 - 2 * sigma * _ncdf(-edge / sigma) / (1 + sigma)


def _made(name: str, kind: str, tol: float, y0: float, terminal: str, **rest: Any) -> Known:
    uncertainty = {} if "covariances" in rest else {"variance": (0.25, 1)}
    arguments: dict[str, Any] = {"T": 1, **uncertainty, **rest}
    return Known(name, kind, tol, Problem(terminal=terminal, exact_y0=y0, **arguments))


def _file(stem: str, kind: str, tol: float) -> Known:
    return Known(f"{stem}.yaml", kind, tol, load_problem(PROBLEMS / f"{stem}.yaml"))


# The variance of x1 - x2 lies in [1/4, 1], and that of x1 + x2 - x3 in [0.9, 2.4].
_PLANE = {"covariances": [[[0.5, 0.3], [0.3, 0.35]], [[0.4, -0.15], [-0.15, 0.3]]]}
_SPACE = {
    "covariances": [
        [[1, 0.3, 0.2], [0.3, 0.8, 0.1], [0.2, 0.1, 0.6]],
        [[0.5, -0.1, 0.2], [-0.1, 0.4, 0], [0.2, 0, 0.6]],
    ]
}
_OU = (1 - exp(-2)) / 2  # the variance at t = 1 of dX = -X dt + dB

KNOWN = [
    _file("example1", "smooth", 1e-6),
    _file("example2", "smooth", 1e-6),
    _file("convex", "smooth", 1e-6),
    _file("concave", "smooth", 1e-6),
    _file("periodic", "smooth", 1e-6),
    _file("random1d", "smooth", 1e-6),
    _file("cubic", "smooth", 1e-6),
    _made("cos x, no uncertainty", "smooth", 1e-6, exp(-0.5), "cos(x)", variance=1),
    _made("x², variance up to 4", "smooth", 1e-6, 12, "x^2", variance=(1, 4), T=3),
    _made("f = -y²", "smooth", 1e-6, 2 / 3, "2", f="-y^2"),
    _made("g = 0.3", "smooth", 1e-6, 0.3 + 1, "x^2", g=0.3),
    _made("g = -2", "smooth", 1e-6, -0.25, "x^2", g=-2),
    _made("f = 500(cos t - y)", "stiff", 1e-6, 500**2 / (1 + 500**2), "0", f="500*(cos(t) - y)"),
    _made("f = -500y³", "stiff", 1e-4, 1 / sqrt(1001), "1", f="-500 * y^3"),
    _made("abs(x)", "kinked", 1e-6, 2 * expected_call(0), "abs(x)"),
    _made("-abs(x - 0.3)", "kinked", 1e-6, -2 * expected_call(0.3, 0.5) - 0.3, "-abs(x - 0.3)"),
    _made("call at 0.137", "kinked", 1e-6, expected_call(0.137), "max(x - 0.137, 0)"),
    _made("call at 4", "kinked", 1e-8, expected_call(4), "max(x - 4, 0)"),
    _made(
        "call, f = -y/10",
        "kinked",
        1e-6,
        exp(-0.1) * expected_call(0.7),
        "max(x - 0.7, 0)",
        f="-y/10",
    ),
    _made("-abs(x), variance from 0", "kinked", 1e-5, 0, "-abs(x)", variance=(0, 1)),
    _made(
        "-abs(x), variance from 0.01",
        "kinked",
        1e-5,
        -2 * expected_call(0, 0.1),
        "-abs(x)",
        variance=(0.01, 1),
    ),
    _made(
        "abs(x), paid twice",
        "kinked",
        1e-6,
        2 * expected_call(0) + 2 * expected_call(0, sqrt(0.3)),
        "abs(x)",
        payments={0.3: "abs(x)"},
    ),
    _file("digital", "discontinuous", 1e-4),
    _made("step at 0.321", "discontinuous", 1e-4, expected_step(0.321), "x <= 0.321"),
    _made("step at -1.1", "discontinuous", 1e-4, expected_step(-1.1), "x <= -1.1"),
    _made(
        "step, variance from 0",
        "discontinuous",
        1e-3,
        2 * _ncdf(-0.7),
        "x <= -0.7",
        variance=(0, 1),
    ),
    _made(
        "box, no uncertainty",
        "discontinuous",
        1e-5,
        _ncdf(0.9) - _ncdf(-0.4),
        "-0.4 < x < 0.9",
        variance=1,
    ),
    _made("step, f = -y", "discontinuous", 1e-3, exp(-1) * expected_step(0.2), "x <= 0.2", f="-y"),
    _made("exp(2x)", "growing", 1e-6, exp(2), "exp(2 * x)"),
    _made("exp(4x)", "growing", 1e-2, exp(8), "exp(4 * x)"),
    _made("x⁶", "growing", 1e-6, 15, "x^6"),
    _made("exp(x²/4)", "growing", 1e-5, sqrt(2), "exp(x^2 / 4)"),
    _made("f = exp(3x)", "growing", 1e-4, (exp(4.5) - 1) / 4.5, "0", f="exp(3 * x)"),
    _made("a = 5", "drifting", 1e-5, expected_call(-0.5), "max(x - 4.5, 0)", a=5),
    _made("b = 2", "drifting", 1e-5, exp(2.5), "exp(x)", b=2),
    _made("a = -x", "drifting", 1e-5, _OU, "x^2", a="-x"),
    _made("a = 3t", "drifting", 1e-6, cos(1.5) * exp(-0.5), "cos(x)", a="3 * t", variance=1),
    _made("step, a = -2", "drifting", 1e-4, expected_step(0.4), "x <= -1.6", a=-2),
    _file("example3", "2-D", 1e-4),
    _file("random2d", "2-D", 1e-3),
    _file("ridge", "2-D", 1e-3),
    _made("call on x1 - x2", "2-D", 1e-3, expected_call(0.2), "max(x1 - x2 - 0.2, 0)", **_PLANE),
    _made("step in x1 - x2", "2-D", 2e-2, expected_step(0.3), "x1 - x2 <= 0.3", **_PLANE),
    _made("cosh(x1 + x2 - x3)", "3-D", 2e-2, exp(1.2), "cosh(x1 + x2 - x3)", **_SPACE),
]
