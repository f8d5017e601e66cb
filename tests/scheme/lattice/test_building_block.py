"""`gbsde.Expectation`, and the two-step scheme that is built on it."""

import numpy as np
import pytest
from helpers import CONFIG, example, problem

import gbsde
from gbsde.study.rates import fit_rate

TWO_STEP = f"{CONFIG}/schemes/two_step.py:two_step"


def theta_scheme(equation, steps, theta, substeps=1):
    """The paper's scheme, with its implicit equation solved by iteration."""
    E = gbsde.Expectation(equation, steps, substeps)
    y = E.terminal
    for n in reversed(range(steps)):
        t, t_next = E.times[n : n + 2]
        known, g = y + (1 - theta[0]) * E.dt * E.f(t_next, y), (1 - theta[1]) * E.g(t_next, y)
        for _ in range(25):
            y = E(t, known, g, theta[1] * E.g(t, y)) + theta[0] * E.dt * E.f(t, y)
        E.keep(n, y)
    return E.solution()


@pytest.mark.parametrize(
    ("name", "substeps"), [("example2", 3), ("random1d", 2), ("example3", 2), ("random2d", 1)]
)
def test_it_rebuilds_the_implicit_theta_scheme(name, substeps):
    settings = {"steps": 8, "theta": (0.5, 0.7), "substeps": substeps}
    ours = gbsde.solve(example(name), engine=theta_scheme, **settings)
    built_in = gbsde.solve(example(name), **settings)
    assert ours.y == pytest.approx(built_in.y, abs=1e-7)
    assert ours.z == pytest.approx(built_in.z, abs=1e-7)


@pytest.mark.parametrize("dx", [None, 0.05])
def test_the_moments_of_one_step(dx):
    E = gbsde.Expectation(problem(), steps=4, substeps=3, dx=dx)
    (x,) = E.x
    inner = np.abs(x) < 1
    for arguments, expected in [
        ({"y": x**2}, x**2 + E.dt),
        ({"y": -(x**2)}, -(x**2) - E.dt / 4),
        ({"y": 0, "g_here": x}, np.maximum(x, x / 4) * E.dt),
        ({"y": x**2, "g_ahead": -1}, x**2),  # B² - <B> is a martingale under every scenario
    ]:
        assert E(0, **arguments)[inner] == pytest.approx(expected[inner], abs=1e-10)


@pytest.mark.parametrize("name", ["example2", "z-in-f", "lower-obstacle"])
def test_the_two_step_scheme_has_order_one(name):
    equation, steps = example(name), [64, 128, 256, 512]
    y0 = [gbsde.solve(equation, engine=TWO_STEP, steps=n, theta=(1, 1)).y0 for n in steps]
    assert fit_rate(steps, np.abs(np.array(y0) - equation.exact_y0))[0] == pytest.approx(1, abs=0.1)


def test_mistakes_are_named():
    E = gbsde.Expectation(example("example3"), 4)
    with pytest.raises(gbsde.InputError, match="g_ahead: has the shape"):
        E(0, E.terminal, g_ahead=E.terminal)
    with pytest.raises(gbsde.ConvergenceError, match="y is not finite"):
        E(0, E.terminal * np.nan)
    with pytest.raises(gbsde.InputError, match=r"Y\^3 is missing"):
        E.solution()
    for name, message in (("forward", "a forward state"), ("payments", "no payments")):
        with pytest.raises(gbsde.InputError, match=message):
            gbsde.Expectation(example(name), 4)


def test_swapped_arguments_are_refused():
    E = gbsde.Expectation(gbsde.Problem(T=1, variance=1, terminal="x^2"), 4)
    with pytest.raises(gbsde.InputError, match="in that order"):
        E(E.terminal, 0.75)
    for step in (E.terminal, 0.25, 9):
        with pytest.raises(gbsde.InputError, match="expected a step from 0 to 4"):
            E.keep(step, 1)
