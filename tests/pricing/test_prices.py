import pickle

import numpy as np
import pytest
import QuantLib as ql
from helpers import CONFIG, claim, problem
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import gbsde
from benchmarks.pulses import SelfSimilar

CALL, PUT = "max(S - {!r}, 0)".format, "max({!r} - S, 0)".format
EXCHANGE = "max(S2 - S1, 0)"


def quantlib(payoff, spot, days, rate, dividend, volatility):
    """The analytic price, delta and gamma."""
    today, count = ql.Date(1, 1, 2030), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    curves = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, r, count)) for r in (dividend, rate)
    )
    surface = ql.BlackConstantVol(today, ql.NullCalendar(), volatility, count)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)), *curves, ql.BlackVolTermStructureHandle(surface)
    )
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + days))
    option.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    return option.NPV(), option.delta(), option.gamma()


def call(strike, volatility, days=365, rate=0.0, dividend=0.0):
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
    return quantlib(payoff, 100, days, rate, dividend, volatility)[0]


def margrabe(first, second, rho):
    return 100 * (2 * norm.cdf(np.sqrt(first**2 + second**2 - 2 * rho * first * second) / 2) - 1)


@pytest.mark.parametrize(
    ("name", "lower", "upper", "within"),
    [
        ("butterfly", 2.29768, 4.88154, 1e-4),
        ("digital", 0.4419, None, 2e-4),
        ("call-spread", 7.81585, 11.20456, 1e-4),
        ("exchange", margrabe(0.1, 0.1, 0), margrabe(0.2, 0.2, 0), 5e-3),
        ("exchange-correlated", margrabe(0.1, 0.1, 0.5), margrabe(0.2, 0.2, -0.5), 5e-3),
    ],
)
def test_known_prices(name, lower, upper, within):
    found = gbsde.bounds(CONFIG / f"claims/{name}.yaml")
    assert found.lower == pytest.approx(lower, abs=within)
    assert upper is None or found.upper == pytest.approx(upper, abs=within)


@pytest.mark.parametrize("seed", range(60))
def test_european_options_have_quantlibs_prices_and_greeks_at_the_ends_of_the_band(seed):
    """A long call or put takes the ends in order, and a short one swaps them."""
    rng = np.random.default_rng(seed)
    spot, days = float(10 ** rng.uniform(-2.3, 9)), int(10 ** rng.uniform(0, 4.04))
    rate, dividend, volatility = rng.uniform([-0.03, 0, 0.05], [0.1, 0.05, 0.6]).tolist()
    spread = volatility * np.sqrt(days / 365)
    strike = float(spot * np.exp((rate - dividend) * days / 365 + rng.uniform(-2, 2) * spread))
    text, payoff = [
        (CALL(strike), ql.PlainVanillaPayoff(ql.Option.Call, strike)),
        (PUT(strike), ql.PlainVanillaPayoff(ql.Option.Put, strike)),
        (f"{spot!r} * (S > {strike!r})", ql.CashOrNothingPayoff(ql.Option.Call, strike, spot)),
    ][seed % 3]
    low = volatility * (1 if seed % 3 == 2 else rng.uniform(0.5, 0.9))  # a digital has no one end
    sign = (-1) ** seed
    market = {"spot": spot, "rate": rate, "dividend": dividend, "volatility": (low, volatility)}
    found = gbsde.bounds(claim((text, days / 365, sign), **market))
    assert found.error_estimate <= found.tol
    for bound, end in zip(("lower", "upper"), (low, volatility)[::sign], strict=True):
        value, delta, gamma = sign * np.array(quantlib(payoff, spot, days, rate, dividend, end))
        assert abs(getattr(found, bound) - value) <= found.error_estimate
        size = abs(value) / (spot * spread)  # of a delta
        assert getattr(found, f"delta_{bound}") == pytest.approx(delta, rel=1e-3, abs=1e-3 * size)
        within = 5e-3 * size / (spot * spread)
        assert getattr(found, f"gamma_{bound}") == pytest.approx(gamma, rel=5e-3, abs=within)


@pytest.mark.parametrize("spot", [0.005, 1e9])
def test_scale_changes_neither_relative_accuracy_nor_greeks(spot):
    def priced(s):
        return gbsde.bounds(claim(CALL(0.9 * s), (CALL(1.1 * s), 1, -1), spot=s))

    usual, scaled = priced(100.0), priced(spot)
    assert scaled.lower / spot == pytest.approx(usual.lower / 100, rel=1e-7)
    assert scaled.error_estimate / spot == pytest.approx(usual.error_estimate / 100, rel=1e-2)
    assert scaled.delta_upper == pytest.approx(usual.delta_upper, rel=1e-6)
    assert scaled.gamma_lower * spot == pytest.approx(usual.gamma_lower * 100, rel=1e-5)


