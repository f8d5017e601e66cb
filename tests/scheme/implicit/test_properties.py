"""What a G-expectation must obey, and the engine against other ways to the same value."""

import numpy as np
import pytest
from helpers import problem
from hypothesis import given, settings
from hypothesis import strategies as st

import gbsde
from gbsde.scheme.implicit import step


def numbers(low, high):
    return st.integers(round(10 * low), round(10 * high)).map(lambda n: n / 10)


payoffs = st.builds(
    "({0} * {3} + {1} * sin(2 * x + {2}))".format,
    numbers(-2, 2),
    numbers(-1, 1),
    numbers(-2, 2),
    st.sampled_from(["abs(x - 0.3)", "max(x + 0.4, 0)", "x^2 / 4", "exp(-x^2)"]),
)
states = st.fixed_dictionaries(
    {
        "x0": numbers(-1, 1),
        "drift": st.sampled_from([0, "-x", "cos(x) / 2"]),
        "diffusion": st.sampled_from([1, "1 + sin(x) / 2"]),
        "h": st.sampled_from([0, 0.4]),
    }
)
drivers = st.sampled_from([0, "-y / 2", "sin(y) - abs(z) / 2"])
few = settings(max_examples=8)


def value(**terms):
    """The least and the greatest that Y_0 can be."""
    solution = gbsde.solve(problem(**terms), tol=1e-3, engine="implicit", frames=1)
    return solution.y0 + np.array([-1, 1]) * (solution.error_estimate + 1e-12)


@few
@given(states, payoffs, drivers, st.sampled_from(["terminal", "f", "g", "lower_obstacle"]))
def test_greater_data_never_give_less(state, payoff, f, key):
    terms = state | {"terminal": f"{payoff} + 0.1", "f": f, "g": 0}
    terms |= {"lower_obstacle": payoff} if key == "lower_obstacle" else {}
    greater = terms | {key: f"{terms[key]} + max(0.1 - abs(x) / 9, 0)"}
    assert value(**terms)[0] <= value(**greater)[1]


@few
@given(states, payoffs, payoffs, numbers(0, 3))
def test_sublinearity(state, first, second, factor):
    one, other = value(terminal=first, **state), value(terminal=second, **state)
    assert value(terminal=f"{first} + {second}", **state)[0] <= (one + other)[1]
    scaled = value(terminal=f"{factor} * {first} + 7", **state) - 7
    assert scaled[0] <= factor * one[1] and factor * one[0] <= scaled[1]


@few
@given(states, payoffs, drivers, numbers(0.2, 0.6), numbers(0.6, 1))
def test_a_wider_band_never_gives_less(state, payoff, f, low, high):
    terms = state | {"terminal": payoff, "f": f}
    assert value(variance=(low, high), **terms)[0] <= value(variance=(0.2, 1), **terms)[1]


def test_those_inequalities_can_be_strict():
    """Or an engine that ignored the band would pass."""
    call, short = value(terminal="abs(x)"), value(terminal="-abs(x)")
    assert (call + short)[0] > 0.39


@pytest.mark.parametrize("feature", ["g", "b", "payments", "obstacle"])
@settings(max_examples=3)
@given(payoffs, drivers, numbers(-1, 1))
def test_the_engines_agree_within_their_estimates(feature, payoff, f, x0):
    more = {
        "g": {"g": "cos(y + x) / 2"},
        "b": {"a": "-x / 3", "b": 0.3},
        "payments": {"payments": {0.4: "-abs(x)"}},
        "obstacle": {"terminal": f"max({payoff}, cos(x) - 1)", "lower_obstacle": "cos(x) - 1"},
    }
    equation = problem(**{"terminal": payoff, "f": f, "x0": x0} | more[feature])
    one, other = (gbsde.solve(equation, tol=1e-3, engine=e) for e in ("lattice", "implicit"))
    assert abs(one.y0 - other.y0) <= one.error_estimate + other.error_estimate + 1e-12


def test_the_engines_agree_in_the_plane():
    equation = problem(
        covariances=[[[0.5, 0.2], [0.2, 0.4]], [[0.3, -0.1], [-0.1, 0.3]]],
        x0=[0.3, -0.2],
        terminal="cos(x1) * sin(x2 + 0.5)",
        f="-y / 2 + z1 / 5",
        lower_obstacle="cos(x1) * sin(x2 + 0.5) - 0.2",
    )
    one, other = (gbsde.solve(equation, tol=3e-3, engine=e) for e in ("lattice", "implicit"))
    assert abs(one.y0 - other.y0) <= one.error_estimate + other.error_estimate
    assert one.z0 == pytest.approx(other.z0, abs=1e-2)


@pytest.mark.parametrize(
    "terms",
    [
        {"terminal": "max(1 - abs(x), 0)"},
        {"terminal": "-0.4 < x < 0.9"},
        {"terminal": "max(-x, 0)", "lower_obstacle": "max(-x, 0)", "f": "-y", "drift": 0.3},
    ],
    ids=["butterfly", "box", "obstacle"],
)
def test_bdf2_finds_the_limit_of_implicit_euler(terms, monkeypatch):
    """Only Euler's scheme is monotone, and so sure to converge to the viscosity solution."""
    bdf2 = gbsde.solve(problem(**terms), tol=2e-5, engine="implicit").y0
    monkeypatch.setattr(step, "EULER_STEPS", 10**6)
    coarse, fine = (
        gbsde.solve(problem(**terms), steps=n, engine="implicit", frames=1).y0 for n in (512, 1024)
    )
    assert (coarse - bdf2) / (fine - bdf2) == pytest.approx(2, abs=0.2)  # first order, to it
