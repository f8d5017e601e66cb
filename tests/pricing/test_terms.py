"""Times, curves, dividends, bands and legs, as a Claim reads them."""

import copy
import datetime
import math
import pickle

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from helpers import claim
from hypothesis import given
from hypothesis import strategies as st

import gbsde
from gbsde import InputError, Leg

TODAY = datetime.date(2027, 1, 4)
TWO = {"spot": [100, 100], "volatility": [(0.1, 0.2)] * 2}


def maturity(time, **more):
    return claim(("S", time), **{"valuation_date": TODAY} | more).maturity


def leg(*legs, market=(), **terms):
    payoff = "S1" if dict(market).get("spot") else "S"
    legs = [*legs, {"payoff": payoff, "maturity": 1} | terms]
    return gbsde.Claim(**{"spot": 100, "volatility": 0.2, "legs": legs, **dict(market)}).legs[-1]


@pytest.mark.parametrize(
    "time",
    [
        *["2027-09-17", "17/09/2027", "9/17/27", "17.09.2027", "17-Sep-2027", "2027/9/17"],
        *["Sep 17, 2027", "17SEP27", "20270917", "2027-09-17T16:00:00Z", "256d", "36w4d"],
        *["256/365", "Friday, September 17th, 2027", "Fri Sep 17 2027"],
        datetime.date(2027, 9, 17),
        datetime.timedelta(256),
        pd.Timestamp("2027-09-17 23:00", tz="America/New_York"),
        np.datetime64("2027-09-17"),
    ],
    ids=str,
)
def test_every_form_of_one_day_is_one_float(time):
    assert maturity(time) == maturity(256 / 365) == pytest.approx(256 / 365, rel=1e-13)


@pytest.mark.parametrize(
    ("time", "years"),
    [
        *[("3M", 0.25), ("2w", 14 / 365), ("1y6m", 1.5), (0, 0), ("13.05", 13.05)],
        *[("1/12", 1 / 12), ("18/12", 1.5), ("3/4", 0.75), ("1/52", 1 / 52), ("30/365", 30 / 365)],
        *[("1/2/12", 1 / 24), ("6 / 18", 1 / 3)],
    ],
)
def test_tenors_and_fractions_need_no_date(time, years):
    assert maturity(time, valuation_date=None) == pytest.approx(years)


def test_a_usual_fraction_of_a_year_stays_one_beside_dates():
    assert [maturity(time) for time in ("1/12", "1/2")] == pytest.approx([1 / 12, 1 / 2])


@given(st.dates(TODAY, datetime.date(2099, 1, 1)), st.sampled_from(["%d/%m/%Y", "%m/%d/%y"]))
def test_a_date_is_read_rightly_or_refused_as_ambiguous(date, form):
    if date.day <= 12 and date.day != date.month:
        with pytest.raises(InputError, match=r"could swap.*2027-09-17"):
            maturity(date.strftime(form))
    else:
        assert maturity(date.strftime(form)) == pytest.approx((date - TODAY).days / 365)


@pytest.mark.parametrize(
    ("time", "today", "message"),
    [
        ("2027-09-17", None, "needs a valuation_date"),
        ("17/09/2027", None, "needs a valuation_date"),
        ("2026-12-31", TODAY, "before the valuation date"),
        ("31/02/2027", TODAY, "there is no date"),
        ("09/2027", TODAY, "part of a date"),
        *((part, TODAY, "part of a date") for part in ("6/18", "17/9", "1/15", "17/12", "9/28")),
        *((part, None, "part of a date") for part in ("6/18", "17-09", "17-9", "17–9")),
        ("3rd Friday of September 2027", TODAY, "may count weekdays"),
        ("Sep 2027, 3rd Fri", TODAY, "may count weekdays"),
        ("Friday September 2027", TODAY, "lacks its day"),
        ("Thursday 17 Sep 2027", TODAY, "wrong day of the week"),
        ("2027-09-17 + 1", TODAY, "looks like a date"),
        (pd.NaT, TODAY, "expected a finite number"),
        (1, "0.5", "valuation_date: expected a date"),
    ],
)
def test_a_bad_time_is_refused(time, today, message):
    with pytest.raises(InputError, match=message):
        maturity(time, valuation_date=today)


def test_the_curve_is_quantlibs_log_linear_one():
    zeros = {730: 0.02, 91: 0.03, 365: 0.035}
    book = claim(("S", 1.5), rate={f"{days}d": zero for days, zero in zeros.items()})
    start, days = ql.Date(4, 1, 2027), [0, *sorted(zeros)]
    discounts = [math.exp(-zeros.get(n, 0) * n / 365) for n in days]
    theirs = ql.DiscountCurve([start + n for n in days], discounts, ql.Actual365Fixed())
    theirs.enableExtrapolation()
    times = np.linspace(0.01, 3, 17)
    assert np.exp(-book.curve.integral(times)) == pytest.approx([*map(theirs.discount, times)])
    forwards = [theirs.forwardRate(t, t + 1e-3, ql.Continuous).rate() for t in times]
    assert book.curve.forward(times) == pytest.approx(forwards)
    assert book.rate == pytest.approx(theirs.zeroRate(1.5, ql.Continuous).rate())
    assert book.curve.knots == pytest.approx((91 / 365, 1))
    assert claim("S", rate={"3m": 0.03, "1y": "3%"}).curve.knots == ()


