from decimal import Decimal
from math import inf, nan

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gbsde.report.digits import UNKNOWN, money, money_column, sure, with_separators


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


def test_money_has_separators_and_a_column_has_equally_many_decimals():
    assert money(-1093903.12) == "-1,093,903" and money(2.5e9) == "2,500,000,000"
    assert money(2.5) == "2.5" and money(0) == "0"
    assert money_column([58777.891, -12.5, float("nan")]) == ["58,777.8910", "-12.5000", ""]
    assert [*map(with_separators, ["2.117e+06", "-1854", "0.5", "?"])] == [
        "2,117,000",
        "-1,854",
        "0.5",
        "?",
    ]
