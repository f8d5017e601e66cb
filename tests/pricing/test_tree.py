"""Books under a band against brute force: a trinomial tree that tries every choice at every node.

The tree keeps a value for every state of every leg, and follows a knock-in as it happens. Its
nodes are 100·exp(k·CELL/refinement), and strikes and barriers lie on them.
"""

from itertools import product

import numpy as np
import pytest

import gbsde
from benchmarks.random_books import YEAR, Book, Option

CELL, DAYS = 0.04, 120
DEAD, ALIVE, WAITING = range(3)
PAYOFFS = {"call": lambda s, k: np.maximum(s - k, 0), "put": lambda s, k: np.maximum(k - s, 0)}


def level(k):
    return 100 * float(np.exp(k * CELL))


def tree(book, sign, refinement):
    """The upper price of `sign` times the book."""
    options, h = book.options, CELL / refinement
    per_day = refinement**2 // 4
    dt = 1 / (YEAR * per_day)
    prices = 100 * np.exp(h * np.arange(-20 * refinement, 20 * refinement + 1))
    value = np.zeros([3 if o.knock_in else 2 for o in options] + [len(prices)])
    paid = [sign * o.quantity * PAYOFFS[o.kind](prices, o.strike) for o in options]

    def leg(j):
        return np.moveaxis(value, j, 0)

    def exercise(step, just_before=False):
        """The other side decides first, and the seller answers."""
        day = (step - just_before / 2) / per_day
        for j in sorted(range(len(options)), key=lambda j: sign * options[j].quantity):
            o, best = options[j], np.maximum if sign * options[j].quantity > 0 else np.minimum
            if day in o.bermudan or (o.american is not None and o.american <= day <= o.days):
                leg(j)[ALIVE] = best(leg(j)[ALIVE], leg(j)[DEAD] + paid[j])

    def knock(step):
        for j, o in enumerate(options):
            if (barrier := o.knock_out or o.knock_in) and step <= o.days * per_day:
                hit = prices <= barrier.get("below", 0) * (1 + 1e-9)
                hit |= prices >= barrier.get("above", np.inf) * (1 - 1e-9)
                if o.knock_in:
                    leg(j)[WAITING][..., hit] = leg(j)[ALIVE][..., hit]
                else:
                    rebate = sign * o.quantity * barrier.get("rebate", 0)
                    leg(j)[ALIVE][..., hit] = leg(j)[DEAD][..., hit] + rebate

    moves = []  # the discounted weights of down, level and up, for each volatility and rate
    for volatility, rate in product(book.volatility, {book.rate, book.borrow_rate or book.rate}):
        spread, drift = volatility**2 * dt / h**2, (rate - book.dividend - volatility**2 / 2) * dt
        weights = np.array([spread - drift / h, 2 - 2 * spread, spread + drift / h]) / 2
        assert weights.min() > 0
        moves.append(weights * np.exp(-rate * dt))

    for step in range(DAYS * per_day, -1, -1):
        neighbours = np.stack([value[..., :-2], value[..., 1:-1], value[..., 2:]])
        value[..., 1:-1] = np.tensordot(moves, neighbours, 1).max(axis=0)
        for j, o in enumerate(options):
            if step == o.days * per_day:
                leg(j)[ALIVE] = leg(j)[DEAD] + paid[j]
                if o.knock_in:
                    leg(j)[WAITING] = leg(j)[DEAD] + sign * o.quantity * o.knock_in.get("rebate", 0)
        exercise(step)
        knock(step)
        if drop := (book.cash_dividends or {}).get(step / per_day):
            for row in value.reshape(-1, len(prices)):
                row[:] = np.interp(prices - drop, prices, row)
            exercise(step, just_before=True)
            knock(step)
    return value[(*(WAITING if o.knock_in else ALIVE for o in options), 20 * refinement)]


def mixed_book(seed):
    """A long and a short leg with early exercise, a barrier, and a European option."""
    rng = np.random.default_rng(seed)

    def option(sign, **terms):
        kind, days = str(rng.choice(list(PAYOFFS))), int(rng.choice([60, 90, DAYS]))
        return Option(kind, level(rng.integers(-2, 3)), days, sign * rng.uniform(0.5, 2), **terms)

    rights = [{"american": 0}, {"american": 30}, {"bermudan": (15, 30, 45)}]
    barrier = {"below": level(rng.integers(-4, -1)), "above": level(rng.integers(2, 5))}
    barrier.pop(["below", "above", ""][seed % 3], None)
    barrier["rebate"] = float(rng.choice([0, 1.5]))
    options = [
        option(1, **rights[rng.integers(3)]),
        option(-1, **rights[rng.integers(3)]),
        option(rng.choice([-1, 1]), **{("knock_out", "knock_in")[seed % 2]: barrier}),
        option(rng.choice([-1, 1])),
    ]
    market = {"rate": 0.06, "dividend": 0.04, "borrow_rate": 0.1 if seed % 4 == 3 else None}
    drops = {30: 2.0} if seed % 4 == 2 else None
    return Book(options, 100, (0.18, 0.3), cash_dividends=drops, **market)


def check(book, within):
    found = gbsde.bounds(book.claim(), tol=2e-4)
    for sign, price in ((-1, -found.lower), (1, found.upper)):
        coarse, fine = (tree(book, sign, refinement) for refinement in (4, 8))
        assert price == pytest.approx(fine + (fine - coarse) / 3, abs=within)


@pytest.mark.parametrize("seed", range(8))
def test_mixed_books(seed):
    check(mixed_book(seed), 2e-3)


def test_a_long_and_a_short_right_on_the_same_dates_and_on_a_dividend():
    long = Option("put", level(2), 90, 1, bermudan=(30, 60))
    short = Option("put", level(1), DAYS, -2, bermudan=(30, 60, 90))
    call = Option("call", level(-1), 60, 1, american=0)
    check(Book([long, short, call], 100, (0.18, 0.3), 0.1, cash_dividends={60: 3.0}), 2e-3)


def test_barriers_on_both_sides_are_hit_in_any_order():
    options = [
        Option("call", level(0), 60, 2, knock_out={"above": level(2), "rebate": 3}),
        Option("call", level(0), DAYS, -1, knock_out={"above": level(4), "below": level(-2)}),
        Option("put", level(0), 90, -1, knock_out={"below": level(-2), "rebate": 1}),
        Option("put", level(1), DAYS, 1, knock_in={"above": level(2)}),
    ]
    check(Book(options, 100, (0.18, 0.3), 0.05), 2e-3)
