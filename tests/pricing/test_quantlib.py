"""With one volatility, each kind of option against QuantLib, over seeded markets."""

import numpy as np
import pytest

import gbsde
from benchmarks import references
from benchmarks.random_books import YEAR, Book, Option


def drawn(seed):
    """A market with one option, and a function that draws prices within some deviations."""
    rng = np.random.default_rng(seed)
    days, volatility = int(rng.integers(30, 800)), rng.uniform(0.1, 0.5)

    def level(first, last):
        return 100 * float(np.exp(rng.uniform(first, last) * volatility * np.sqrt(days / YEAR)))

    option = Option(("put", "call")[seed % 2], level(-0.5, 0.5), days)
    rate, dividend = rng.uniform([0.005, 0], [0.08, 0.08]).tolist()
    return Book([option], 100, (volatility, volatility), rate, dividend), level, rng


def changed(book, **terms):
    return book._replace(options=[book.options[0]._replace(**terms)])


def check_by_formula(book):
    found = gbsde.price(book.claim())
    value, delta, gamma = references.greeks_by_formula(book)
    assert found.lower == found.upper
    assert abs(found.upper - value) <= found.error_estimate + 1e-7  # QuantLib's own error
    assert found.delta_upper == pytest.approx(delta, abs=found.delta_error + 1e-6)
    assert found.gamma_upper == pytest.approx(gamma, abs=found.gamma_error + 1e-6)

    volatility, spot = book.volatility[0], book.spot
    carry = (book.rate - book.dividend) * spot * delta
    theta = book.rate * value - carry - (volatility * spot) ** 2 * gamma / 2  # the equation itself
    assert found.theta_upper == pytest.approx(theta, rel=1e-3, abs=1e-3)
    up, down = (
        references.by_formula(book._replace(volatility=(volatility + move,) * 2))
        for move in (1e-4, -1e-4)
    )
    for vegas in (found.vega_lower, found.vega_upper):  # moving both ends moves the volatility
        assert vegas.sum() == pytest.approx((up - down) / 2e-4, abs=5e-3 * np.abs(vegas).sum())


@pytest.mark.parametrize("seed", range(12))
def test_american_options(seed):
    check_by_formula(changed(drawn(seed)[0], american=0))


@pytest.mark.parametrize("spot", [80.8, 80.95, 81.05, 81.2])
def test_a_spot_at_the_edge_of_the_exercise_region(spot):
    book = Book([Option("put", 100, YEAR, american=0)], spot, (0.2, 0.2), 0.05)
    found = gbsde.bounds(book.claim())
    assert abs(found.upper - references.by_formula(book)) <= found.error_estimate + 1e-6


def test_a_low_volatility_leaves_a_thin_layer_of_value_at_the_strike():
    book = Book([Option("put", 100, YEAR, american=0)], 100, (0.02, 0.4), 0.05)
    found = gbsde.bounds(book.claim())
    value = references.by_formula(book._replace(volatility=(0.02, 0.02)))
    assert abs(found.lower - value) <= found.error_estimate + 1e-6


@pytest.mark.parametrize("rebate", [0, 2.5])
@pytest.mark.parametrize("sides", [["below"], ["above"], ["below", "above"]], ids="+".join)
@pytest.mark.parametrize("knock", ["knock_out", "knock_in"])
@pytest.mark.parametrize("seed", range(2))
def test_barrier_options(seed, knock, sides, rebate):
    book, level, _ = drawn(seed + 2 * len(knock + "".join(sides)) + 100 * int(rebate))
    levels = {"below": level(-1.5, -0.6), "above": level(0.6, 1.5)}
    barrier = {side: levels[side] for side in sides} | {"rebate": rebate}
    check_by_formula(changed(book, **{knock: barrier}))


@pytest.mark.parametrize("style", ["european", "american", "later", "bermudan"])
@pytest.mark.parametrize("seed", range(6))
def test_cash_dividends_and_rate_curves(seed, style):
    book, _, rng = drawn(seed + 10 * len(style))
    days = book.options[0].days
    # QuantLib lets a Bermudan holder exercise before a dividend of the same day, and we after it.
    dates = rng.choice(np.arange(1, days), 7, replace=False).tolist()
    if seed % 3:
        book = book._replace(cash_dividends={day: rng.uniform(0.5, 3) for day in sorted(dates[:2])})
    if seed % 3 < 2:
        book = book._replace(rate={day: rng.uniform(0.02, 0.04) for day in (days // 3, days)})
    terms = {
        "american": {"american": 0},
        "later": {"american": dates[2]},
        "bermudan": {"bermudan": tuple(sorted(dates[2:]))},
    }
    book = changed(book, **terms.get(style, {}))
    found = gbsde.bounds(book.claim())
    value, delta, gamma = references.by_differences(book, days * -(-400 // days))
    assert found.upper == pytest.approx(value, abs=found.error_estimate + 2e-4)  # for their grid
    assert found.delta_upper == pytest.approx(delta, abs=found.delta_error + 3e-5)
    assert found.gamma_upper == pytest.approx(gamma, abs=found.gamma_error + 1e-5)
