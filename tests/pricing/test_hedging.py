from dataclasses import replace

import numpy as np
import pytest
from helpers import CONFIG

import gbsde
from gbsde import Leg


def put(strike, maturity=1, quantity=1, **terms):
    return Leg(f"max({strike} - S, 0)", maturity, quantity, **terms)


def call(strike, maturity=1, quantity=1, **terms):
    return Leg(f"max(S - {strike}, 0)", maturity, quantity, **terms)


def book(*legs, **market):
    return gbsde.Claim(legs=legs, **{"spot": 100, "rate": 0.06, "volatility": (0.15, 0.3)} | market)


AMERICAN = {"exercise": "american"}
BOOKS = {
    "american put": book(put(100, **AMERICAN)),
    "long and short american": book(
        put(100, **AMERICAN), put(115, 0.5, -1, **AMERICAN), call(100, 0.75)
    ),
    "a digital that is exercised at its strike alone": book(
        Leg("S >= 110", 1, -10, **AMERICAN), call(100), rate=-0.01
    ),
    "bermudan": book(
        put(105, exercise=[0, 0.25, 0.5, 0.75]), put(110, 1, -0.5, exercise=[0.25, 0.625])
    ),
    "barriers": book(
        put(100, knock_in={"below": 85, "above": 120, "rebate": 1}),
        call(100, 0.5, knock_out={"below": 92, "rebate": 2}),
    ),
    "dividends": book(
        call(90, 1, -1, **AMERICAN),
        call(100, knock_out={"below": 85}),
        cash_dividends={0.5: 6, 1: "0.04 * S"},
        dividend=0.01,
    ),
    "borrowing, a curve and stock": book(
        call(100), call(115, 1, -1), Leg("S", 0, -1), borrow_rate=0.2, rate={0.3: 0.01, 1: 0.06}
    ),
    "band of formulas": book(
        put(100, **AMERICAN),
        put(90, 1, -1),
        volatility=("0.1 + 0.1 * t", "clip(0.3 * sqrt(100 / S), 0.2, 0.6)"),
    ),
}


def rms(values):
    return np.sqrt(np.mean(values**2, axis=-1))


def assert_mean_is_zero(surplus):
    assert abs(surplus.mean()) < 4 * surplus.std() / np.sqrt(surplus.size)


@pytest.mark.parametrize(
    ("name", "rebalances"), [("butterfly", 256), ("calendar", 512), ("exchange-correlated", 128)]
)
def test_the_shortfall_vanishes_and_in_the_worst_case_so_does_the_surplus(name, rebalances):
    hedged = gbsde.hedge(CONFIG / f"claims/{name}.yaml", paths=2000, rebalances=rebalances)
    assert hedged.rebalances[-1] == 16 * hedged.rebalances[-3]  # so order ½ gives a factor of 4
    shortfall = np.maximum(-hedged.surplus, 0).mean(axis=2)
    assert np.all(shortfall[:, -1] <= shortfall[:, -3] / 3)
    constant, switching, worst = hedged.surplus
    assert rms(worst[-1]) < rms(worst[-3]) / 3
    assert abs(worst[-1].mean()) < 0.01 * hedged.capital
    assert min(constant[-1].mean(), switching[-1].mean()) > 0.1 * hedged.capital


def test_the_seed_decides_the_paths():
    path = CONFIG / "claims/call-spread.yaml"
    a, b, c = (gbsde.hedge(path, paths=20, rebalances=8, seed=s).surplus for s in (1, 1, 2))
    assert np.array_equal(a, b)
    assert not np.array_equal(a, c)


@pytest.mark.parametrize("name", BOOKS)
def test_so_it_is_for_books(name):
    hedged = gbsde.hedge(BOOKS[name], paths=1500, rebalances=256, tol=2e-3)
    assert hedged.rebalances == (16, 64, 256)
    shortfall = np.maximum(-hedged.surplus, 0).mean(axis=2)
    assert np.all(shortfall[:, -1] < shortfall[:, 0] / 3)
    constant, switching, worst = hedged.surplus
    assert rms(worst[-1]) < rms(worst[0]) / 3
    assert_mean_is_zero(worst[-1])
    assert min(constant[-1].mean(), switching[-1].mean()) > rms(worst[-1])


def test_the_seller_keeps_what_the_other_side_loses_by_exercising_late():
    claim = book(put(110, **AMERICAN), volatility=(0, 0))
    never, at_random, at_once = gbsde.hedge(claim, paths=50, rebalances=8).surplus[:, 0]
    lost = 110 * (1 - np.exp(-0.06))  # the interest on the strike
    assert never == pytest.approx(lost, abs=1e-6)
    assert at_once == pytest.approx(0, abs=1e-6)
    assert 0.1 * lost < at_random.mean() < 0.9 * lost


