"""Books whose prices are published, or were computed by independent programs, and hard inputs."""

from math import exp

import pytest

import gbsde
from benchmarks import references
from benchmarks.random_books import Book, Option

CALL, PUT = "max(S - {!r}, 0)".format, "max({!r} - S, 0)".format


def american(payoff, maturity=1, quantity=1, **terms):
    return gbsde.Leg(payoff, maturity, quantity, exercise="american", **terms)


def bounds(*legs, tol=None, **market):
    market = {"spot": 100, "volatility": (0.15, 0.25), "rate": 0.05, **market}
    return gbsde.bounds(gbsde.Claim(legs=legs, **market), tol)


# From implicit and explicit finite differences that were written apart from this package. Each is
# good to its last digit or next to it, and the last entry is two units of that digit.
NARROW, WIDE = {"rate": 0.03, "volatility": (0.1, 0.2)}, {"rate": 0.03, "volatility": (0.1, 0.3)}
DIVIDEND = {"spot": 1450, "rate": 0, "volatility": 0.22, "cash_dividends": {"29d": 20}}
INDEPENDENT = {
    "American put": ([american(PUT(100))], {}, 4.232617, 7.974482, 2e-6),
    "American put spread": (
        [american(PUT(105), 0.5), american(PUT(95), 0.5, -1)],
        {"volatility": (0.15, 0.3)},
        *(3.4805, 6.3014, 2e-4),
    ),
    "knock-out": (
        [gbsde.Leg(CALL(100), 1, knock_out={"above": 125})],
        *(NARROW, 1.200227, 6.301069, 2e-6),
    ),
    "knock-out against a later call": (
        [gbsde.Leg(CALL(100), 0.5, knock_out={"above": 120}), gbsde.Leg(CALL(110), 1, -0.5)],
        *(NARROW, -1.0966, 3.7136, 2e-4),
    ),
    "borrowing": (
        [gbsde.Leg(CALL(95), 0.25), gbsde.Leg(CALL(105), 0.25, -2)],
        {"rate": 0.01, "borrow_rate": 0.06, "volatility": 0.2},
        *(None, 2.95845, 2e-5),
    ),
    "American call, dividend": ([american(CALL(1400), "30d")], DIVIDEND, 65.7649, 65.7649, 2e-4),
    "European call, dividend": ([gbsde.Leg(CALL(1400), "30d")], DIVIDEND, 53.0503, 53.0503, 2e-4),
    "call": ([gbsde.Leg(CALL(105), 0.5)], WIDE, 1.4717, 6.9821, 2e-4),
}


@pytest.mark.parametrize("name", INDEPENDENT)
def test_independent_prices(name):
    legs, market, lower, upper, within = INDEPENDENT[name]
    found = bounds(*legs, **market)
    assert lower is None or abs(found.lower - lower) <= found.error_estimate + within
    assert abs(found.upper - upper) <= found.error_estimate + within


# Von Sydow et al., "BENCHOP: the BENCHmarking project in option pricing" (2015), problem 1.
STANDARD = (90, 100, 110), 1, {"rate": 0.03, "volatility": 0.15}
LOW_VOLATILITY = (97, 98, 99), 0.25, {"rate": 0.1, "volatility": 0.01}
BARRIER = {"knock_out": {"above": 125}}
BENCHOP = [
    (STANDARD, CALL, {}, (2.758443856, 7.485087594, 14.702019670)),
    (STANDARD, CALL, BARRIER, (1.822512256, 3.294086516, 3.221591131)),
    (LOW_VOLATILITY, CALL, {}, (0.033913177, 0.512978189, 1.469203343)),
    (LOW_VOLATILITY, CALL, BARRIER, (0.033913177, 0.512978189, 1.469203343)),
    (LOW_VOLATILITY, PUT, {"exercise": "american"}, (3, 2, 1)),
]


@pytest.mark.parametrize(("setting", "payoff", "terms", "values"), BENCHOP)
def test_benchop(setting, payoff, terms, values):
    spots, maturity, market = setting
    for spot, value in zip(spots, values, strict=True):
        found = bounds(gbsde.Leg(payoff(100), maturity, **terms), spot=spot, **market)
        assert abs(found.upper - value) <= found.error_estimate + 1e-9
        assert found.error_estimate < 1e-4 * value  # the accuracy that BENCHOP asks for


@pytest.mark.parametrize(
    ("spot", "published"), [(90, 10.726486710), (100, 4.820608185), (110, 1.828207584)]
)
def test_benchops_american_put_is_low_by_quantlib_and_by_us(spot, published):
    book = Book([Option("put", 100, 365, american=0)], spot, (0.15, 0.15), 0.03)
    found = gbsde.bounds(book.claim(), tol=5e-6)
    assert abs(found.upper - references.by_formula(book)) <= found.error_estimate + 1e-7
    assert 1e-5 < found.upper - published < 6e-5


def test_a_ten_year_currency_book():
    """The value is from independent implicit differences."""
    held = {1.0218: -3, 1.1662: -3, 1.1804: -3, 1.3344: -3, 1.2342: -2, 1.2372: 1}
    legs = [gbsde.Leg(CALL(strike), 10, quantity) for strike, quantity in held.items()]
    for tol in (None, 1e-6):
        found = bounds(*legs, tol=tol, spot=1.08, dividend=0.03, volatility=(0.05, 0.1))
        assert abs(found.upper + 1.3930313) <= found.error_estimate + 5e-8


