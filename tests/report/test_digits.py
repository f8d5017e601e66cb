from decimal import Decimal
from math import inf, nan

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gbsde.report.digits import UNKNOWN, sure


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.267891, 0.02, "0.3"),
        (0.245571, 7e-5, "0.2456"),
        (-39.84439, 1e-9, "-39.844"),
        (1.5, 2e-4, "1.500"),
        (12345.6, 30, "1.23e+04"),
        (-3e-5, 2e-3, "0.00"),
        (0.0, 0.0, "0"),
        (0.4, 25, UNKNOWN),
        (0.4, inf, UNKNOWN),
        (nan, 0.1, UNKNOWN),
    ],
)
def test_examples(value, error, text):
    assert sure(value, error) == text


@given(st.floats(-1e9, 1e9), st.floats(1e-5, 1e3))
def test_the_unit_of_the_last_digit_covers_the_error(value, error):
    if (text := sure(value, error)) != UNKNOWN:
        unit = 10.0 ** Decimal(text).as_tuple().exponent
        assert unit >= error * (1 - 1e-12)
        assert abs(float(text) - value) <= unit * 0.500001
