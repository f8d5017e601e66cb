"""The parts of a mesh with path variables, each by itself."""

from math import erfc, pi, sqrt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gbsde
from gbsde.formulas.formula import Formula, Scope
from gbsde.formulas.structure import homogeneity
from gbsde.scheme.implicit.normal_form import to_system
from gbsde.scheme.implicit.path_levels import dynamics_of
from gbsde.scheme.path_mesh.averaging import average_at_kinks
from gbsde.scheme.path_mesh.pilot import Kind, Pilot
from gbsde.scheme.path_mesh.table import Axes, Table

VARIATION = {"q": {"start": 0, "per_variation": 1}}


def problem(**changes):
    return gbsde.Problem(**{"T": 1, "variance": (0.25, 1)} | changes)


def pilot(**changes):
    system = to_system(problem(**changes))
    return Pilot(system.path, dynamics_of(system), width=6, window=0)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 1000))
def test_interpolation_is_exact_for_rising_cubics_and_never_overshoots(seed):
    rng = np.random.default_rng(seed)
    x, a, b = (np.cumsum(rng.uniform(0.2, 1, count)) for count in (7, 6, 5))
    axes = Axes(x, [a, np.ones(1), b])

    def cubic(x, a, _, b):
        return x**3 * a + a**3 * b**2 + b**3

    inner = [rng.uniform(nodes[1], nodes[-2], 50) for nodes in (x, a, b)]
    point = [*inner[:2], np.zeros(50), inner[2]]
    table = Table(axes, cubic(*axes.points()))
    assert table.at(point) == pytest.approx(cubic(*point), rel=1e-12)
    steps = Table(axes, rng.integers(2, size=table.values.shape).astype(float)).at(point)
    assert 0 <= steps.min() < steps.max() <= 1


@pytest.mark.parametrize("place", np.linspace(0, 0.1, 7))
def test_averaging_makes_the_sum_independent_of_where_a_jump_and_a_kink_lie(place):
    x = np.linspace(-2, 2, 41)

    def function(rows, z):
        return ((z > place - 1) + np.maximum(z - place - 0.5, 0) + z**2)[..., None, None]

    values = function(None, x[None])
    average_at_kinks(values, x, function)
    # Each node stands for its cell, and the nodes alone would do for the smooth part.
    true = (3.05 - place) + (1.55 - place) ** 2 / 2 + 0.1 * (x**2).sum()
    assert 0.1 * values.sum() == pytest.approx(true, abs=3e-5)


@pytest.mark.parametrize(
    ("formula", "kind"),
    [
        ("a + (x > 0)", Kind.COUNT),
        ("where(x > 0, 0, a + 0.1)", Kind.COUNT),
        ("x^2", Kind.COPY),
        ("max(a, x)", Kind.COPY),
        ("a + x", Kind.CONTINUOUS),
        ("a + clip(x, 0, 0.01)", Kind.CONTINUOUS),
        ("max(a, x + t)", Kind.CONTINUOUS),
    ],
)
def test_the_kind_of_a_variable(formula, kind):
    events = [{"at": {"every": 0.25}, "set": {"a": formula}}]
    assert pilot(path={"a": 0}, events=events, terminal="a").kinds == [kind]


def test_a_variable_has_nodes_only_while_it_varies_and_will_be_read():
    events = [{"at": t, "set": {"a": "x"}} for t in (0.2, 0.4)] + [{"at": 0.6, "pay": "a"}]
    found = pilot(path={"a": 0}, events=events, terminal="x")
    assert [found.spanned(period) for period in found.periods] == [[], [], [0], []]


def test_a_flag_that_no_random_path_sets_still_counts():
    window = "(abs(x - 2.5) < 0.002) * 1e4"
    flagged = {"path": {"a": 0}, "events": [{"at": 0.5, "set": {"a": window}}], "terminal": "a"}
    true = 1e4 * 0.004 * np.exp(-6.25) / np.sqrt(np.pi)
    assert gbsde.solve(problem(variance=1, **flagged), tol=1e-3).y0 == pytest.approx(true, abs=1e-3)


@pytest.mark.parametrize("terminal", ["q * (q < 0.5)", "x^2 * (q < 0.5)"])
def test_the_control_gains_nothing_from_overshoots_at_a_jump(terminal):
    """Both are at most the variation up to the time when it gets to 1/2."""
    found = gbsde.solve(problem(path=VARIATION, terminal=terminal), engine="implicit", steps=128)
    assert found.y0 == pytest.approx(0.5, abs=0.01)