@pytest.mark.parametrize(
    ("strike", "days", "rate"),
    [(50, 1, 0.05), (150, 1, 0.05), (103, 1, 0), (100, 10950, 0.05), (100.37, 365, -0.02)],
)
def test_a_call_takes_the_ends_of_the_band(strike, days, rate):
    found = gbsde.bounds(claim((CALL(strike), days / 365), rate=rate))
    assert abs(found.lower - call(strike, 0.1, days, rate)) <= found.error_estimate + 1e-13
    assert abs(found.upper - call(strike, 0.2, days, rate)) <= found.error_estimate + 1e-13


@pytest.mark.parametrize(("strike", "rate"), [(100, 0), (100, 0.05), (90, 0), (120, 0.05)])
def test_a_lower_volatility_of_zero(strike, rate):
    found = gbsde.bounds(claim(CALL(strike), rate=rate, volatility=(0, 0.2)))
    assert abs(found.lower - max(100 - strike * np.exp(-rate), 0)) <= found.error_estimate
    assert abs(found.upper - call(strike, 0.2, rate=rate)) <= found.error_estimate


def test_legs_with_different_maturities():
    legs = (CALL(90), 1), (CALL(100), 146 / 365, -1)
    market = {"rate": 0.05, "dividend": 0.02}
    certain = gbsde.bounds(claim(*legs, volatility=0.2, **market))
    expected = call(90, 0.2, **market) - call(100, 0.2, 146, **market)
    assert abs(certain.upper - expected) <= certain.error_estimate
    found = gbsde.price(claim(*legs, volatility=(0.1, 0.3), **market))
    by_legs = call(90, 0.3, **market) - call(100, 0.1, 146, **market)
    assert found.legs_upper == pytest.approx(by_legs, abs=found.comparison_error)
    assert found.saving_upper == pytest.approx(by_legs - found.upper, abs=1e-3)
    assert found.black_scholes == pytest.approx(expected, abs=found.comparison_error)
    assert found.legs_lower < found.lower < expected < found.upper < found.legs_upper


@pytest.mark.parametrize(("low", "rho"), [(0.05, 0.6), (0, 0.5), (0, 0.05), (0.1, 0.97)])
def test_the_optimum_may_lie_inside_an_edge_of_the_volatility_box(low, rho):
    market = {"spot": [100, 100], "volatility": [(low, 0.3), (0.2, 0.2)], "correlation": rho}
    found = gbsde.bounds(claim(EXCHANGE, **market))
    assert abs(found.lower - margrabe(0.2 * rho, 0.2, rho)) <= found.error_estimate <= found.tol


def test_two_assets_have_margrabes_greeks():
    market = {"spot": [100, 100], "volatility": [(0.1, 0.2)] * 2, "correlation": (-0.5, 0.5)}
    found, spread = gbsde.bounds(claim(EXCHANGE, **market)), np.sqrt(0.12)
    assert found.delta_upper == pytest.approx(
        [-norm.cdf(-spread / 2), norm.cdf(spread / 2)], abs=1e-3
    )
    gamma = norm.pdf(spread / 2) / (100 * spread)
    assert found.gamma_upper == pytest.approx(gamma * np.array([[1, -1], [-1, 1]]), rel=1e-2)


positions = st.lists(
    st.tuples(st.integers(80, 125), st.sampled_from([-2, -1, 1, 2])), min_size=1, max_size=3
)
TOL = 1e-3


def bounds(position, **market):
    return gbsde.bounds(claim(*[(CALL(k), 1, q) for k, q in position], rate=0.03, **market), TOL)


@settings(max_examples=15)
@given(positions, positions, st.floats(0.1, 0.2))
def test_bounds_enclose_add_up_and_widen(first, second, volatility):
    one, other, both = bounds(first), bounds(second), bounds(first + second)
    constant = sum(q * call(k, volatility, rate=0.03) for k, q in first)
    assert one.lower - TOL <= constant <= one.upper + TOL
    assert both.upper <= one.upper + other.upper + 3 * TOL
    assert both.lower >= one.lower + other.lower - 3 * TOL
    wider = bounds(first, volatility=(0.08, 0.25))
    assert wider.lower <= one.lower + 2 * TOL
    assert wider.upper >= one.upper - 2 * TOL


@settings(max_examples=10)
@given(st.floats(70, 140), st.floats(-0.02, 0.08), st.floats(0, 0.05))
def test_put_call_parity(strike, rate, dividend):
    calls, puts = (
        gbsde.bounds(claim(payoff(strike), rate=rate, dividend=dividend), 1e-4)
        for payoff in (CALL, PUT)
    )
    forward = 100 * np.exp(-dividend) - strike * np.exp(-rate)
    assert calls.upper - puts.upper == pytest.approx(forward, abs=2e-4)
    assert calls.lower - puts.lower == pytest.approx(forward, abs=2e-4)


def test_the_default_tolerance_stays_tight_over_decades_of_high_volatility():
    found = gbsde.bounds(claim((CALL(100), 30), rate=0.05, volatility=(0.3, 0.6)))
    assert abs(found.upper - call(100, 0.6, 10950, 0.05)) <= found.error_estimate < 1e-3


