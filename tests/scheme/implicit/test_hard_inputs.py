"""Equations that break simple solvers: each is solved, or refused with its cause."""

import tracemalloc
from math import erfc, exp, log, sqrt

import numpy as np
import pytest
from helpers import example, problem

import gbsde
from benchmarks.known import expected_call, expected_step

EITHER = pytest.mark.parametrize("engine", [None, "implicit"], ids=["chosen", "implicit"])
SPREAD = sqrt((exp(6) - 1) / 6)  # of dX = 3X dt + dB at t = 1

SOLVED = {
    "a = 3x": ({"a": "3 * x", "terminal": "max(x, 0)"}, expected_call(0, SPREAD), 1e-4),
    "a drift, no variance": ({"variance": (0, 1), "a": 1, "terminal": "-abs(x)"}, -1, 1e-4),
    "a drift, convex": ({"variance": (0, 1), "a": 1, "terminal": "exp(x)"}, exp(1.5), 1e-4),
    "-z²": (
        {"variance": 1, "f": "-z^2", "terminal": "abs(x)"},
        -log(exp(2) * erfc(sqrt(2))) / 2,
        1e-4,
    ),
    "-|z|": ({"f": "-abs(z)", "terminal": "exp(x)"}, exp(-0.5), 1e-5),
    "stiff": ({"f": "500 * (cos(t) - y)"}, 500**2 / (1 + 500**2), 1e-5),
    "constants": ({"terminal": 1, "f": 2, "g": 0.3}, 3.3, 1e-8),
    "growth": ({"terminal": "exp(2 * x)"}, exp(2), 1e-5),
    "a strong drift": ({"a": 5, "terminal": "max(x - 4.5, 0)"}, expected_call(-0.5), 1e-3),
    "a digital": ({"terminal": "x <= 0.321"}, expected_step(0.321), 1e-3),
}


@EITHER
@pytest.mark.parametrize("name", SOLVED)
def test_solved(name, engine):
    terms, exact, tol = SOLVED[name]
    solution = gbsde.solve(problem(**terms), tol=tol, engine=engine)
    assert abs(solution.y0 - exact) <= solution.error_estimate + 1e-12 <= tol


def test_a_stiff_driver_needs_few_steps():
    solve = lambda **terms: gbsde.solve(problem(**terms), steps=8, engine="implicit")  # noqa: E731
    assert solve(f="500 * (cos(t) - y)").y0 == pytest.approx(1, abs=1e-4)
    assert np.abs(solve(f="-500 * y", terminal="cos(x)").y[0]).max() < 1e-5


STEPS, TOL = {"steps": 64, "engine": "implicit"}, {"tol": 1e-3, "engine": "implicit"}
SPACE = {"covariances": [np.eye(3)], "terminal": "x1"}


@pytest.mark.parametrize(
    ("terms", "settings", "message"),
    [
        ({"terminal": 2, "f": "y^2"}, STEPS, "blows up"),
        ({"terminal": 2, "f": "y^2"}, TOL | {"max_seconds": 0.3}, "blows up"),
        ({"terminal": 2, "f": "exp(y)"}, STEPS, "blows up"),
        ({"terminal": 2, "f": "exp(y)"}, {"steps": 64}, "blows up"),
        ({"terminal": "cos(x)", "f": "sqrt(abs(z))"}, STEPS, "not Lipschitz enough"),
        ({"terminal": "cos(x)", "f": "sign(z)"}, {}, "not Lipschitz enough"),
        ({"x0": 1, "drift": "x^3"}, {}, "the state blows up"),
        ({"x0": 1, "drift": "exp(x)"}, STEPS, "the state blows up"),
    ],
)
def test_what_has_no_solution_says_so(terms, settings, message):
    with pytest.raises(gbsde.ConvergenceError, match=message):
        gbsde.solve(problem(**terms), **settings)


