import numpy as np
import pytest
from helpers import example, problem
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import gbsde
from benchmarks.known import KNOWN


@pytest.mark.parametrize("known", KNOWN, ids=lambda known: known.name)
def test_the_estimate_covers_the_true_error_and_meets_the_tolerance(known):
    solution = gbsde.solve(known.problem, tol=known.tol)
    assert abs(solution.y0 - known.problem.exact_y0) <= solution.error_estimate <= known.tol


@given(st.floats(-2, 2), st.floats(0.3, 1), st.sampled_from([1, -1]))
def test_a_kink_anywhere_is_covered(strike, low, sign):
    equation = problem(variance=(low**2, 1), terminal=f"{sign} * max(x - {strike!r}, 0)")
    sd = 1 if sign > 0 else low
    exact = sign * (sd * norm.pdf(strike / sd) - strike * norm.cdf(-strike / sd))
    solution = gbsde.solve(equation, tol=1e-5)
    assert abs(solution.y0 - exact) <= solution.error_estimate <= 1e-5


def test_the_fields_are_accurate_too():
    solution = gbsde.solve(example("example2"), tol=1e-6)
    u = 1 / (1 + np.exp(-solution.times[:, None] - solution.axes[0]))
    assert solution.y == pytest.approx(u, abs=1e-5)
    assert solution.z[..., 0] == pytest.approx(u * (1 - u), abs=1e-4)


def test_a_tolerance_out_of_reach_gives_the_best_value_and_its_estimate():
    with pytest.raises(gbsde.ToleranceError, match=r"not reached.*max_seconds") as caught:
        gbsde.solve(problem(terminal="x <= 0.3"), tol=1e-9, max_seconds=0.05)
    best = caught.value.best
    assert abs(best.y0 - (1 - norm.cdf(-0.6) / 1.5)) <= best.error_estimate


def test_a_tolerance_below_rounding_is_not_claimed():
    with pytest.raises(gbsde.ToleranceError, match="rounding"):
        gbsde.solve(problem(terminal="1e9 + x^2"), tol=1e-9)


@pytest.mark.parametrize("date", [0.123, 0.26, 0.37, 0.5, 0.505, 0.995])
def test_a_coefficient_may_jump_in_time(date):
    cases = [
        (problem(terminal=1, f=f"-0.05 * (t >= {date}) * y"), np.exp(-0.05 * (1 - date))),
        (problem(terminal=1, f=lambda t, x, y: -y if t > date else 0 * y), np.exp(date - 1)),
        (problem(terminal="x", a=f"sin(t) + (t > {date}) / 2"), 1 - np.cos(1) + (1 - date) / 2),
    ]
    for equation, exact in cases:
        solution = gbsde.solve(equation, tol=1e-5)
        assert abs(solution.y0 - exact) <= solution.error_estimate


def test_fields_do_not_overshoot_where_a_payoff_jumps():
    solution = gbsde.solve(problem(terminal="x > 1", payments={0.5: "x > 0.3"}), tol=1e-3)
    assert solution.y[solution.times == 0.5].min() >= 0
    assert solution.z[-1].min() >= 0
