"""Hedges with listed options. All quotes are made up."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import norm

import gbsde
from gbsde import Claim, InputError, Leg
from gbsde.cli.main import main
from gbsde.pricing.equation import split
from gbsde.pricing.equation.legs import reduced
from gbsde.pricing.static_hedge.capital import HedgedBook
from gbsde.pricing.static_hedge.selection import MAX_QUOTES, select

CALL = Leg("max(S - 105, 0)", 0.5)
AROUND = [("call", 100, 0.5, 6.32, 6.42), ("call", 110, 0.5, 2.56, 2.66)]


def claim(legs, rows, **market):
    quotes = rows and pd.DataFrame(rows, columns=["type", "strike", "expiry", "bid", "ask"])
    market = {"spot": 100, "rate": 0.03, "volatility": (0.1, 0.3)} | market
    return Claim(legs=legs, quotes=quotes, **market)


def quote(kind, strike, maturity, volatility=0.2, spread=0.0):
    """Around the Black–Scholes price."""
    deviation, owed = volatility * maturity**0.5, strike * np.exp(-0.03 * maturity)
    d, sign = np.log(100 / owed) / deviation + deviation / 2, 1 if kind == "call" else -1
    value = sign * (100 * norm.cdf(sign * d) - owed * norm.cdf(sign * (d - deviation)))
    return kind, strike, maturity, max(value - spread / 2, 0), value + spread / 2


def option(kind, strike, maturity, quantity=1, **terms):
    payoff = f"max(S - {strike}, 0)" if kind == "call" else f"max({strike} - S, 0)"
    return Leg(payoff, maturity, quantity, **terms)


def repriced(legs, found, **market):
    """The two bounds of the positions reported, as ordinary books plus their premiums."""
    for sign, positions in ((-1, found.positions_lower), (1, found.positions_upper)):
        held = [option(p.type, p.strike, p.maturity, -sign * p.quantity) for p in positions]
        bounds = gbsde.bounds(claim(legs + held, None, **market), found.tol)
        premium = sum(p.quantity * p.price for p in positions)
        yield bounds.upper + premium if sign > 0 else bounds.lower - premium


@pytest.mark.parametrize(
    ("legs", "market", "tol"),
    [
        ([CALL], {}, 1e-6),
        ([CALL], {"borrow_rate": 0.08}, 1e-6),
        ([CALL], {"cash_dividends": {0.25: 2, 0.4: "0.02 * S"}}, 1e-6),
        (
            [option("put", k, 0.6, n, exercise="american") for k, n in ((105, 1), (95, -1))],
            {},
            1e-6,
        ),
        ([option("call", 100, 0.5, knock_out={"below": 85, "above": 120, "rebate": 1})], {}, 1e-6),
        ([option("put", 105, 0.5, exercise="american", knock_out={"below": 85})], {}, 1e-6),
        # Exercise on a date is averaged over a cell, which the derivative follows to second order.
        ([option("put", 105, 0.5, exercise=[0.1, 0.25, 0.4])], {}, 2e-4),
        ([option("call", 100, 0.5, exercise="american")], {"cash_dividends": {0.25: 2}}, 2e-4),
    ],
)
@pytest.mark.parametrize("sign", [-1, 1])
def test_the_gradient_is_that_of_differences(legs, market, tol, sign):
    rows = [quote("put", 93, 0.25), quote("call", 104, 0.5), quote("call", 98, 0.75)]
    held = claim(legs, rows, **market)
    book = HedgedBook(held, reduced(held, held.legs), sign, held.quotes)
    at = np.array([0.3, -0.4, 0.5]) * sign
    differences = [
        book.on_mesh(at - h).upper - book.on_mesh(at + h).upper for h in 1e-6 * np.eye(3)
    ]
    assert book.on_mesh(at).values == pytest.approx(np.divide(differences, 2e-6), abs=tol)


def test_a_call_between_two_listed_ones():
    """The values are from independent implicit differences."""
    found = gbsde.price(claim([CALL], AROUND))
    assert (found.lower, found.upper) == pytest.approx((1.4717, 6.9821), abs=1e-4)
    assert (found.hedged_lower, found.hedged_upper) == pytest.approx((3.518, 4.514), abs=5e-4)
    assert [p.price for p in found.positions_upper] == [6.42, 2.66]
    assert [p.price for p in found.positions_lower] == [6.32, 2.56]


def test_no_search_by_values_alone_does_better():
    """A grid and then a simplex, on ordinary books. One quote outlives the barrier."""
    legs = [option("call", 100, 0.5, knock_out={"above": 125})]
    rows = [quote("call", 100, 0.5, spread=0.1), quote("call", 120, 0.75, spread=0.1)]

    def capital(amounts):
        held = [option(*row[:3], -x) for row, x in zip(rows, amounts, strict=True)]
        premium = sum(x * row[4 if x > 0 else 3] for row, x in zip(rows, amounts, strict=True))
        return gbsde.bounds(claim(legs + held, None), 2e-3).upper + premium

    start = min(product((-0.5, 0.5), (-1.0, 0.5)), key=capital)
    simplex = np.array(start) + np.array([[0, 0], [0.3, 0], [0, 0.3]])
    options = {"initial_simplex": simplex, "xatol": 0.01, "fatol": 1e-3}
    best = minimize(capital, start, method="Nelder-Mead", options=options)
    found = gbsde.price(claim(legs, rows), 1e-3)
    assert found.hedged_upper == pytest.approx(best.fun, abs=3e-3)
    assert found.hedged_upper < found.upper - 0.5


@pytest.mark.parametrize(("scale", "spot"), [(1, 100), (12345, 100), (1, 0.005)])
def test_a_book_hedged_with_its_own_legs_is_worth_its_market_price(scale, spot):
    contracts = [("call", 90, 0.25), ("put", 100, 0.25), ("call", 110, 0.5), ("put", 95, 1)]
    amounts, unit = scale * np.array([1, -2, 1.3, 3]), spot / 100
    rows = [quote(*contract) for contract in contracts] + [quote("call", 105, 0.75, spread=0.1)]
    rows = [(kind, k * unit, t, bid * unit, ask * unit) for kind, k, t, bid, ask in rows]
    legs = [option(*row[:3], x) for row, x in zip(rows, amounts, strict=False)]
    found = gbsde.price(claim(legs, rows, spot=spot))
    value = amounts @ [row[3] for row in rows[:4]]
    assert (found.hedged_lower, found.hedged_upper) == pytest.approx((value, value), abs=found.tol)
    assert [p.quantity for p in found.positions_upper] == pytest.approx(amounts, rel=1e-4)
    assert [-p.quantity for p in found.positions_lower] == pytest.approx(amounts, rel=1e-4)


@pytest.mark.parametrize(
    ("legs", "market"),
    [
        ([option("put", 100, 0.4, exercise="american")], {"cash_dividends": {0.2: 0.5}}),
        ([Leg("S > 104", 0.5, 10)], {"borrow_rate": 0.05}),
        ([option("put", k, 0.5, exercise=[0.25]) for k in (95, 100, 105)], {}),
    ],
)
def test_the_bounds_are_those_of_the_positions(legs, market):
    found = gbsde.price(claim(legs, AROUND, **market), 2e-3)
    assert found.lower < found.hedged_lower < found.hedged_upper < found.upper
    expected = list(repriced(legs, found, **market))
    assert [found.hedged_lower, found.hedged_upper] == pytest.approx(expected, abs=2 * found.tol)
    local = [note for note in found.notes if "local optimum" in note]
    assert len(local) == (legs[0].exercise is not None)
    assert all("lower price" in note for note in local)


def test_an_option_with_no_bid_is_not_sold():
    found = gbsde.price(claim([CALL], [(*row[:3], 0, row[4]) for row in AROUND]))
    assert found.hedged_upper == pytest.approx(4.514, abs=5e-4)
    assert (found.hedged_lower, found.positions_lower) == (found.lower, ())


@pytest.mark.parametrize(("edge", "bound"), [(0.1, "lower"), (0.3, "upper")])
def test_quotes_on_an_edge_of_the_band_are_no_arbitrage(edge, bound):
    """They leave that edge as the only volatility possible."""
    rows = [quote("call", k, t, edge) for k in (90, 100, 110) for t in (0.25, 1)]
    found = gbsde.price(claim([CALL], rows))
    expected = pytest.approx(getattr(found, bound), abs=2e-3)
    assert found.lower <= found.hedged_lower == expected
    assert found.upper >= found.hedged_upper == expected


def test_quotes_outside_the_band_are_named():
    rows = [quote("call", 100, 0.5, 0.301), quote("put", 95, 0.5), quote("call", 110, 1, 0.09)]
    with pytest.raises(
        InputError, match=r"(?s)arbitrage.*call 100 .*bid.*call 110 .*ask"
    ) as caught:
        gbsde.price(claim([CALL], rows))
    assert "put 95" not in str(caught.value)


def test_an_arbitrage_between_quotes_is_named():
    """Each lies within the band, but a call and a put disagree."""
    rows = [quote("call", k, t, spread=0.05) for k in (90, 100, 110) for t in (0.25, 0.5)]
    with pytest.raises(InputError, match="arbitrage") as caught:
        gbsde.price(claim([CALL], [*rows, quote("put", 100, 0.5, 0.21, spread=0.05)]))
    assert [line.split()[:5] for line in str(caught.value).splitlines()[1:-1]] == [
        ["buy", "1", "of", "call", "100"],
        ["sell", "1", "of", "put", "100"],
    ]


def test_a_split_book_is_hedged_safely(monkeypatch):
    legs = [option("put", k, 0.5, exercise=[0.25]) for k in (95, 100, 105)]
    monkeypatch.setattr(split, "MAX_EXERCISABLE", 2)
    found = gbsde.price(claim(legs, AROUND), 1e-2)
    monkeypatch.undo()
    lower, upper = repriced(legs, found)
    assert found.is_split
    assert found.lower + 1 < found.hedged_lower <= lower + 2 * found.tol
    assert found.upper - 1 > found.hedged_upper >= upper - 2 * found.tol


def test_a_long_chain_is_thinned_around_the_book():
    expiries = (0.1, 0.25, 0.5, 1, 2)
    rows = [quote(*c, spread=0.1) for c in product(("call", "put"), range(50, 150), expiries)]
    chosen = select(claim([CALL, option("put", 80, 1, -1)], rows))
    places = {(q.strike, q.maturity) for q in chosen}
    assert len(places) == len(chosen) == MAX_QUOTES
    assert {(105, 0.5), (80, 1)} <= places
    assert len({maturity for _, maturity in places}) > 2


@pytest.mark.parametrize(
    ("legs", "market"), [([Leg("S", 0, 3)], {}), ([CALL], {"volatility": (0.2, 0.2)})]
)
def test_a_book_with_one_price_needs_no_hedge(legs, market):
    found = gbsde.price(claim(legs, [quote("call", k, 0.5) for k in (100, 110)], **market))
    assert (found.hedged_lower, found.hedged_upper) == (found.lower, found.upper)
    assert found.positions_lower == found.positions_upper == ()


def test_the_command_prints_the_positions_that_it_priced(tmp_path, capsys):
    chain = tmp_path / "chain.csv"
    chain.write_text("type,strike,expiry,bid,ask\nC,100,6m,6.32,6.42\nC,110,6m,2.56,2.66\n")
    flags = "price --call 105 --maturity 6m --spot 100 --rate 0.03 --volatility 0.1 0.3 --quotes"
    assert main([*flags.split(), str(chain), "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert main([*flags.split(), str(chain)]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    for column, bound in ((-2, "lower"), (-1, "upper")):
        printed = [float(row[column]) for row in rows if row[:1] == ["call"]]
        assert printed == [trade["quantity"] for trade in summary[f"positions_{bound}"]]
        (after,) = (float(row[column]) for row in rows if row[:2] == ["price", "after"])
        assert after == pytest.approx(summary[f"hedged_{bound}"], abs=1e-6)