def test_a_call_is_exercised_just_before_a_dividend():
    claim = book(call(90, **AMERICAN), volatility=(0, 0), cash_dividends={0.9: 30})
    never, _, best = gbsde.hedge(claim, paths=2, rebalances=8).surplus[:, 0]
    assert never == pytest.approx(100 - 90 * np.exp(-0.06 * 0.9), abs=1e-3)
    assert best == pytest.approx(0, abs=1e-3)


def test_a_barrier_is_hit_between_rebalances_too():
    """Looked at only eight times, the barrier would pay less, and leave the seller a profit."""
    touch = Leg("0", 1, knock_out={"above": 115, "rebate": 1})
    hedged = gbsde.hedge(book(touch, volatility=(0.3, 0.3)), paths=20_000, rebalances=8)
    assert_mean_is_zero(hedged.surplus)


def test_a_split_book_is_hedged_as_the_sum_of_its_groups():
    legs = [put(90 + 3 * k, 0.5 if k < 5 else 1, (-1) ** k, **AMERICAN) for k in range(9)]
    claim = book(*legs, volatility=(0.2, 0.2))  # so that splitting loses nothing
    prices = gbsde.bounds(claim, tol=0.02)
    assert len(prices.parts) == 2
    worst = gbsde.hedge(claim, paths=1000, rebalances=128, prices=prices).surplus[2]
    assert rms(worst[-1]) < rms(worst[0]) / 3


def test_a_book_of_stock_needs_no_hedge():
    hedged = gbsde.hedge(book(Leg("S", 0, 3)), paths=5)
    assert hedged.capital == pytest.approx(300)
    assert hedged.surplus == pytest.approx(np.zeros((3, 1, 5)))


def test_a_book_too_large_to_follow_is_refused():
    dates = np.arange(1, 250) / 250
    claim = book(*(put(90 + k, exercise=list(dates - k / 1000 % 0.004)) for k in range(8)))
    prices = gbsde.bounds(book(put(100)))  # pricing the book itself would take long
    with pytest.raises(gbsde.InputError, match="256 sets of live legs over 997 dates"):
        gbsde.hedge(claim, prices=replace(prices, claim=claim))


def test_the_prices_given_must_be_the_claims_own():
    prices, quick = gbsde.bounds(book(put(100)), tol=0.05), {"paths": 5, "rebalances": 8}
    assert gbsde.hedge(book(put(100)), prices=prices, **quick).capital == prices.upper
    others = book(put(101)), book(put(100, **AMERICAN)), book(put(100), volatility=(0.1, 0.5))
    for other in others:
        with pytest.raises(gbsde.InputError, match="prices: are those of another claim"):
            gbsde.hedge(other, prices=prices, **quick)


@pytest.mark.parametrize("name", ["high", "borrow_rate", "cash_dividends"])
def test_two_readings_of_one_claim_share_their_prices(name):
    market = {
        "high": {"volatility": (0.1, "0.2 + t / 10")},
        "borrow_rate": {"borrow_rate": {0.5: 0.2, 1: 0.21}},
        "cash_dividends": {"cash_dividends": {0.5: 1}},
    }[name]
    first, second = (book(put(100, knock_out={"below": 70}), **market) for _ in range(2))
    prices = gbsde.bounds(first, tol=0.05)
    assert gbsde.hedge(second, prices=prices, paths=5, rebalances=8).capital == prices.upper


def test_the_capital_is_the_upper_price_to_the_tolerance_given(monkeypatch):
    claim, quick = BOOKS["american put"], {"paths": 5, "rebalances": 8}
    rough = gbsde.bounds(claim, tol=0.05)
    assert gbsde.hedge(claim, tol=0.05, **quick).capital == rough.upper
    assert gbsde.hedge(claim, tol=1e-4, **quick).capital != rough.upper
    with pytest.raises(gbsde.ToleranceError, match=r"max_seconds is 0\.01"):
        gbsde.hedge(claim, tol=1e-9, max_seconds=0.01, **quick)
    with pytest.raises(gbsde.InputError, match="tol: cannot be combined with prices"):
        gbsde.hedge(claim, tol=0.05, prices=rough)
    monkeypatch.delattr("gbsde.pricing.hedging.bounds")
    assert gbsde.hedge(claim, prices=rough, **quick).capital == rough.upper


def test_an_american_leg_on_two_assets_is_exercised():
    legs = [Leg("max(105 - (S1 + S2) / 2, 0)", 1, **AMERICAN), Leg("S1 / 4", 0.5)]
    claim = book(*legs, spot=[100, 100], volatility=[(0.15, 0.2)] * 2)
    worst = gbsde.hedge(claim, paths=800, rebalances=128, tol=0.05).surplus[2]
    assert rms(worst[-1]) < rms(worst[0]) / 2.5  # exercise is looked at on the finest times alone
    assert_mean_is_zero(worst[-1])
