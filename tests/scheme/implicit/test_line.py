"""One compiled step on a line, and the derivatives of a field, against their definitions."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gbsde.model.system import LOWER, STOP, Operator, Switch, System
from gbsde.scheme.implicit.line import LineStepper
from gbsde.scheme.meshes import derivatives


def step(x, u, operator, gamma, obstacle):
    """v from u, and what it leaves of min(v - u - γ max F(v), v - obstacle) = 0."""
    generator = SimpleNamespace(covariances=operator.diffusion[..., 0])
    switches = [] if obstacle is None else [Switch(LOWER, 0, 1, None, 1.0, [0], [STOP])]
    line = LineStepper(System(1.0, (x[1],), generator, [1.0], [0], [], None, switches), [x])
    line.u[0] = u
    line.set_operator(operator)
    payoffs = np.reshape([] if obstacle is None else obstacle, (1, len(switches), len(x)))
    line.advance(
        np.array([[gamma, 0.0, 0.0]]), np.ones(1, int), np.zeros(len(switches), int), payoffs
    )
    v, h = line.u[0], np.diff(x)
    second = np.pad(2 * np.diff(np.diff(v) / h) / (h[1:] + h[:-1]), 1)
    gains = operator.diffusion[:, 0, 0] * second + operator.rate * v + operator.source
    left = v - u - gamma * gains.max(axis=0)
    return v, left if obstacle is None else np.minimum(left, v - obstacle)


@given(
    st.integers(0, 10**6),
    st.integers(3, 60),
    st.integers(1, 5),
    st.sampled_from([1e-3, 1, 100]),
    st.booleans(),
    st.booleans(),
)
def test_a_step_solves_its_equation(seed, nodes, controls, gamma, has_terms, is_bounded):
    random = np.random.default_rng(seed)
    x, u = random.uniform(0.5, 2, nodes).cumsum(), random.normal(size=nodes)
    rate, source = has_terms * random.uniform(-1, [[[0]], [[1]]], (2, controls, nodes))
    diffusion = random.uniform(0, 1, (controls, 1, 1, nodes))
    operator = Operator(diffusion, np.zeros((1, 1, 1)), rate, source)
    _, left = step(x, u, operator, gamma, random.normal(size=nodes) if is_bounded else None)
    assert np.abs(left).max() < 1e-12 * (1 + gamma) ** 2


@pytest.mark.parametrize("nodes", [5000, 5001])
def test_a_long_stiff_line_does_not_underflow(nodes):
    x = np.arange(float(nodes))
    operator = Operator(np.ones((1, 1, 1, 1)), np.zeros((1, 1, 1)), 0.0, 0.0)
    v, left = step(x, np.sin(x / 500), operator, 1e4, None)
    assert np.abs(left).max() < 1e-9
    assert np.abs(v).max() > 0.9


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_derivatives_are_exact_for_a_parabola_up_to_the_ends(axis):
    random = np.random.default_rng(0)
    x, (a, b, c) = random.uniform(0.1, 1, 6).cumsum(), random.normal(size=(3, 4, 5, 1))
    u, first, second = (
        np.moveaxis(field, -1, axis)
        for field in (a * x**2 + b * x + c, 2 * a * x + b, 2 * a + 0 * x)
    )
    u.flags.writeable = False
    assert np.array(derivatives(u, x, axis)) == pytest.approx(np.array([first, second]), abs=1e-11)