def test_only_dividends_within_the_life_of_the_book_count():
    drops = {"2y": 9, "1y": "1% * S", TODAY: 3, "2027-03-15": 1.2}
    book = claim(("S", "2m"), "S", valuation_date=TODAY, cash_dividends=drops)
    assert list(book.cash_dividends) == pytest.approx([70 / 365, 1])
    assert [drop(0, [200.0]) for drop in book.cash_dividends.values()] == [1.2, 2]
    assert "after the dividends of 2027-01-04" in book.notes[0]
    assert book.only(book.legs[0]).cash_dividends == {} and len(book.legs) == 2


def test_a_band_of_formulas():
    book = claim("S", volatility=["10%", "0.2 * (1 + t) * (S / 100)^-0.1"])
    assert book.volatility.tolist() == [[0.1, 0.2]]
    assert [end(1.0, [100.0]) for end in book.band] == [0.1, 0.4]
    assert book.at_mid_volatility().band[0](1.0, [np.array([100.0])]) == 0.25
    assert book.with_volatility([[0, 0.3]]).band is None
    assert claim("S", volatility=[0, 0]).band is None
    own = claim("S", volatility=["t / 10", "t"], parameters={"t": 0.5})
    assert own.band is None and own.volatility.tolist() == [[0.05, 0.5]]


@pytest.mark.parametrize(
    ("market", "message"),
    [
        ({"volatility": ["0.1 + t / 5", 0.2]}, r"volatility: is \[0.2\d+, 0.2\] at t = 0.5"),
        ({"volatility": [0, "0.2 + (100 - S) / 100"]}, "S = 12"),
        ({"volatility": [0.1, "20 + t"]}, "means 2000%"),
        ({"rate": {"1y": 3}}, "rate.1y: 3 means 300%"),
        ({"rate": {"1y": 0.03, "12m": 0.04}}, "the same time as 1y"),
        ({"rate": {0: 0.03}}, "a time after the valuation date"),
        ({"rate": {"6m": 0.01, "1y": 0.04}, "borrow_rate": 0.05}, "0.05 against 0.07"),
        ({"cash_dividends": {"3m": "2%"}}, r"2% \* S"),
        ({"cash_dividends": {"3m": -1}}, "must not be negative"),
        ({"cash_dividends": 1.2}, "expected values by time"),
        ({"underlying": "XYZ"}, "goes with a table"),
    ],
)
def test_a_bad_market_is_refused(market, message):
    with pytest.raises(InputError, match=message):
        claim("S", **market)


def test_exercise_and_barriers():
    assert leg(exercise="American").exercise_from == 0
    assert leg(exercise="american", exercise_from="6m").exercise_from == 0.5
    assert not leg(exercise="american", exercise_from="1y").has_early_exercise
    assert leg(exercise=["9m", 0.25, "3m", "1y"]).exercise_dates == (0.25, 0.75)
    assert leg(knock_out={"above": 125, "rebate": "1/2"}).knock_out == (0, 125, 0.5)
    assert leg(knock_in={"below": 80}).knock_in == (80, math.inf, 0)
    assert leg(("S2", "3m"), market=TWO, exercise="american").exercise_from == 0


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"exercise": "bermudan"}, r"legs\[0\].exercise: .*a list of times"),
        ({"exercise": ["2y"]}, r"exercise\[0\]: 2y is after the leg's maturity"),
        ({"exercise_from": "3m"}, "goes with 'exercise: american'"),
        ({"exercize": "american"}, "did you mean 'exercise'"),
        ({"knock_out": 125}, "a level with its side"),
        ({"knock_out": {"rebate": 1}}, "needs a level"),
        ({"knock_out": {"below": 125, "above": 80}}, "must be less than"),
        ({"knock_out": {"above": "120%"}}, "120% of what"),
        ({"knock_in": {"below": 80}, "exercise": [0.5]}, "knock-in cannot .* early exercise"),
        ({"market": TWO, "knock_out": {"below": 1}}, "barrier .* not for more"),
        ({"market": TWO | {"cash_dividends": {0.5: 1}}}, "cash dividend .* not for more"),
        ({"market": TWO | {"quotes": "chain.csv"}}, "quotes: .* not for more"),
        ({"market": TWO | {"volatility": [[0, "0.1 + t"], [0, 0.1]]}}, "is for one asset"),
    ],
)
def test_bad_terms_are_refused(terms, message):
    with pytest.raises(InputError, match=message):
        leg(**terms)


def test_a_leg_is_a_named_tuple_of_three_with_more_terms_by_keyword():
    plain, american = Leg("S", 1), Leg("S", maturity=1, exercise="american")
    assert tuple(american) == plain == ("S", 1, 1) == Leg._make(["S", 1, 1])
    assert plain._asdict() == {"payoff": "S", "maturity": 1, "quantity": 1}
    assert repr(plain) == "Leg(payoff='S', maturity=1, quantity=1)"
    assert american != plain and len({plain, american, Leg("S", 1)}) == 2
    assert american._replace(quantity=2) == Leg("S", 1, 2, exercise="american")
    assert american._replace(exercise=None) == plain
    assert american == Leg(**american._asdict()) == pickle.loads(pickle.dumps(american))
    assert american == copy.deepcopy(american)
    with pytest.raises(AttributeError):
        plain.quantity = 2
