"""The compiled derivatives against differences, and the choice of covariance against a search."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gbsde
from gbsde.scheme.simulation.equation import of_problem
from gbsde.scheme.simulation.evaluation import Mean
from gbsde.scheme.simulation.pilot import make_plan
from gbsde.scheme.simulation.regression import Regression
from gbsde.scheme.simulation.splines import Splines
from gbsde.scheme.simulation.times import make_times
from gbsde.scheme.simulation.walk import Walker

BANDS = [[0.2, 0.5], [0.3, 0.4], [0.1, 0.6]]
POINTS, DT = 200, 0.01


def laid_out(terminal):
    problem = gbsde.Problem(T=1, volatility=BANDS, correlation=(-0.3, 0.6), terminal=terminal)
    equation = of_problem(problem)
    walker = Walker(equation, make_times(equation, 8))
    return walker, make_plan(walker, seed=0).bases[0]


@pytest.mark.parametrize(
    "terminal", ["clip(min(exp(x)), 0.7, 1)", "(x1 > 0) * x2 * x3", "sin(sum(x)) + abs(x1 - x3)"]
)
def test_the_hessian_and_the_worst_covariance_for_it(terminal):
    (walker, basis), random = laid_out(terminal), np.random.default_rng(0)
    splines = Splines(basis, random.standard_normal(basis.size), level=0.0)
    x, h = 0.2 * random.standard_normal((3, POINTS)), 1e-6
    fit, curvature, _ = splines(list(x))
    up, down = ([splines(list(x + s * e[:, None])).fit for e in np.eye(3)] for s in (h, -h))
    gradient = [(a.value - b.value) / (2 * h) for a, b in zip(up, down, strict=True)]
    H = np.array([(a.gradient - b.gradient) / (2 * h) for a, b in zip(up, down, strict=True)])
    assert fit.gradient == pytest.approx(np.array(gradient), abs=1e-5)

    dynamics, normals = walker.equation.dynamics, random.standard_normal((POINTS, 3))
    local = dynamics.at(0, DT, list(x), fit)
    drawn = walker.chooser(basis, curvature, local, dynamics.ones, normals, DT, None)
    sigma, matrices, dB = drawn.volatilities, walker.chooser.matrices, drawn.draw.increment
    chosen = np.einsum("pi,pij,pj,ijp->p", sigma, matrices[drawn.choices], sigma, H)
    gains = (np.einsum("ip,jp,ijp->p", dB, dB, H) - DT * chosen) / 2
    assert drawn.gains.sum(axis=0) == pytest.approx(gains, abs=1e-4)

    mesh = np.array([*product(*(np.linspace(*band, 9) for band in BANDS))])
    searched = np.einsum("ki,mij,kj,ijp->mkp", mesh, matrices, mesh, H).reshape(-1, POINTS)
    missed = (searched.max(axis=0) - chosen) / np.ptp(searched, axis=0)
    assert np.mean(missed > 1e-3) < 0.03  # an ascent can end on a lesser peak


def test_a_fit_finds_a_smooth_function_in_noise():
    (_, basis), random = laid_out("sum(x)^3"), np.random.default_rng(0)
    x = 0.3 * random.standard_normal((3, 20_000))
    regression, true = Regression(basis, groups=1), 1e6 + np.sin(x.sum(axis=0))
    positions = Splines.flat(basis, 0.0)(list(x)).positions
    for part in np.split(np.arange(len(true)), 4):
        regression.add(positions[part], (true[part] + 0.1 * random.normal(size=len(part)))[None])
    assert np.std(regression.solve()(list(x)).fit.value - true) < 0.01


samples = st.lists(st.floats(-1e3, 1e3), min_size=1, max_size=20).map(np.array)


@given(samples, samples)
def test_batches_join_to_the_mean_of_all_paths(first, second):
    joined, whole = Mean.of(first).joined(Mean.of(second)), Mean.of(np.r_[first, second])
    assert joined == pytest.approx(whole, abs=1e-6)


@given(st.sets(st.integers(1, 99), max_size=6), st.integers(1, 300), st.sampled_from("<*"))
def test_every_set_of_times_has_the_dates_and_the_coarse_lie_among_the_fine(days, steps, sign):
    payments = {day / 100: f"x {sign} 0.5" for day in days}
    problem = gbsde.Problem(T=1, variance=(0.25, 1), terminal="abs(x)", payments=payments)
    times = make_times(of_problem(problem), steps)
    for grid in (times.fine, times.coarse, times.learning):
        assert {0, *payments, 1} <= set(grid) and np.all(np.diff(grid) > 0)
    assert set(times.coarse) < set(times.fine) and not set(times.fits) & set(payments)