@pytest.mark.parametrize("strike", [99.93, 100.07])
def test_a_calls_delta_stays_within_0_and_1_at_a_kink_that_is_never_smoothed(strike):
    found = gbsde.bounds(claim((CALL(strike), 0.02), volatility=(0, 0.44)), 0.02)
    assert -1e-3 <= found.delta_lower <= 1 + 1e-3


@pytest.mark.parametrize("payoff", ["abs(S - 100)", lambda S: np.abs(S - 100)])
def test_prices_can_be_sent_back_from_another_process(payoff):
    found = gbsde.price(gbsde.Claim(spot=100, volatility=(0.1, 0.2), legs=[(payoff, 1)]), 1e-2)
    sent = pickle.loads(pickle.dumps(found))
    assert sent.summary() == found.summary()
    assert sent.solutions[1].y0 == found.upper
    assert (sent.claim is not None) == isinstance(payoff, str)


def test_a_narrow_butterfly_is_worth_a_power_of_its_width():
    def upper(gap):
        legs = [(CALL(100 + k * gap), 1, size / gap) for k, size in [(-1, 1), (0, -2), (1, 1)]]
        return gbsde.bounds(claim(*legs), tol=1e-6).upper

    assert upper(0.001) / upper(0.01) == pytest.approx(0.1 ** SelfSimilar(0.25).exponent, abs=2e-4)


def test_a_tight_butterfly_beside_an_american_leg_adds_little():
    put = gbsde.Leg(PUT(100), 1, exercise="american")
    fly = [gbsde.Leg(CALL(105 + k / 2), 1, size) for k, size in [(-1, 1), (0, -2), (1, 1)]]
    market = {"spot": 100, "volatility": (0.2, 0.4), "rate": 0.03}
    alone, both = (gbsde.bounds(gbsde.Claim(legs=legs, **market)) for legs in ([put], [put, *fly]))
    assert 0 < both.lower - alone.lower < 0.01 and 0 < both.upper - alone.upper < 0.01


@pytest.mark.parametrize("high", [115, 110.001])
def test_a_dividend_that_is_paid_only_within_a_range(high):
    dividends = {0.5: f"20 * (110 < S < {high})"}
    found = gbsde.bounds(claim("S", volatility=0.2, cash_dividends=dividends), tol=1e-5)
    chance = np.ptp(norm.cdf(np.log([1.1, high / 100]), -0.01, 0.2 * np.sqrt(0.5)))
    assert found.upper == pytest.approx(100 - 20 * chance, abs=1e-5)


def test_a_payoff_that_is_narrow_in_both_assets_is_not_priced_at_0():
    market = {"spot": [100, 100], "volatility": [[0.2, 0.2]] * 2}
    with pytest.raises(gbsde.ToleranceError, match="has a peak"):
        gbsde.bounds(claim("(110 < S1 < 110.001) * (95 < S2 < 95.001)", **market), max_seconds=1)


def test_a_narrow_payoff_reaches_its_default_tolerance():
    found = gbsde.bounds(claim("max(0, 1 - abs(S - 103.21) / 0.01)", volatility=0.2))
    density = norm.pdf(np.log(1.0321), -0.02, 0.2) / 103.21
    assert found.upper == pytest.approx(0.01 * density, abs=found.error_estimate)
    assert found.error_estimate < 1e-3 * found.upper


@pytest.mark.parametrize("payoff", ["max(S - 120, 0)", "max(99 - S, 0)", "S > 1000"])
def test_a_claim_that_expires_worthless_today_is_worth_0(payoff):
    found = gbsde.price(claim((payoff, 0)), window=3)
    assert (found.lower, found.upper) == (0, 0)


def test_a_dividend_that_looks_like_cash_gets_a_note():
    (note,) = gbsde.bounds(claim("S", dividend=0.95)).notes
    assert "a yield of 95%" in note and "cash_dividends" in note
    assert not claim("S", dividend="95%").notes and not claim("S", dividend=0.03).notes


def test_what_cannot_be_priced_or_drawn_gets_a_message():
    with pytest.raises(gbsde.InputError, match=r"gbsde\.solve takes a Problem"):
        gbsde.bounds(problem())
    found = gbsde.bounds(claim((lambda S: S, 1)), window=1)
    with pytest.raises(gbsde.InputError, match="pickled without their claim"):
        gbsde.plot(pickle.loads(pickle.dumps(found)))


def test_a_leg_unpacks_into_three_and_says_so():
    american = gbsde.Leg("max(100 - S, 0)", 1, exercise="american")
    assert gbsde.Leg(*american) == gbsde.Leg("max(100 - S, 0)", 1) != american
    assert american._replace(quantity=2).exercise == "american"
    assert "`Leg(*leg)` is a European leg" in gbsde.Leg.__doc__
