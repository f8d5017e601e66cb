"""Where the worst case is a finding, and where it is a tie."""

import numpy as np
import pytest
from helpers import example, problem

import gbsde

SETTINGS = pytest.mark.parametrize(
    "settings", [{"steps": 64}, {"tol": 1e-4}, {"tol": 1e-4, "engine": "implicit"}], ids=str
)


@SETTINGS
def test_a_convex_payoff_never_shows_the_lower_variance(settings):
    solution = gbsde.solve(problem(terminal="max(x, 0)"), **settings)
    assert set(solution.scenario[:-1][~solution.tie[:-1]]) == {1}
    assert not solution.tie[solution.origin]


@SETTINGS
def test_all_scenarios_tie_where_k_is_0(settings):
    assert gbsde.solve(example("example1"), **settings).tie[:-1].all()


@SETTINGS
def test_a_true_switch_of_scenario_is_no_tie(settings):
    """Just before T, x³ is convex to the right of 0 and concave to the left."""
    solution = gbsde.solve(problem(terminal="x^3"), **settings)
    (x,) = solution.axes
    clear = np.abs(x) > 0.7
    assert not solution.tie[-2, clear].any()
    assert np.array_equal(solution.scenario[-2, clear], x[clear] > 0)


def test_the_picture_names_ties():
    figure = gbsde.plot(gbsde.solve(problem(terminal="max(x, 0)"), steps=32))
    assert any(
        "tie" in text.get_text() for text in figure.findobj(lambda a: hasattr(a, "get_text"))
    )
