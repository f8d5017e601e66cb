"""The order that the paper's theorem proves, and no more."""

from math import isnan

import pytest
from helpers import example, problem

from gbsde.study.theorem import coverage

SINGULAR = [[[1, 0], [0, 1]], [[1, 1], [1, 1]]]
PLANE = [[[1, 0], [0, 1]], [[0.5, 0], [0, 0.25]]]


@pytest.mark.parametrize("name", ["example1", "example2", "example3"])
def test_the_papers_examples_are_covered(name):
    covered = coverage(example(name))
    assert (covered.unmet, covered.order((1, 0)), covered.order((0, 0.5))) == ([], 1, 0.5)
    assert isnan(covered.order(None))


@pytest.mark.parametrize(
    ("terms", "order"),
    [
        *(({"terminal": smooth}, 1) for smooth in ("x", "sqrt(1 + x^2)", "1 / (1 + x^2)")),
        *(({"terminal": smooth}, 1) for smooth in ("exp(-x^2)", "log(2 + sin(x))", "2^cos(x)")),
        *(({"terminal": kink}, 0.5) for kink in ("max(x - 14, 0)", "abs(x)", "clip(x, 0, 1)")),
        ({"terminal": "x", "f": "sin(y) / (1 + t)"}, 1),
        ({"terminal": "sin(x)", "f": "-y^3"}, 1),
        ({"f": "abs(y)"}, 0.5),
        ({"a": "abs(t - 0.5)"}, 1),
        ({"b": "sin(x)"}, 0.5),
    ],
    ids=str,
)
def test_order_one_needs_smooth_data(terms, order):
    assert coverage(problem(**terms)).order((0, 0)) == order


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        *(({"terminal": jump}, "may jump") for jump in ("x > 0", "sign(x)", "floor(x)", "x == 0")),
        *(({"terminal": cusp}, "cusp") for cusp in ("sqrt(abs(x - 0.3))", "abs(x)^0.7", "cbrt(x)")),
        *(({"terminal": steep}, "slope grows") for steep in ("x^2", "exp(5 * x)", "sin(x^2)")),
        ({"terminal": "x1 * x2", "covariances": PLANE}, "slope grows"),
        ({"variance": (0, 1)}, "lower variance of 0"),
        ({"covariances": SINGULAR}, "lower variance of 0"),
        ({"f": "sin(x)"}, "depends on x"),
        ({"g": "y * cos(x)"}, "depends on x"),
        ({"f": "t > 0.5"}, "may not be Lipschitz"),
        ({"terminal": "x", "f": "-y^3"}, "may not be Lipschitz"),
        ({"a": "-x"}, "a or b"),
        ({"payments": {0.5: "sin(x)"}}, "a payment"),
        ({"lower_obstacle": -1}, "an obstacle"),
    ],
    ids=str,
)
def test_no_order_is_proved_beyond_the_assumptions(terms, cause):
    covered = coverage(problem(**terms))
    assert isnan(covered.order((0, 0))) and cause in "; ".join(covered.unmet)


@pytest.mark.parametrize(
    ("terms", "unmet"),
    [
        ({}, []),
        ({"terminal": "max(x)", "correlation": None}, []),
        ({"terminal": "x40^2"}, ["a terminal value whose slope grows without bound"]),
        ({"volatility": (0, 1)}, ["a lower variance of 0"]),
        ({"correlation": (0, 1)}, ["a lower variance of 0"]),
    ],
    ids=str,
)
def test_a_box_with_too_many_corners_to_list(terms, unmet):
    box = {"variance": None, "dimension": 40, "volatility": (0.5, 1), "correlation": (0.2, 0.6)}
    assert coverage(problem(**box | {"terminal": "sin(sum(x))"} | terms)).unmet == unmet