@pytest.mark.parametrize(
    ("terms", "market", "value"),
    [
        ({}, {}, 100 - 95 * exp(-0.05)),
        ({}, {"cash_dividends": {0.5: 2}}, 100 - 2 * exp(-0.025) - 95 * exp(-0.05)),
        ({"exercise": "american"}, {"dividend": 0.1}, 5),
        ({"knock_out": {"above": 103, "rebate": 2}}, {}, 2 / 1.03),
    ],
)
def test_with_no_volatility_the_price_follows_the_forward(terms, market, value):
    """One solve may serve for both prices here, so the short position is priced by itself."""
    for quantity in (1, -1):
        found = bounds(gbsde.Leg(CALL(95), 1, quantity, **terms), volatility=(0, 0), **market)
        expected = pytest.approx(quantity * value, abs=found.error_estimate + 1e-12)
        assert found.lower == expected
        assert found.upper == expected


def test_what_is_due_today_is_worth_its_payoff():
    later = bounds(american(PUT(100)))
    found = bounds(american(PUT(100)), gbsde.Leg(CALL(90), 0, 2), gbsde.Leg("S >= 100", 0))
    assert found.upper == pytest.approx(later.upper + 21, abs=2 * later.tol)
    assert bounds(gbsde.Leg(CALL(90), 0)).lower == pytest.approx(10)
    assert bounds(gbsde.Leg(PUT(150), 1, exercise=[0, 0.5])).upper == pytest.approx(50)


@pytest.mark.parametrize("day", [29, 30])
def test_an_american_call_is_exercised_just_before_a_large_last_dividend(day):
    market = {"spot": 1450, "rate": 0.01, "volatility": 0.22}
    found = bounds(american(CALL(1400), "30d"), cash_dividends={f"{day}d": 100}, **market)
    european = Book([Option("call", 1400, day)], 1450, (0.22, 0.22), 0.01)
    assert abs(found.upper - references.by_formula(european)) <= found.error_estimate


def test_a_deep_put_before_a_large_dividend_has_the_delta_of_repricing():
    def priced(spot):
        return bounds(american(PUT(160)), tol=1e-4, spot=spot, cash_dividends={0.1: 30})

    found, up, down = priced(100), priced(100.5), priced(99.5)
    assert found.lower > 85  # it waits for the dividend
    assert found.delta_upper == pytest.approx(up.upper - down.upper, abs=3e-4)
    assert found.delta_lower == pytest.approx(up.lower - down.lower, abs=3e-4)


def test_a_dividend_above_the_spot_leaves_a_price_of_zero():
    market = {"cash_dividends": {0.5: 1000}}
    put, call = bounds(american(PUT(100)), **market), bounds(gbsde.Leg(CALL(1), 1), **market)
    assert (put.lower, put.upper) == pytest.approx([100 * exp(-0.025)] * 2, abs=put.tol)
    assert (call.lower, call.upper) == pytest.approx([0, 0], abs=call.tol)


def test_exercise_from_a_later_date_lies_between_european_and_american():
    legs = gbsde.Leg(PUT(110), 1), american(PUT(110), exercise_from=0.5), american(PUT(110))
    european, later, at_once = map(bounds, legs)
    assert european.lower + 0.05 < later.lower < at_once.lower - 0.05
    assert european.upper + 0.05 < later.upper < at_once.upper - 0.05


@pytest.mark.parametrize("barrier", [{"below": 100}, {"below": 105}, {"below": 80, "above": 99}])
def test_a_spot_at_or_beyond_a_barrier(barrier):
    out = bounds(gbsde.Leg(CALL(100), 1, 3, knock_out=barrier | {"rebate": 2}))
    assert (out.lower, out.upper, out.delta_upper) == pytest.approx((6, 6, 0), abs=1e-10)
    assert "knocked out" in out.notes[0]
    inside = bounds(gbsde.Leg(CALL(100), 1, knock_in=barrier | {"rebate": 2}))
    plain = bounds(gbsde.Leg(CALL(100), 1))
    assert (inside.lower, inside.upper) == pytest.approx((plain.lower, plain.upper), abs=plain.tol)
    assert "plain option" in inside.notes[0]


@pytest.mark.parametrize("knock", ["knock_out", "knock_in"])
@pytest.mark.parametrize("barrier", [{"below": 99.995}, {"above": 100.008, "rebate": 1}], ids=str)
def test_a_spot_a_hair_from_a_barrier(barrier, knock):
    book = Book([Option("call", 95, 365, **{knock: barrier})], 100, (0.2, 0.2), 0.05)
    found = gbsde.bounds(book.claim())
    down, value, up = (references.by_formula(book._replace(spot=100 + h)) for h in (-4e-3, 0, 4e-3))
    assert abs(found.upper - value) <= found.error_estimate + 1e-12
    assert found.delta_upper == pytest.approx((up - down) / 8e-3, abs=found.delta_error + 1e-8)
    gamma = (up - 2 * value + down) / 4e-3**2
    assert found.gamma_upper == pytest.approx(gamma, abs=found.gamma_error + 1e-7)
    assert found.delta_error < 1e-3
    assert found.gamma_error < 1e-3
