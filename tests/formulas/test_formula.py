import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gbsde import InputError
from gbsde.formulas.formula import Formula, Scope


def value(text, x=3.0, t=0.5, scope=None):
    with np.errstate(all="ignore"):
        return float(Formula(text, ("t", "x"), scope or Scope())(t, x))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x^2", 9),
        ("-x^2", -9),
        ("2^-x", 0.125),
        ("2^3^2", 512),
        ("x**2", 9),
        ("x²", 9),
        ("ln(x)", math.log(3)),
        ("e^t", math.exp(0.5)),
        ("pi", math.pi),
        ("np.sin(x)", math.sin(3)),
        ("1 − x", -2),
        ("2 × x", 6),
        ("1e-3", 0.001),
        ("1/4", 0.25),
        ("15%", 0.15),
        ("12 / x / 2", 2),
        ("1 < x <= 3", 1),
        ("4 < x < 5", 0),
        ("x > 1 and t > 1", 0),
        ("(x > 1) + (x > 2)", 2),
        ("max(1, x, 2)", 3),
        ("where(x > 0, 1, log(-x))", 1),
        ("ncdf(0 * x)", 0.5),
    ],
)
def test_reads_as_a_mathematician_means_it(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2x", r"write \* for a product \(column 2"),
        ("sinx", r"did you mean sin\(x\)"),
        ("tx", r"did you mean t\*x"),
        ("epx(x)", "did you mean exp"),
        ("1 + wibble", "unknown name 'wibble'.*column 5"),
        ("y", "y has no meaning here"),
        ("z", "only the drivers f and g may use Z"),
        ("0,5 * x", "decimal comma"),
        ("(x", "closing bracket"),
        ("x.__class__", "attribute access"),
        ("__import__('os')", "unexpected"),
        ("import os", "unknown name"),
        ("9**9**9**9", "overflows"),
        ("1/0", "undefined"),
        pytest.param("(" * 4000 + "x" + ")" * 4000, "nested more than", id="brackets"),
        pytest.param("-" * 5000 + "x", "nested more than", id="signs"),
        pytest.param("x+" * 9000 + "x", "the limit is 10,000", id="long"),
    ],
)
def test_refuses_with_the_place_and_the_fix(text, message):
    with pytest.raises(InputError, match=message):
        value(text)


@pytest.mark.parametrize("text", ["max(log(-x), 0)", "log(-x) > 0", "where(log(-x), 1, 2)"])
def test_nothing_hides_a_nan(text):
    assert math.isnan(value(text))


def test_parameters_and_definitions():
    scope = Scope({"k": "1/2", "m": "4 * k"}, {"u": "m * x", "G(z, w)": "z - w * k"})
    assert value("G(u, t)", scope=scope) == 5.75


def test_definitions_can_neither_loop_nor_explode():
    with pytest.raises(InputError, match="in terms of itself"):
        value("u", scope=Scope(definitions={"u": "v", "v": "u"}))
    doubling = {"d0": "x", **{f"d{i + 1}": f"d{i} + d{i}" for i in range(40)}}
    with pytest.raises(InputError, match="written out"):
        value("d40", scope=Scope(definitions=doubling))


WORDS = [*"xt0129.e+-*/^(),<>=% ", "sin", "max", "where", "and", "**", "1e308", "np.", "²", "−"]


@settings(max_examples=600)
@given(st.text() | st.lists(st.sampled_from(WORDS), max_size=14).map("".join))
def test_any_text_gives_a_value_or_a_refusal(text):
    with suppress(InputError):
        assert isinstance(value(text), float)


ARITHMETIC = st.recursive(
    st.sampled_from(["x", "t", "2.0", "0.7"]),
    lambda inner: st.builds(
        str.format, st.sampled_from(["{} + {}", "{} - {}", "{} * {}", "({}) * -({})"]), inner, inner
    ),
)


@settings(max_examples=150)
@given(ARITHMETIC)
def test_arithmetic_is_that_of_python_with_or_without_settled_terms(text):
    expected = eval(text, {"x": 3.0, "t": 0.5})
    formula = Formula(text, ("t", "x"), Scope())
    assert formula(0.5, 3.0) == pytest.approx(expected, rel=1e-12)
    assert formula(0.5, 3.0, known=formula.settle(None, 3.0)) == formula(0.5, 3.0)


@pytest.mark.parametrize(
    "text",
    [
        *["17/09/2027", "9/17/27", "3/4/27", "2027-09-17", "2027/9/17", "17-09-2027", "17.09.2027"],
        *["17-Sep-2027", "2026-14-03", "17 / 09 / 2027", "2027–09–17", "where(t < 6/1/27, 1, 2)"],
        "(2027-09-17 - 2027-01-04) / 365",
    ],
)
def test_a_date_is_never_worked_out(text):
    with pytest.raises(InputError, match="looks like a date"):
        value(text)


@pytest.mark.parametrize(
    "text", ["max(x-1,500,0)", "max(x-97,5, 0)", "min(0,1,5*x)", "max(x,t-1,000)"]
)
def test_a_comma_within_a_number_adds_no_argument(text):
    with pytest.raises(InputError, match=r"the comma in \d+,\d+ splits it"):
        value(text)


@pytest.mark.parametrize(
    "text",
    [
        *["30/365", "1/12", "1/2/3", "1/2/12", "1/24/365", "100/10/10", "1/2048", "10-2-3"],
        *["(9/17)/27", "x*1/2/2000", "2000-x-1", "2000-10-1*x", "x+1/2/10", "1/2-10"],
        *["max(x-100,0)", "max(1,2)", "max(x-1,0,t)", "max(x-1, 500, 0)", "min(x-1,2*t,0.5)"],
    ],
)
def test_arithmetic_that_only_resembles_these_stays(text):
    assert value(text) == eval(text, {"x": 3.0, "t": 0.5})


def test_functions_of_fixed_length_keep_their_commas():
    assert value("clip(x,0,100) + where(x>1,5,0)") == 8
