"""K and the paths, against closed forms and the backward equation itself."""

import pickle

import numpy as np
import pytest
from helpers import example, problem
from hypothesis import given
from hypothesis import strategies as st

import gbsde

CUBIC = 0.499379


@pytest.fixture(scope="module")
def cubic():
    return gbsde.solve(example("cubic"), tol=1e-4, window=5)


@pytest.mark.parametrize("variance", [0.25, 0.6, 1])
def test_the_mean_of_k_is_minus_y0_under_any_constant_variance(cubic, variance):
    """B_T³ then has the mean 0."""
    paths = gbsde.paths(cubic, 8000, variance, seed=11)
    final = paths.isel(t=-1)
    assert float(final.K.mean()) == pytest.approx(-CUBIC, abs=4 * float(final.K.std()) / 8000**0.5)
    assert float(final.K.std()) < 0.8 and float(paths.K.diff("t").max()) <= 0
    assert final.variation.values == pytest.approx(variance)
    assert float(final.B.var()) == pytest.approx(variance, rel=0.06)
    assert final.Y.values == pytest.approx(final.B.values**3)
    assert (paths.Y.dims, paths.Y[0, 0], paths.Z[0, 0]) == (("path", "t"), cubic.y0, cubic.z0)


def test_under_the_worst_case_k_is_0_and_y_is_a_martingale(cubic):
    paths = gbsde.paths(cubic, 8000, seed=12)
    final = paths.Y.isel(t=-1)
    assert not paths.K.any()
    assert float(final.mean()) == pytest.approx(CUBIC, abs=4 * float(final.std()) / 8000**0.5)


def test_k_along_each_path_has_its_closed_form():
    """For u = x² + T - t it is (q - 1) t, whatever the path."""
    solution = gbsde.solve(problem(terminal="x^2"), steps=32, window=6)
    paths = gbsde.paths(solution, 5, lambda t, x: np.where(x > 0, 0.25, 0.5))
    assert paths.K.values == pytest.approx((paths.variation - paths.t).values, abs=1e-9)
    assert np.ptp(paths.K.values[:, -1]) > 0.01


@given(st.floats(-2, 2), st.floats(0.5, 3), st.floats(0.25, 1), st.integers(0, 99), st.booleans())
def test_k_never_rises_and_for_the_lower_solution_never_falls(kink, k, variance, seed, lower):
    equation = problem(terminal=f"abs(x - {kink}) + sin({k} * x)", g="cos(y) / 4", b=0.2)
    solution = gbsde.solve(equation, steps=24, window=5, lower=lower)
    changes = gbsde.paths(solution, 20, variance, seed).K.diff("t")
    assert float((-changes if lower else changes).max()) <= 0


def test_the_residual_written_out_falls_as_the_steps_are_refined():
    """With drivers, and with a and b that depend on x."""
    equation, sizes = example("random1d"), []
    for steps in (16, 64, 256):
        paths = gbsde.paths(gbsde.solve(equation, steps=steps), 400, "0.6 + 0.3 * sin(x)", seed=5)
        t, x, y, z = (np.broadcast_to(paths[k], paths.Y.shape)[:, :-1] for k in "tXYZ")
        dB, dq = (np.diff(paths[name]) for name in ("B", "variation"))
        f = np.array([equation.f(t[0, n], [x[:, n]], y[:, n]) for n in range(steps)]).T
        a, b = 0.4 * np.cos(x) + 0.2 * t, 0.3 * np.sin(x + t)
        change = (-(f + a * z) / steps - b * z * dq + z * dB).sum(axis=1) + paths.K[:, -1]
        residual = paths.Y[:, -1] - paths.Y[:, 0] - change
        assert residual.values == pytest.approx(paths.residual[:, -1].values, abs=1e-10)
        sizes.append(float(np.sqrt((residual**2).mean())))
    assert sizes[2] < 0.6 * sizes[1] < 0.36 * sizes[0] and float(paths.K[:, -1].mean()) < -0.1


@pytest.mark.parametrize("name", ["forward", "h", "domain", "payments", "z-in-g", "band", "ridge"])
@pytest.mark.parametrize("lower", [False, True])
def test_the_residual_falls_for_the_general_equation(name, lower):
    equation, sizes = example(name), []
    variance = "worst" if name == "band" else equation.covariances.mean(axis=0).squeeze().tolist()
    for steps in (16, 64):
        engine = "lattice" if name == "ridge" else "implicit"
        solution = gbsde.solve(equation, steps=steps, engine=engine, lower=lower)
        residual = gbsde.paths(solution, 300, variance, seed=3).residual[:, -1]
        sizes.append(float(np.sqrt((residual**2).mean())))
    assert sizes[1] < 0.7 * sizes[0]


def test_a_path_stops_on_the_boundary():
    equation = problem(terminal="x", domain=[-0.3, 0.4], boundary="x")
    final = gbsde.paths(gbsde.solve(equation, tol=1e-3), 200, 1).isel(t=-1)
    assert set(final.X.values) == {-0.3, 0.4} and not final.Z.any()
    assert final.Y.values == pytest.approx(final.X.values)


def test_several_axes_have_their_own_dimensions():
    equation = example("ridge")
    paths = gbsde.paths(gbsde.solve(equation, steps=8), 3, equation.covariances[1])
    assert paths.variation.dims == ("path", "t", "i", "j") and paths.X.dims[-1] == "k"
    assert paths.variation.values[0, -1] == pytest.approx(equation.covariances[1])


def test_a_narrow_window_is_widened_and_a_seed_fixes_the_paths(cubic):
    narrow = gbsde.solve(example("cubic"), tol=1e-4, window=0.5)
    ours, wide = (gbsde.paths(solution, 50, 1, seed=2) for solution in (narrow, cubic))
    assert float(np.abs(ours.X).max()) > 2 and ours.equals(wide)
    assert not ours.equals(gbsde.paths(cubic, 50, 1, seed=3))


def test_a_pickled_solution_needs_its_problem(cubic):
    loaded = pickle.loads(pickle.dumps(cubic))
    with pytest.raises(gbsde.InputError, match="problem: is needed"):
        gbsde.paths(loaded, 3)
    assert gbsde.paths(loaded, 3, problem=example("cubic")).equals(gbsde.paths(cubic, 3))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"variance": 1.01}, "variance: is 1.01 at t = 0, x = 0.0, which .* does not allow"),
        ({"variance": "0.25 - t"}, "does not allow"),
        ({"variance": "wrost"}, "variance.*unknown name"),
        ({"count": 0}, "count: expected a whole number"),
        ({"count": 10**6}, "the limit is 2 GiB"),
        ({"seed": -1}, "seed: expected"),
        ({"solution": gbsde.Solution(y0=1)}, "with fields"),
    ],
)
def test_bad_input(cubic, arguments, message):
    with pytest.raises(gbsde.InputError, match=message):
        gbsde.paths(**{"solution": cubic, "count": 3} | arguments)
