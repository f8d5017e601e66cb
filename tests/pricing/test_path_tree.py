"""Path-dependent books under a band against brute force: a trinomial tree over whole paths.

The tree knows no path variables. It has one axis for the log return of each quarter, so it keeps
a value for every sequence of fixings, and it tries both volatilities at every node.
"""

import numpy as np
import pytest

import gbsde

BAND, RATE, YIELD = (0.18, 0.3), 0.05, 0.02
QUARTER, CELL = 0.25, 0.05
STEPS, REACH = 12, 12  # of a quarter, and in cells, before refinement. That is four deviations.


def level(k):
    """A price on a node of every tree."""
    return 100 * float(np.exp(k * CELL))


def below(prices, barrier):
    """A node on the barrier counts half."""
    return np.heaviside(np.round(barrier - prices, 9), 0.5)


def call(prices, strike):
    return np.maximum(prices - strike, 0)


def today(amount, quarter):
    return amount * np.exp(-RATE * QUARTER * quarter)


def tree(paid, quarters, drops, sign, refinement):
    """The upper price of `sign` times `paid`, a function of the fixings, in today's money."""
    h, steps, reach = CELL / refinement, STEPS * refinement**2, REACH * refinement
    growth, fixings = np.exp(h * np.arange(-reach, reach + 1)), [np.array(100.0)]
    for quarter in range(1, quarters + 1):  # the latest return is on the first axis
        fixings.append(np.multiply.outer(growth, fixings[-1]) - drops.get(quarter, 0))
    value = sign * paid(*fixings[1:]) + np.zeros_like(fixings[-1])

    # A move has the variance σ² dt in the logarithm, and the price grows at the rate of carry.
    dt = QUARTER / steps
    skew = np.tanh(h / 2)
    carry = np.expm1((RATE - YIELD) * dt) / (2 * np.sinh(h))
    low, high = (volatility**2 * dt / (2 * h**2) for volatility in BAND)
    assert low * (1 - skew) > abs(carry) and high < 1 / 2
    for _ in range(quarters):
        for _ in range(steps):
            moves = np.diff(value, axis=0)
            slope = moves[1:] + moves[:-1]
            bend = moves[1:] - moves[:-1] - skew * slope
            value[1:-1] += carry * slope + np.maximum(low * bend, high * bend)
        value = value[reach].copy()
    return sign * float(value)


def check(legs, paid, quarters, refinement, within, drops=None, tol=2e-3, orders=(2,)):
    """Coarser trees remove the errors of those orders, and `within` allows for what is left."""
    drops = drops or {}
    dividends = {quarter * QUARTER: drop for quarter, drop in drops.items()}
    market = {"spot": 100, "volatility": BAND, "rate": RATE, "dividend": YIELD}
    found = gbsde.bounds(gbsde.Claim(legs=legs, cash_dividends=dividends, **market), tol)
    assert not found.is_split
    for sign, price in ((-1, found.lower), (1, found.upper)):
        refinements = [refinement // 2**k for k in range(len(orders), -1, -1)]
        values = np.array([tree(paid, quarters, drops, sign, k) for k in refinements])
        for order in orders:
            values = values[1:] + np.diff(values) / (2**order - 1)
        assert price == pytest.approx(values.item(), abs=found.error_estimate + within)


def leg(payoff, quarters, path, **event):
    events = [{"at": {"every": QUARTER}, **event}]
    return {"payoff": payoff, "maturity": quarters * QUARTER, "path": path, "events": events}


def asian(payoff, quarters):
    return leg(payoff, quarters, {"mean": 0}, set={"mean": f"mean + S / {quarters}"})


def test_an_asian_spread():
    def paid(*fixings):
        return today(np.clip(sum(fixings) / 3 - 95, 0, 12), 3)

    check([asian("clip(mean - 95, 0, 12)", 3)], paid, 3, 4, 2e-3)


def test_a_lookback_spread():
    def paid(first, second):
        return today(np.clip(np.maximum(first, second), level(1), level(4)), 2)

    payoff = f"clip(top, {level(1)}, {level(4)})"
    check([leg(payoff, 2, {"top": 0}, set={"top": "max(top, S)"})], paid, 2, 8, 5e-4)


def test_a_cliquet():
    floor, cap = level(-1) - 100, level(2) - 100

    def paid(first, second):
        total = sum(np.clip(100 * (r - 1), floor, cap) for r in (first / 100, second / first))
        return today(np.maximum(total, 2), 2)

    sets = {"total": f"total + clip(100 * (S/last - 1), {floor}, {cap})", "last": "S"}
    check([leg("max(total, 2)", 2, {"total": 0, "last": "S"}, set=sets)], paid, 2, 8, 2e-3)


def test_an_asian_call_against_vanilla_calls():
    def paid(first, second):
        vanillas = 0.5 * today(call(first, 100), 1) + 0.4 * today(call(second, level(1)), 2)
        return today(call((first + second) / 2, 101), 2) - vanillas

    legs = [
        asian("max(mean - 101, 0)", 2),
        gbsde.Leg("max(S - 100, 0)", QUARTER, -0.5),
        gbsde.Leg(f"max(S - {level(1)}, 0)", 2 * QUARTER, -0.4),
    ]
    check(legs, paid, 2, 8, 5e-4)


def test_two_legs_with_variables_of_their_own():
    def paid(first, second):
        return today(call((first + second) / 2, 101) - call(second, first), 2)

    start = {"at": QUARTER, "set": {"then": "S"}}
    forward = gbsde.Leg("max(S - then, 0)", 2 * QUARTER, -1, path={"then": "S"}, events=[start])
    check([asian("max(mean - 101, 0)", 2), forward], paid, 2, 8, 5e-4, tol=1e-2)


def test_a_barrier_that_is_watched_on_dates_only():
    """Under a band, a jump leaves the tree an error of the first order."""
    barrier = level(4)

    def paid(first, second):
        alive, then_alive = below(first, barrier), below(second, barrier)
        last = then_alive * call(second, 100) + 2 * (1 - then_alive)
        return today(2 * (1 - alive), 1) + today(alive * last, 2)

    hit = f"S >= {barrier}"
    legs = [leg("max(S - 100, 0)", 2, None, pay=f"2 * ({hit})", end_if=hit)]
    check(legs, paid, 2, 8, 1e-3, orders=(1, 2))  # a tree twice as fine moves by 8e-4


@pytest.mark.parametrize("on_a_fixing", [False, True])
def test_a_cash_dividend(on_a_fixing):
    """A fixing on the ex-date sees the price after the drop."""
    if on_a_fixing:
        legs = [asian("clip(mean - 92, 0, 12)", 2)]
        check(legs, lambda a, b: today(np.clip((a + b) / 2 - 92, 0, 12), 2), 2, 8, 5e-4, {1: 4.0})
    else:
        start = {"at": QUARTER, "set": {"then": "S"}}
        legs = [gbsde.Leg("clip(S - then, -8, 6)", 3 * QUARTER, path={"then": 0}, events=[start])]
        check(legs, lambda a, _, c: today(np.clip(c - a, -8, 6), 3), 3, 4, 2e-3, {2: 4.0})
