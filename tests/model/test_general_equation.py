"""How a problem reads the keys beyond the paper's equation."""

import numpy as np
import pytest
from helpers import problem

import gbsde
from gbsde.scheme.survey.kinks import find_kinks

PLANE = {"covariances": [np.eye(2)]}


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"x0": 2, "domain": (-1, 1), "boundary": 0}, "x0: 2 must lie strictly inside"),
        ({"domain": (0, None), "boundary": 0}, "x0: 0 must lie strictly inside"),
        (PLANE | {"domain": [None, (1, 2)], "boundary": 0}, "x0: 0 must lie strictly inside"),
        ({"domain": (1, -1), "boundary": 0}, "domain: the ends must rise"),
        ({"domain": (-1, 1)}, "domain: needs a boundary"),
        ({"boundary": 0}, "boundary: needs a domain"),
        ({"drift": "y"}, "drift: .*y"),
        ({"terminal": "z"}, "terminal: .*z"),
        ({"lower_obstacle": lambda x: x}, r"lower_obstacle: a callable here takes \(t, x\)"),
        ({"f": lambda t, x, y, w: y}, r"takes \(t, x, y\) or \(t, x, y, z\)"),
        (PLANE | {"f": "z"}, "f: .*z1"),
        (PLANE | {"x0": [1]}, "x0: "),
        (PLANE | {"diffusion": ["x1", "x2"]}, "diffusion"),
        ({"variance": ("1 + t", "t")}, "variance: .*0 ≤ low ≤ high"),
        ({"variance": (0, "t"), "covariances": [[[1]]]}, "give either"),
    ],
)
def test_bad_keys(terms, message):
    with pytest.raises(gbsde.InputError, match=message):
        problem(**terms)


@pytest.mark.parametrize(
    "terms",
    [
        {"diffusion": 1, "drift": 0, "h": "0"},
        PLANE | {"diffusion": np.eye(2)},
        {"domain": (None, "inf")},
        {"variance": ("1 / 4", "T")},
    ],
)
def test_defaults_that_are_spelt_out_leave_the_papers_equation(terms):
    assert problem(**terms).beyond_paper == []


@pytest.mark.parametrize(
    ("terms", "y0"),
    [
        ({"f": lambda t, x, y, z: z}, 3),
        ({"f": lambda t, x, y, *, z: z}, 3),
        ({"f": lambda t, x, y, z=2: z}, 2),
        ({"f": lambda t, x, y, k=2: k}, 2),
        ({"f": "z"}, 3),
        ({"f": "z", "parameters": {"z": 2}}, 2),
        ({"f": "z", "definitions": {"z": "4 * t"}}, 2),
        ({"f": "twice(1)", "definitions": {"twice(z)": "2 * z"}}, 2),
    ],
)
def test_z_is_the_gradient_only_where_it_has_no_other_meaning(terms, y0):
    equation = problem(terminal="3 * x", **terms)
    assert bool(equation.beyond_paper) == (y0 == 3)
    assert gbsde.solve(equation, engine="implicit", tol=1e-4).y0 == pytest.approx(y0, abs=1e-4)


@pytest.mark.parametrize(
    "terminal",
    [
        "abs(x^3 - 0.2) + (exp(x) > 3) + sin(x)",
        lambda x: np.abs(x**3 - 0.2) + (np.exp(x) > 3) + np.sin(x),
    ],
    ids=["formula", "callable"],
)
def test_kinks_and_jumps_are_found(terminal):
    kink, jump = find_kinks(problem(terminal=terminal).terminal, 1.0, np.linspace(-4, 4, 25))
    assert (kink.position, jump.position) == pytest.approx((0.2 ** (1 / 3), np.log(3)), abs=1e-8)
    assert (kink.jump, jump.jump) == (False, True)


@pytest.mark.parametrize("terminal", ["abs(sinh(x - 0.37))", lambda x: np.abs(x - 0.37)])
def test_a_symmetric_kink_is_no_jump(terminal):
    (kink,) = find_kinks(problem(terminal=terminal).terminal, 1.0, np.linspace(-4, 4, 25))
    assert kink.position == pytest.approx(0.37) and not kink.jump


def test_a_smooth_callable_has_no_kinks():
    steep = problem(terminal=lambda x: np.tanh(30 * x) + np.exp(x)).terminal
    assert find_kinks(steep, 1.0, np.linspace(-4, 4, 25)) == []
