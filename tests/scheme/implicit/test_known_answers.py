"""Closed forms and published values. The true error must lie within the estimate."""

from math import erf, exp, log, pi, sqrt

import numpy as np
import pytest
from helpers import example, problem

import gbsde
from benchmarks.known import KNOWN, expected_call


def ncdf(z):
    return (1 + erf(z / sqrt(2))) / 2


def check(equation, exact, tol):
    solution = gbsde.solve(equation, tol=tol, engine="implicit")
    assert abs(solution.y0 - exact) <= solution.error_estimate + 1e-13 * abs(exact)
    assert solution.error_estimate <= tol
    return solution


def test_a_quadratic_driver_gives_the_logarithm_of_the_periodic_solution():
    periodic = example("periodic")

    def u(t, x):
        return np.log(2 + periodic.exact(t, [x])) / 3

    equation = problem(g="3 * z^2 / 2", terminal=lambda x: u(1.0, x))
    solution = check(equation, u(0.0, np.zeros(1))[0], 1e-5)
    assert solution.y[0] == pytest.approx(u(0.0, solution.axes[0]), abs=1e-4)


def test_a_butterfly_on_a_price():
    """Pooley, Forsyth and Vetzal's case, in which the price is the state."""
    market = {"x0": 100, "drift": "0.1 * x", "diffusion": "x", "f": "-0.1 * y"}
    butterfly = "max(x - 90, 0) - 2 * max(x - 100, 0) + max(x - 110, 0)"
    equation = problem(T=0.25, variance=(0.0225, 0.0625), terminal=butterfly, **market)
    assert gbsde.solve(equation, tol=1e-6).y0 == pytest.approx(4.88154, abs=6e-6)


@pytest.mark.parametrize("low", [0, 0.25, 1])
def test_a_concave_value_in_a_domain_decays_at_the_least_variance(low):
    equation = problem(variance=(low, 1), domain=(-1, 1), boundary=0, terminal="cos(pi * x / 2)")
    solution = check(equation, exp(-low * pi**2 / 8), 1e-6)
    (x,) = solution.axes
    assert solution.y[0] == pytest.approx(solution.y0 * np.cos(pi * x / 2), abs=1e-5)
    assert (x[0], x[-1]) == (-1, 1) and list(solution.binding[0, [0, 1, -1]]) == [2, 0, 2]


@pytest.mark.parametrize("kappa", [-4, -1, 0.5, 1])
def test_a_linear_drift_and_a_convex_value(kappa):
    sd = sqrt((exp(2 * kappa) - 1) / (2 * kappa))
    check(problem(drift=f"{kappa} * x", terminal="max(x - 0.3, 0)"), expected_call(0.3, sd), 1e-5)


@pytest.mark.parametrize(
    "known",
    [k for k in KNOWN if k.problem.dimension == 1],
    ids=lambda known: known.name,
)
def test_the_benchmarks_problems(known):
    check(known.problem, known.problem.exact_y0, 30 * known.tol)


def bond(vol, rate, speed=1, mean=0.04):
    """Cox, Ingersoll and Ross's price of 1 in a year."""
    root = sqrt(speed**2 + 2 * vol**2)
    below = (root + speed) * (exp(root) - 1) + 2 * root
    factor = (2 * root * exp((speed + root) / 2) / below) ** (2 * speed * mean / vol**2)
    return factor * exp(-2 * (exp(root) - 1) / below * rate)


@pytest.mark.parametrize(("vol", "rate"), [(0.2, 0.03), (0.6, 0.03), (0.2, 0)])
def test_a_square_root_state_that_avoids_0_or_reaches_it_or_starts_there(vol, rate):
    state = {"x0": rate, "drift": "0.04 - x", "diffusion": f"{vol} * sqrt(x)"}
    check(problem(terminal=1, f="-x * y", **state), bond(vol, rate), 1e-6)


@pytest.mark.parametrize("spot", [0.005, 1e9])
def test_any_scale_gives_the_same_relative_accuracy(spot):
    equation = problem(x0=spot, diffusion="0.2 * x", terminal=f"max(x - {spot}, 0)")
    solution = check(equation, spot * (2 * ncdf(0.1) - 1), 1e-7 * spot)
    assert solution.z0 == pytest.approx(0.2 * spot * ncdf(0.1), rel=1e-6)


TOUCH = 2 * ncdf(-0.7)  # the greatest chance that B reaches 0.7

CASES = {
    "a state between two ends": (
        {"x0": 0.2, "drift": "0.5 - x", "diffusion": "sqrt(x * (1 - x))", "terminal": "x"},
        0.5 - 0.3 / exp(1),
        1e-6,
    ),
    "a diffusion that ends with the domain": (
        {"x0": 0.25, "diffusion": "sqrt(x)", "domain": (0, None), "boundary": 0, "terminal": 1}
        | {"variance": 1},
        1 - exp(-0.5),
        1e-3,
    ),
    "a drift with a pole": (
        {"variance": 1, "x0": 1, "drift": "1 / x", "terminal": "x^2"},
        4,
        1e-3,
    ),
    "a far start": ({"x0": 1e9, "terminal": "max(x - 1e9, 0)"}, expected_call(0), 1e-5),
    "no diffusion": ({"diffusion": 0, "x0": 1, "drift": "x", "terminal": "x"}, exp(1), 1e-4),
    "no motion": ({"diffusion": 0, "f": "-y", "terminal": "cos(x)"}, exp(-1), 1e-5),
    "a narrow domain": ({"domain": (-1e-6, 1e-6), "boundary": 0, "f": 1}, 4e-12, 1e-16),
    "a start beside the boundary": (
        {"x0": 1e-6, "domain": (0, None), "boundary": 0, "terminal": 1},
        erf(2e-6 / sqrt(2)),
        1e-10,
    ),
    "a diffusion that jumps in x": (
        {"variance": 1, "diffusion": "where(x > 0, 2, 1)", "terminal": "x > 0"},
        1 / 3,
        1e-4,
    ),
    "a diffusion that jumps in t": (
        {"diffusion": "where(t < 0.3, 1, 2)", "terminal": "x^2"},
        3.1,
        1e-6,
    ),
    "a band that opens from 0": ({"variance": (0, "t"), "terminal": "x^2"}, 0.5, 1e-5),
    "a band for a price": (
        {"x0": 1, "variance": ("x^2 / 4", "x^2"), "terminal": "log(x)"},
        -1 / 8,
        1e-5,
    ),
    "an obstacle that jumps in x": (
        {"lower_obstacle": "x >= 0.7", "terminal": "x >= 0.7"},
        TOUCH,
        1e-4,
    ),
    "and is open at its jump": ({"lower_obstacle": "x > 0.7", "terminal": "x > 0.7"}, TOUCH, 1e-4),
    "an obstacle for a moment": (
        {"lower_obstacle": "where(0.39 < t < 0.4, x, -50)"},
        expected_call(0, sqrt(0.4)),
        1e-5,
    ),
    "obstacles that touch": (
        dict.fromkeys(["lower_obstacle", "upper_obstacle", "terminal"], "1 + sin(x)"),
        1,
        1e-6,
    ),
    "a quadratic driver and a jump": (
        {"variance": 1, "f": "z^2", "terminal": "x > 0"},
        log((1 + exp(2)) / 2) / 2,
        1e-3,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_awkward_equations(name):
    terms, exact, tol = CASES[name]
    check(problem(**terms), exact, tol)
