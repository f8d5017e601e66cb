"""The scheme as specified, against exact solutions."""

import numpy as np
import pytest
from helpers import CONFIG, example, problem

import gbsde
from gbsde.pipeline.sources import read_config
from gbsde.study.rates import fit_rate


def rate(equation, steps, **settings):
    errors = [abs(gbsde.solve(equation, steps=n, **settings).y0 - equation.exact_y0) for n in steps]
    return fit_rate(steps, errors)[0]


@pytest.mark.parametrize("name", ["example1", "example2"])
@pytest.mark.parametrize(
    ("theta", "substeps", "order"), [((0, 0), 8, 1), ((0.5, 0), 8, 1), ((0.5, 0.5), 8, 0.5)]
)
def test_both_orders(name, theta, substeps, order):
    found = rate(example(name), [16, 64, 256], theta=theta, substeps=substeps, dx=0.04)
    assert found == pytest.approx(order, abs=0.06)


@pytest.mark.parametrize(
    ("name", "order"),
    [("convex", 1), ("concave", 1), ("cubic", 1), ("periodic", 1), ("digital", 0.5), ("ridge", 1)],
)
def test_known_answers_at_their_order(name, order):
    steps = [16, 64, 256] if name == "ridge" else [64, 256, 1024, 4096]
    assert rate(example(name), steps) == pytest.approx(order, abs=0.06)


def test_random_coefficients_give_the_independently_measured_errors():
    for steps, expected in [(16, 5.4e-2), (64, 1.5e-2), (256, 3.9e-3)]:
        solution = gbsde.solve(example("random1d"), steps=steps)
        (x,) = solution.axes
        error = np.abs(solution.y[0] - np.sin(x))[np.abs(x) < 2].max()
        assert error == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize(("theta", "substeps"), [((0, 0), 1), ((0.5, 0.5), 3), ((1, 1), 2)])
def test_random_coefficients_in_the_plane_converge_for_every_theta(theta, substeps):
    settings = {"theta": theta, "substeps": substeps, "window": 0.2, "width": 4}
    assert rate(example("random2d"), [8, 16, 32], **settings) > 0.5


def test_uneven_steps_converge_at_first_order():
    equation, steps = example("example2"), [32, 128, 512]
    errors = [
        abs(gbsde.solve(equation, steps=np.linspace(0, 1, n + 1) ** 1.5).y0 - 0.5) for n in steps
    ]
    assert fit_rate(steps, errors)[0] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("theta", [(0, 0), (0.5, 0), (0, 0.5), (1, 1)])
def test_example_3_equals_its_reduction_to_one_dimension(theta):
    law = {
        "outcomes": [-2, -1, 0, 1, 2],  # of ξ1 + ξ2
        "probabilities": [[1 / 16, 1 / 8, 5 / 8, 1 / 8, 1 / 16], [1 / 4, 0, 1 / 2, 0, 1 / 4]],
    }
    reduced = problem(variance=(0.75, 2), law=law, terminal="e * sin(x)", f="-y", g="y/2")
    settings = {"steps": 6, "theta": theta, "substeps": 3}
    plane, line = gbsde.solve(example("example3"), **settings), gbsde.solve(reduced, **settings)
    x1, x2 = plane.axes
    expected = np.interp(x1[:, None] + x2, line.axes[0], line.y[0])
    assert plane.y[0] == pytest.approx(expected, abs=1e-7)


def test_a_ridge_function_in_three_dimensions():
    q = [
        [[1, 0.3, 0.2], [0.3, 0.8, 0.1], [0.2, 0.1, 0.6]],
        [[0.5, -0.1, 0.2], [-0.1, 0.4, 0], [0.2, 0, 0.6]],
    ]
    variances = np.array(q) @ [1, 1, -1] @ [1, 1, -1]
    for sign, variance in ((1, variances.max()), (-1, variances.min())):
        solution = gbsde.solve(problem(covariances=q, terminal=f"{sign} * (x1+x2-x3)^2"), steps=4)
        assert solution.y0 == pytest.approx(sign * variance)


def test_z_and_the_worst_case():
    solution = gbsde.solve(example("example1"), steps=256)
    t, x = solution.times[:, None], solution.axes[0]
    assert solution.z[..., 0] == pytest.approx(np.exp(t) * np.cos(x), abs=1e-2)
    cubic = gbsde.solve(example("cubic"), steps=1024)
    beyond = cubic.axes[0] + 0.39082 * np.sqrt(1 - cubic.times[:-1, None])  # the free boundary
    clear = np.abs(beyond) > 0.05
    assert np.array_equal(cubic.scenario[:-1][clear], beyond[clear] > 0)
    jump = gbsde.solve(example("digital"), steps=256)
    assert np.all(jump.scenario[0][jump.axes[0] > 1] == 1)  # every other point is a tie there


@pytest.mark.parametrize("study", read_config([CONFIG / "config.yaml"], {})[0].studies)
def test_half_the_spacing_and_a_wider_domain_move_the_hardest_cases_by_under_half_a_percent(study):
    from benchmarks.accuracy import HARDEST, grid_effect

    assert all(abs(grid_effect(study, case)) < 0.005 for case in HARDEST[study.name])
