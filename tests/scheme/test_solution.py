"""What a Solution says of itself, and its values between the nodes."""

import numpy as np
import pytest
from helpers import problem

import gbsde

ENGINES = ["lattice", "implicit"]


def test_y0_alone_is_a_solution():
    solution = gbsde.solve(problem(), engine=lambda *_: gbsde.Solution(y0=1.5), steps=3)
    assert repr(solution) == "Solution(y0=1.5, engine='<lambda>', steps=3)"
    assert (solution.converged, solution.z0, solution.y) == (True, None, None)
    assert solution.summary()["y0"] == solution.to_xarray().attrs["y0"] == 1.5
    with pytest.raises(gbsde.InputError, match="kept no fields"):
        solution(0, 0)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_missed_tolerance_is_marked_on_the_best_solution(engine):
    kinked = problem(terminal="max(1 - abs(x), 0)")
    with pytest.raises(gbsde.ToleranceError) as caught:
        gbsde.solve(kinked, tol=1e-12, max_seconds=0.05, engine=engine)
    best, reached = caught.value.best, gbsde.solve(kinked, tol=1e-3, engine=engine)
    assert (best.converged, best.reason) == (False, caught.value.reason)
    assert "max_seconds is 0.05" in best.reason
    assert "converged=False" in repr(best)
    assert (reached.converged, reached.reason) == (True, "")


def test_an_estimate_above_the_tolerance_is_a_miss_whatever_the_engine_says():
    class Careless(gbsde.Engine):
        def solve(self, problem, steps, run):
            return 1.0

        def solve_to_tolerance(self, problem, tol, run):
            return gbsde.Solution(y0=1.0, error_estimate=0.1)

    assert gbsde.solve(problem(), engine=Careless(), tol=0.2).converged
    with pytest.raises(gbsde.ToleranceError, match="no error estimate that is so small") as caught:
        gbsde.solve(problem(), engine=Careless(), tol=0.05)
    assert not caught.value.best.converged


@pytest.mark.parametrize("engine", ENGINES)
def test_values_on_a_line(engine):
    """The times lie up to 1/32 apart, so a straight line errs by up to u_tt / 8 / 32² = 3e-5 u."""
    solution = gbsde.solve(problem(terminal="cosh(x)", x0=0.3), tol=1e-6, engine=engine)
    t, x = np.linspace(0, 1, 14)[:, None], np.linspace(-1.2, 1.8, 23)
    assert solution(t, x) == pytest.approx(np.cosh(x) * np.exp((1 - t) / 2), rel=1e-4)
    assert solution(0, 0.3) == pytest.approx(solution.y0, rel=1e-12)
    assert isinstance(solution(0.5, 0), float)


@pytest.mark.parametrize("engine", ENGINES)
def test_values_on_a_plane(engine):
    keys = {"volatility": [[0.5, 1], [0.4, 0.8]], "x0": [0, 1]}
    plane = gbsde.Problem(T=1, terminal="x1^2 - 2 * x2^2 + x1 * x2", **keys)
    solution = gbsde.solve(plane, tol=1e-2, engine=engine)
    t, x1, x2 = np.random.default_rng(0).uniform([0, -0.7, 0.5], [1, 0.7, 1.5], (30, 3)).T
    exact = x1**2 - 2 * x2**2 + x1 * x2 + (1 - 2 * 0.4**2) * (1 - t)
    assert solution(t, [x1, x2]) == pytest.approx(exact, abs=2e-3)
    with pytest.raises(gbsde.InputError, match="x: expected 2 coordinates"):
        solution(0, 0.5)
    with pytest.raises(gbsde.InputError, match=r"^x2: is -3, .* larger window"):
        solution(0, (0, -3))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("goal", [{"steps": 64}, {"tol": 1e-4}], ids=str)
def test_a_payment_counts_up_to_its_date_and_not_a_moment_later(engine, goal):
    """u is straight in t and x on each side of the date, so no mesh adds an error."""
    paying = problem(terminal="x", f=1, payments={0.4: "2 * x + 5"})
    solution = gbsde.solve(paying, engine=engine, **goal)
    t, x = np.array([0, 0.39, 0.4 - 1e-9, 0.4, 0.4 + 1e-9, 0.41, 1])[:, None], np.array([-0.7, 0.2])
    exact = x + 1 - t + (t <= 0.4) * (2 * x + 5)
    assert solution(t, x) == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize(
    ("t", "x", "message"),
    [
        (0, [0, 7], "^x: is 7, and the solution was kept from .* larger window"),
        (0, np.nan, "^x: is nan"),
        (1.5, 0, "^t: is 1.5, and the solution was kept from 0 to 1$"),
        (-0.1, 0, "^t: is -0.1"),
        (0.5, 0, "^t: too few times near 0.5 were kept; use more steps or frames"),
    ],
)
def test_what_was_not_kept_is_not_guessed(t, x, message):
    solution = gbsde.solve(problem(terminal="x^2"), steps=16, frames=1)
    assert solution([0, 1], 0.1) == pytest.approx([1.01, 0.01])
    with pytest.raises(gbsde.InputError, match=message):
        solution(t, x)
