import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import gbsde

NORMAL = gbsde.GNormal(variance=(0.25, 1))


def test_known_answers():
    x = np.array([-2, -0.5, 0])
    lower, upper = NORMAL.cdf(x)
    assert upper == pytest.approx(2 * norm.cdf(x) / 1.5)
    assert lower == pytest.approx(norm.cdf(x / 0.5) / 1.5)
    assert NORMAL.quantile(0.01).lower == pytest.approx(-2.43238, abs=1e-5)
    assert NORMAL.expect("x^3") == pytest.approx((-0.499379, 0.499379), abs=1e-5)
    assert NORMAL.expect(np.cosh) == pytest.approx(np.exp([1 / 8, 1 / 2]), abs=1e-5)


@pytest.mark.parametrize("variance", [(0.25, 1), (2, 9), (0, 1)])
@pytest.mark.parametrize("level", [-0.7, 0.4])
def test_the_closed_form_is_the_expectation_of_an_indicator(variance, level):
    normal = gbsde.GNormal(variance)
    assert normal.expect(lambda x: x <= level) == pytest.approx(normal.cdf(level), abs=1e-5)


@given(st.floats(0.01, 1), st.floats(1e-6, 1 - 1e-6))
def test_quantiles_invert_the_distribution_functions(low, p):
    normal = gbsde.GNormal((low, 1))
    lower, upper = normal.quantile(p)
    assert lower <= upper
    assert (normal.cdf(lower).upper, normal.cdf(upper).lower) == pytest.approx((p, p))


def test_one_variance_is_the_ordinary_normal_distribution():
    assert gbsde.GNormal(4).quantile(0.9) == pytest.approx([norm.ppf(0.9, scale=2)] * 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gbsde.GNormal((1, 0.25)), "wrong order"),
        (lambda: gbsde.GNormal((-1, 1)), "0 ≤ low"),
        (lambda: NORMAL.quantile(1), "strictly between"),
        (lambda: NORMAL.cdf([0, np.nan]), "expected a number"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(gbsde.InputError, match=message):
        call()