@pytest.mark.parametrize("settings", [STEPS, TOL], ids=["steps", "tol"])
@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"terminal": "log(x)"}, "terminal: is -inf at x = 0"),
        ({"terminal": "max(log(x), 0)"}, "terminal: is nan"),
        ({"terminal": "x", "f": "sqrt(y)"}, "f: is nan at y"),
        ({"terminal": "exp(x^2)"}, "not finite"),
        ({"drift": "sqrt(x + 1)"}, "drift: is nan at x = -1"),
        ({"x0": 0.5, "variance": ("x", 1)}, "variance: is .* needs 0 ≤ low ≤ high"),
        ({"x0": 1e18}, "x0: .*rounding"),
        ({"lower_obstacle": "x", "upper_obstacle": 1}, "lower_obstacle: .* upper_obstacle is 1"),
        (
            {"lower_obstacle": "where(0.41 < t < 0.42, 2, -1)", "upper_obstacle": 1},
            "lower_obstacle: is 2 at t = 0.415",
        ),
        ({"lower_obstacle": 1, "terminal": "x^2"}, "lower_obstacle: .* where terminal is"),
        ({"upper_obstacle": 1, "terminal": "x^2"}, "terminal: .* where upper_obstacle is 1"),
        ({"lower_obstacle": 0, "domain": (-1, 1), "boundary": -1}, "where boundary is -1"),
    ],
)
def test_bad_equations(terms, settings, message):
    with pytest.raises(gbsde.InputError, match=message):
        gbsde.solve(problem(**terms), **settings)


@pytest.mark.parametrize(
    ("terms", "settings", "message"),
    [
        ({}, STEPS | {"theta": (1, 1)}, "theta: belongs to the lattice"),
        ({}, STEPS | {"substeps": 2}, "substeps: belongs to the lattice"),
        ({}, STEPS | {"dx": 0.1}, "dx: belongs to the lattice"),
        ({}, STEPS | {"steps": [0, 0.5, 1]}, "chooses its own times"),
        ({}, {"engine": "explicit"}, "expected lattice, implicit, simulation"),
        ({"drift": 1}, {"steps": 8}, "cannot solve a forward state; the implicit engine can"),
        ({"drift": 1}, {"engine": "lattice"}, "the implicit engine can"),
        ({"domain": (-1, 1), "boundary": 0}, {"steps": 8}, "a boundary; the implicit engine can"),
        (SPACE | {"drift": [1, 0, 0]}, {"steps": 8}, "a forward state; the simulation engine can"),
        (SPACE, TOL, "3 dimensions, as its limit is 2; the lattice engine can"),
    ],
)
def test_an_engine_refuses_what_is_not_its_own(terms, settings, message):
    with pytest.raises(gbsde.InputError, match=message):
        gbsde.solve(problem(**terms), **settings)


@pytest.mark.parametrize(("name", "steps"), [("example1", 10**7), ("example3", 10**5)])
def test_what_would_exhaust_memory_is_refused_before_allocating(name, steps):
    equation = example(name)
    gbsde.solve(equation, steps=2, engine="implicit")  # so that no import counts
    tracemalloc.start()
    with pytest.raises(gbsde.InputError, match=r"GiB.*limit"):
        gbsde.solve(equation, steps=steps, engine="implicit")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**24


def test_a_tolerance_out_of_reach_keeps_the_best_value():
    with pytest.raises(gbsde.ToleranceError, match="max_seconds") as caught:
        gbsde.solve(example("forward"), tol=1e-11, max_seconds=0.1)
    best = caught.value.best
    assert 1e-11 < best.error_estimate < 1e-3
    assert abs(best.y0 - example("forward").exact_y0) <= best.error_estimate


def test_an_outward_drift_converges_regularly_under_a_growing_terminal_value():
    solution = gbsde.solve(problem(a="3 * x", terminal="x^2"), tol=0.05, max_seconds=1)
    assert abs(solution.y0 - (np.exp(6) - 1) / 6) <= solution.error_estimate <= 0.05


def test_a_solve_that_iterates_far_beyond_its_model_is_given_up(monkeypatch):
    monkeypatch.setattr("gbsde.scheme.implicit.levels._MOST_WORK", 1e4)
    with pytest.raises(gbsde.ToleranceError, match="far beyond max_seconds") as caught:
        gbsde.solve(problem(terminal="abs(x)"), tol=1e-9, engine="implicit")
    best = caught.value.best
    assert abs(best.y0 - 2 * expected_call(0)) <= best.error_estimate < 1e-3