def test_the_theta_scheme_with_an_idle_variable_is_the_plain_one():
    equation = {"terminal": "sin(x)", "f": "y^2 - y", "g": "y / 2", "b": "1 + sin(x) / 3"}
    plain, idle = (
        gbsde.solve(problem(**equation, path=path), steps=8, theta=(0.5, 1), substeps=3).y0
        for path in (None, {"a": 0})
    )
    assert idle == pytest.approx(plain, abs=1e-9)


@pytest.mark.parametrize(
    ("text", "power"),
    [
        ("total + clip(S/last - 1, 0, 0.08)", 0),
        ("max(S - 0.9 * last, 0)", 1),
        ("where(S > last, sqrt(S * last), 0) * total", 1),
        ("(S - last)^2 / abs(S)^0.5", 1.5),
        ("max(S - last, 1)", np.nan),
        ("where(S > 100, S, last)", np.nan),
        ("log(S)", np.nan),
        ("S^total", np.nan),
    ],
)
def test_homogeneity(text, power):
    formula = Formula(text, ["S", "last", "total"], Scope())
    assert homogeneity(formula, ["S", "last"]) == pytest.approx(power, nan_ok=True)


def test_the_range_follows_a_variance_that_comes_early():
    events = [{"at": [0.025, 0.05], "set": {"a": "a + x"}}]
    early = {"variance": 1, "diffusion": "where(t < 0.05, 5, 0.1)", "terminal": "cos(a)"}
    low, _, scale, high = pilot(path={"a": 0}, events=events, **early).periods[-1].spread(0, 1)
    deviation = np.sqrt(5 * 25 * 0.025)
    assert scale == pytest.approx(deviation, rel=0.2) and min(-low, high) > 5 * deviation


def test_a_path_stops_on_a_boundary():
    """The fixing is only remembered, so this is the value with x itself on that date."""
    stopped = {"domain": [-1, 2], "boundary": "x^2"}
    events = [{"at": 1, "set": {"a": "x"}}, {"at": 0.5, "set": {"b": "x"}, "pay": "0"}]
    found = problem(path={"a": 0, "b": 0}, events=events, terminal="abs(a) + 0 * b", **stopped)
    true = gbsde.solve(problem(terminal="abs(x)", **stopped)).y0
    assert gbsde.solve(found).y0 == pytest.approx(true, abs=1e-4)


@pytest.mark.parametrize("slope", [0, 1])
def test_the_maximum_of_a_function_that_jumps(slope):
    """By reflection, B gets to a with twice the chance that it ends beyond a."""
    stairs = (
        f"(x >= 0.5) + (x >= 1) + (x >= 1.5) + {slope} * x"
        if slope
        else "(x >= 0.5) + (x >= 1) + (x >= 1.5)"
    )
    found = problem(variance=1, path={"a": {"start": 0, "highest": stairs}}, terminal="a")
    true = sum(erfc(a / sqrt(2)) for a in (0.5, 1, 1.5)) + slope * sqrt(2 / pi)
    assert gbsde.solve(found, tol=0.03).y0 == pytest.approx(true, abs=0.03)


@pytest.mark.parametrize("tol", [1e-3, 1e-4])
def test_the_estimate_covers_a_variable_that_is_the_same_on_all_paths(tol):
    growing = problem(path={"a": {"start": 1, "per_time": "a"}}, f="a", terminal="a")
    found = gbsde.solve(growing, tol=tol)
    assert abs(found.y0 - (2 * np.e - 1)) <= found.error_estimate


@pytest.mark.parametrize(
    ("path", "true"),
    [
        ({"m": {"start": 0, "highest": "sin(3 * t)"}}, 1),
        ({"a": {"start": 0, "per_time": "1 - 2 * t"}, "m": {"start": 0, "highest": "a"}}, 0.25),
    ],
)
def test_a_maximum_remembers_what_moves_with_time_alone(path, true):
    found = gbsde.solve(problem(path=path, terminal="m"), tol=5e-3)
    assert found.y0 == pytest.approx(true, abs=5e-3)


@pytest.mark.parametrize("function", ["x", "(x > 1)"])
@pytest.mark.parametrize("window", ["(t > 0.3) * (t < 0.6)", "(t >= 0.3) * (t <= 0.6)"])
def test_a_maximum_over_a_window_is_one_that_starts_afresh(function, window):
    watched = problem(path={"m": {"start": 0, "highest": f"{function} * {window}"}}, terminal="m")
    events = [{"at": 0.3, "set": {"m": 0}}]
    afresh = problem(
        T=0.6, path={"m": {"start": 0, "highest": function}}, events=events, terminal="m"
    )
    true = gbsde.solve(afresh, tol=5e-3).y0
    assert true > 0.1 and gbsde.solve(watched, tol=5e-3).y0 == pytest.approx(true, abs=0.01)
