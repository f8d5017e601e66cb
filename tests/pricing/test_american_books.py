"""Books with many American legs, and hedges with American quotes. All data are made up."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import gbsde
from gbsde.cli.main import main
from gbsde.pricing.equation import split

MARKET = {"spot": 100, "volatility": (0.2, 0.35), "rate": 0.08}


def option(kind, strike, maturity, quantity=1, exercise="american"):
    payoff = f"max({'S - ' * (kind == 'call')}{strike}{' - S' * (kind == 'put')}, 0)"
    return gbsde.Leg(payoff, maturity, quantity, exercise=exercise)


def quotes(*rows):
    return pd.DataFrame(rows, columns=["type", "strike", "expiry", "bid", "ask", "exercise"])


def black_scholes(kind, strike, T, sigma, rate=0.08):
    d1 = (np.log(100 / strike) + rate * T) / (sigma * T**0.5) + sigma * T**0.5 / 2
    sign, d2 = 1 if kind == "call" else -1, d1 - sigma * T**0.5
    return sign * (100 * norm.cdf(sign * d1) - strike * np.exp(-rate * T) * norm.cdf(sign * d2))


@pytest.mark.parametrize("seed", range(3))
def test_the_outer_bounds_hold_the_exact_prices(monkeypatch, seed):
    random = np.random.default_rng(seed)
    legs = [
        option(
            "put", random.integers(85, 115), random.choice([0.5, 1]), sign * random.uniform(1, 3)
        )
        for sign in (1, -1, 1, -1, 1)
    ]
    claim = gbsde.Claim(legs=legs, **MARKET)
    exact = gbsde.bounds(claim, tol=5e-3)
    monkeypatch.setattr(split, "MAX_EXERCISABLE", 3)
    groups = split._with_twins(claim, claim.legs)
    parts = [gbsde.bounds(claim.with_legs(group), tol=2e-3) for group in groups]
    assert sum(leg.has_early_exercise for leg in groups[0]) == 1 and len(parts) == 3
    assert sum(part.lower for part in parts) < exact.lower + 0.01
    assert sum(part.upper for part in parts) > exact.upper - 0.01


def test_twins_keep_the_offsets_between_maturities():
    legs = [option("put", 96 + k, 1 - k // 6 / 10, 1 if k < 6 else -1) for k in range(12)]
    claim = gbsde.Claim(legs=legs, **MARKET | {"rate": 0.01})
    found = gbsde.bounds(claim, tol=0.1)
    halves = [gbsde.bounds(claim.with_legs(g), tol=0.1) for g in (claim.legs[:6], claim.legs[6:])]
    assert found.upper - found.lower < sum(half.upper - half.lower for half in halves) / 3


def test_legs_that_are_all_long_lose_nothing_by_the_split():
    claim = gbsde.Claim(legs=[option("put", 90 + 2 * k, 1) for k in range(9)], **MARKET)
    found = gbsde.bounds(claim, tol=0.05)
    alone = sum(gbsde.bounds(claim.only(leg), tol=1e-3).upper for leg in claim.legs)
    assert found.is_split and found.upper == pytest.approx(alone, abs=0.06)


def upper_on_a_tree(owed, rate, steps=600):
    """Of American puts of one year, as (strike, quantity), with each set of them that may be alive.

    The other side exercises those that are owed, and the seller those that it holds.
    """
    dt, (low, high) = 1 / steps, MARKET["volatility"]
    dx = high * np.sqrt(1.5 * dt)
    S = 100 * np.exp(dx * np.arange(-steps, steps + 1))
    paid = np.array([quantity * np.maximum(strike - S, 0) for strike, quantity in owed])
    sets = range(2 ** len(owed))
    V = np.array([sum((paid[j] for j in range(len(owed)) if A >> j & 1), 0 * S) for A in sets])
    for n in range(1, steps + 1):
        slope, bend = (V[:, 2:] - V[:, :-2]) / (2 * dx), np.diff(V, 2) / dx**2
        gamma = np.maximum(low**2 * (bend - slope), high**2 * (bend - slope)) / 2
        V = np.exp(-rate * dt) * (V[:, 1:-1] + dt * (gamma + rate * slope))
        for A in sets:
            for j in sorted(range(len(owed)), key=lambda j: owed[j][1]):
                if A >> j & 1:
                    better = np.maximum if owed[j][1] > 0 else np.minimum
                    V[A] = better(V[A], V[A ^ 1 << j] + paid[j, n:-n])
    return V[-1, 0]


def test_a_hedge_with_american_quotes_is_safe_on_a_tree():
    rows = [("put", 95, "1y", 7.10, 7.16, "american"), ("put", 110, "1y", 15.40, 15.46, "american")]
    market = MARKET | {"rate": 0.03}
    claim = gbsde.Claim(legs=[option("put", 103, 1)], quotes=quotes(*rows), **market)
    found = gbsde.price(claim, tol=1e-3)
    assert found.lower < found.hedged_lower < found.hedged_upper < found.upper
    for sign, bound, positions in (
        (1, found.hedged_upper, found.positions_upper),
        (-1, found.hedged_lower, found.positions_lower),
    ):
        owed = [(103, sign), *((p.strike, -p.quantity) for p in positions)]
        needed = upper_on_a_tree(owed, 0.03) + sum(p.quantity * p.price for p in positions)
        assert needed < sign * bound + 5e-3, "it is unsafe"
    assert any(position.quantity < 0 for position in found.positions_lower)


def test_no_hedged_bound_is_worse_than_closing_the_book():
    rows = [("put", 95, "1y", 5.50, 5.56, None), ("put", 110, "1y", 13.16, 13.22, None)]
    legs = [option("put", 95, 1, -2), option("put", 110, 1, 3)]
    claim = gbsde.Claim(legs=legs, quotes=quotes(*rows), default_exercise="american", **MARKET)
    found = gbsde.price(claim, tol=1e-3)
    assert found.hedged_lower >= 3 * 13.16 - 2 * 5.56 - 1e-9
    assert found.hedged_upper <= 3 * 13.22 - 2 * 5.50 + 1e-9
    assert "quotes are taken to be American" in " ".join(found.notes)


def test_a_european_quote_does_not_close_an_american_leg_that_is_owed():
    price = black_scholes("put", 110, 1, 0.27)
    chain = quotes(("put", 110, "1y", price - 0.01, price + 0.01, "european"))
    found = gbsde.price(gbsde.Claim(legs=[option("put", 110, 1)], quotes=chain, **MARKET), tol=1e-3)
    assert found.hedged_upper > price + 1


def skewed():
    prices = (
        (kind, strike, black_scholes(kind, strike, 0.5, sigma))
        for kind, strike, sigma in (("put", 80, 0.36), ("put", 100, 0.27), ("call", 120, 0.21))
    )
    return quotes(*((k, strike, "6m", p - 0.005, p + 0.005, "european") for k, strike, p in prices))


def test_an_arbitrage_comes_with_the_implied_volatilities_and_a_band_that_works():
    def priced(band):
        legs = [option("call", 105, 0.5, exercise="european")]
        return gbsde.price(gbsde.Claim(legs=legs, quotes=skewed(), **MARKET | {"volatility": band}))

    with pytest.raises(gbsde.InputError, match="a skew needs a wider band") as raised:
        priced((0.21, 0.36))
    found = priced(
        re.search(r"The band \[(\d+%), (\d+%)\] admits none", str(raised.value)).groups()
    )
    assert (found.implied_low, found.implied_high) == pytest.approx((0.21, 0.36), abs=3e-3)


def test_the_unhedged_prices_are_printed_before_the_search(capsys, tmp_path):
    skewed().to_csv(tmp_path / "chain.csv", index=False)
    words = "price --call 105 --maturity 6m --spot 100 --rate 0.08 --volatility 25% 30% --quotes"
    assert main([*words.split(), str(tmp_path / "chain.csv")]) == 2
    shown = capsys.readouterr()
    assert "arbitrage" in shown.err and f"{black_scholes('call', 105, 0.5, 0.3):.2f}" in shown.out
