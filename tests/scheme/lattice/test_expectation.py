"""Ê is a sublinear expectation, and the compiled sweep is the NumPy one."""

import numpy as np
import pytest
from helpers import problem
from hypothesis import given
from hypothesis import strategies as st

import gbsde
from gbsde.scheme.lattice import compiled, march, sweep
from gbsde.scheme.lattice.lattice import build_lattice

seeds = st.integers(0, 10**6)


def tree(rng, substeps, points, varying, scenarios=2):
    """A random function of (ΔB, Δ<B>) at each point, under the paper's law."""
    lattice = build_lattice(np.array([[0, 0], [1, 1], [-1, 1]]), substeps)
    leaves, inner = len(lattice.leaves), len(lattice.inner)
    weights = np.array([[1 - q, q / 2, q / 2] for q in [1, *rng.uniform(0, 1, scenarios - 1)]])
    weights, discount = weights[:, :, None], np.ones((inner, 1))
    taps = np.ones((leaves, 1))
    if varying:
        weights = weights * rng.uniform(0.5, 1.5, (scenarios, 3, points))
        discount = rng.uniform(0.5, 1.5, (inner, points))
        taps = rng.uniform(0, 0.5, (leaves, 4))
    values = rng.normal(size=(1 + varying, (leaves + 3) * points))
    samples = sweep.Samples(values, points * np.arange(leaves), taps, points, points)
    sums = np.hstack([np.ones((leaves, 1)), rng.normal(size=(leaves, int(varying)))])
    edges = weights, sweep.group_edges(weights), discount
    row = rng.integers(leaves, size=leaves)
    return sweep.Tree(lattice.starts, lattice.children, row, sums, samples, *edges)


@given(seeds, st.integers(1, 8), st.floats(0, 100), st.floats(-100, 100))
def test_the_axioms(seed, substeps, factor, constant):
    rng = np.random.default_rng(seed)
    base = tree(rng, substeps, 5, varying=False)

    def expect(values):
        given = base._replace(samples=base.samples._replace(values=values))
        return sweep.sweep(given, np.arange(5), np.zeros((2, 5))).max(axis=0)

    x, y = base.samples.values, rng.normal(size=base.samples.values.shape)
    assert np.all(expect(x + np.abs(y)) >= expect(x))
    assert expect(x + constant) == pytest.approx(expect(x) + constant, abs=1e-11)
    assert np.all(expect(x + y) <= expect(x) + expect(y) + 1e-12)
    assert expect(factor * x) == pytest.approx(factor * expect(x), abs=1e-11)


def test_the_lattice_recombines():
    assert len(build_lattice(np.array([[0, 0], [1, 1], [-1, 1]]), 20).states) == 1771


@given(
    seeds, st.integers(1, 6), st.integers(1, 100), st.booleans(), st.booleans(), st.integers(1, 5)
)
def test_the_compiled_sweep_equals_numpys(seed, substeps, points, varying, scattered, scenarios):
    rng = np.random.default_rng(seed)
    given = tree(rng, substeps, points, varying, scenarios)
    columns = (
        np.unique(rng.integers(points, size=1 + seed % points)) if scattered else np.arange(points)
    )
    reward = rng.normal(size=(scenarios, len(columns)))
    expected = sweep.sweep(given, columns, reward)
    assert compiled.sweep(given, columns, reward) == pytest.approx(expected, abs=1e-12)


@given(seeds, st.integers(1, 9), st.integers(0, 7))
def test_the_compiled_diffusion_equals_numpys(seed, stride, passes):
    rng = np.random.default_rng(seed)
    y, weights = rng.normal(size=2 * stride + rng.integers(1, 90)), rng.uniform(0, 0.5, (2, 3))
    expected = sweep.diffuse(y, weights, stride, passes)
    assert compiled.diffuse(y, weights, stride, passes) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize(
    ("terms", "substeps"),
    [({"f": "sin(y*x)", "g": "t - y/3", "a": "cos(x)/2", "b": "t/2"}, 1), ({"b": 0.3}, 5)],
)
def test_the_three_point_step_equals_the_general_one(monkeypatch, terms, substeps):
    equation = problem(terminal="abs(sin(x))", payments={0.37: "cos(x)"}, **terms)
    settings = {"steps": np.linspace(0, 1, 41) ** 1.2, "substeps": substeps}
    lean = gbsde.solve(equation, **settings)
    find = march.find_structure
    monkeypatch.setattr(
        march, "find_structure", lambda *args: find(*args)._replace(has_three_points=False)
    )
    assert lean.y == pytest.approx(gbsde.solve(equation, **settings).y, abs=1e-9)


@pytest.mark.parametrize(
    ("f", "linear"),
    [
        ("-y", True),
        ("0", True),
        ("sin(t) * y / 2 - (y + t*y)", True),
        ("1", False),
        ("t", False),
        ("y + t", False),
        ("y * y", False),
        ("x * y", False),
        ("y * z", False),
        ("t / y", False),
        ("abs(y)", False),
        ("y^0.5", False),
    ],
)
def test_only_multiples_of_y_count_as_linear(f, linear):
    assert problem(f=f).f.is_multiple_of_y == linear


@pytest.mark.parametrize("dx", [None, 0.15])
@pytest.mark.parametrize("d", [1, 2, 3])
def test_folding_linear_drivers_into_the_leaves_changes_nothing(d, dx):
    """A callable cannot be seen to be linear, so it is evaluated at every shifted point."""
    given = {
        "covariances": [np.eye(d) + 0.2, np.eye(d) / 2],
        "terminal": lambda x: np.sin(2 * np.reshape(x, (d, -1)).T @ np.arange(1, d + 1)).reshape(
            x.shape[d > 1 :]
        ),
        "g": np.where(np.eye(d), "y / 3", "0").tolist(),
    }
    settings = {"steps": 2, "theta": (0.3, 0.4), "substeps": 2, "dx": dx, "width": 1, "window": 0.3}
    folded = gbsde.solve(problem(T=0.5, f="-t * y", **given), **settings)
    plain = gbsde.solve(problem(T=0.5, f=lambda t, x, y: -t * y, **given), **settings)
    assert folded.y == pytest.approx(plain.y, abs=1e-9)
