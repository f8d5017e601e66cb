"""The lower solution, against closed forms and against problems that were mirrored by hand."""

import numpy as np
import pytest
from helpers import problem

import gbsde


def test_a_convex_terminal_value_takes_the_least_variance():
    solution = gbsde.solve(problem(terminal="exp(x)", f="-y / 2"), tol=1e-6, lower=True)
    true = np.exp(1 / 8 - 1 / 2)
    assert (solution.y0, solution.z0, solution.hessian0[0, 0]) == pytest.approx([true] * 3, 1e-3)
    assert solution.is_lower and not solution.scenario[0].any()
    assert solution(0.5, 0.3) == pytest.approx(np.exp(0.3 - 3 / 16), 1e-4)


@pytest.mark.parametrize("engine", ["lattice", "implicit"])
@pytest.mark.parametrize(
    "drivers",
    [
        {"f": "drain + max(z, 0) / 3 + x", "g": "exp(y) / 9", "definitions": {"drain": "-y^2/4"}},
        {
            "f": lambda t, x, y, z: -(y**2) / 4 + np.maximum(z, 0) / 3 + x,
            "g": lambda t, x, y: np.exp(y) / 9,
        },
    ],
)
def test_it_is_minus_the_solution_of_the_mirrored_problem(engine, drivers):
    terms = {"terminal": "sin(x)", "payments": {0.5: "cos(x) / 4"}, "b": 0.1}
    ours = problem(**drivers, **terms, lower_obstacle="sin(x) - 0.1", upper_obstacle=1.2)
    by_hand = problem(
        terminal="-sin(x)",
        payments={0.5: "-cos(x) / 4"},
        b=0.1,
        f="y^2 / 4 + min(z, 0) / 3 - x",
        g="-exp(-y) / 9",
        upper_obstacle="0.1 - sin(x)",
        lower_obstacle=-1.2,
    )
    lower = gbsde.solve(ours, steps=32, engine=engine, lower=True)
    mirrored = gbsde.solve(by_hand, steps=32, engine=engine)
    assert lower.y0 == pytest.approx(-mirrored.y0, abs=1e-6)
    assert lower.y0 < gbsde.solve(ours, steps=32, engine=engine).y0 - 0.01
    floor = np.broadcast_to(np.sin(lower.axes[0]) - 0.1, lower.y.shape)
    rests = (lower.binding == -1) & (lower.times != 0.5)[:, None]
    assert rests.any() and lower.y[rests] == pytest.approx(floor[rests])


def test_a_missed_tolerance_holds_the_lower_value():
    with pytest.raises(gbsde.ToleranceError, match=r"best value is 0\.199") as caught:
        gbsde.solve(problem(terminal="max(x, 0)"), tol=1e-14, max_seconds=0.05, lower=True)
    assert caught.value.best.is_lower
