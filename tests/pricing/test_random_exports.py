"""A random book, written in random ways, gives the clean book or a message."""

import csv
import datetime
import io
from collections import Counter
from typing import NamedTuple

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import gbsde

MARKET = {"spot": 100, "volatility": (0.15, 0.3), "valuation_date": "2027-01-04"}
EXAMPLES = 300
HEADERS = {
    "type": ["type", "Put/Call", "Right", "OptionType"],
    "strike": ["strike", "Strike Price", "STRIKE (USD)"],
    "expiry": ["expiry", "Expiration Date", "maturity"],
    "quantity": ["quantity", "Qty", "Contracts"],
    "multiplier": ["multiplier", "Contract Size", "Mult", "Multiplier", "Shares per contract"],
    "exercise": ["exercise", "Exercise Style", "ExerciseType", "Option Style", "Style"],
    "side": ["Side", "Action", "Direction", "B/S", "L/S", "Position", "Way", "Trans Code"],
}
SIDES = [("Long", "Short"), ("BUY", "SELL"), ("B", "S"), ("BOT", "SLD"), ("BTO", "STO")]
SIDES += [("Buy to Open", "Sell to Open"), ("", "short"), ("Kauf", "Verkauf")]
DATES = ["%Y-%m-%d", "%Y%m%d", "%d-%b-%Y", "%b %d, %Y", "%d.%m.%Y", "%a %d %B %Y", "%m/%d/%y"]
DATES += ["%d/%m/%Y", "%Y/%m/%d 16:00", "{0.month}/{0.day}", "%d-%m"]
EXTRAS = {
    "Account": ["Cash", "Margin", "Total Return"],
    "Last": ["3.71", "1,250.00", "--"],
    "Note": ["", "long dated", "short of target", "roll; soon"],
    "Term": ["Short", "Long"],
    "Currency": ["USD"],
    "Barrier": [""],
}


class Position(NamedTuple):
    kind: str
    strike: float
    expiry: datetime.date
    american: bool
    multiplier: int
    quantity: int


POSITIONS = st.builds(
    Position,
    st.sampled_from(["call", "put", "stock"]),
    st.sampled_from([90, 97.5, 110, 1250]),
    st.dates(datetime.date(2027, 1, 5), datetime.date(2029, 12, 31)),
    st.booleans(),
    st.sampled_from([1, 10, 100]),
    st.integers(-2000, 2000).filter(bool),
)
BOOKS = st.lists(POSITIONS, min_size=1, max_size=4, unique_by=lambda p: (p.kind, p.strike))


def expected(book):
    """Units by payoff at two prices, days to expiry and early exercise."""
    units = Counter()
    for p in book:
        if p.kind == "stock":
            units[(50, 2000), 0, False] += p.quantity
        else:
            pays = (0, 2000 - p.strike) if p.kind == "call" else (p.strike - 50, 0)
            days = (p.expiry - datetime.date(2027, 1, 4)).days
            units[pays, days, p.american] += p.quantity * p.multiplier
    return {key: amount for key, amount in units.items() if amount}


def found(claim):
    prices = [np.array([50.0, 2000.0])]
    return {
        (tuple(leg.payoff(0, prices)), round(365 * leg.maturity), leg.has_early_exercise): leg[2]
        for leg in claim.legs
    }


def export(book, random):
    """The text of a CSV file, in one random style."""
    has_symbols, has_sides, has_lots = (random.random() < share for share in (0.4, 0.6, 0.3))
    sides, date_form = random.choice(SIDES), random.choice(DATES)
    negative = random.choice(["-{}", "({})", "{}-", "−{}"])
    spell = random.choice([str.lower, str.upper, str.title])
    extras = random.sample(sorted(EXTRAS), random.randint(0, 3))

    def row(p, level):
        cells = {name: random.choice(EXTRAS[name]) for name in extras}
        cells["quantity"] = (negative if p.quantity < 0 else "{}").format(abs(p.quantity))
        if has_sides:
            cells |= {"quantity": abs(p.quantity), "side": sides[p.quantity < 0]}
        if has_lots:
            cells["Level"] = level
        cells |= {"symbol": "XYZ"} if has_symbols else {"type": spell(p.kind)}
        if p.kind == "stock":
            return cells
        cells["multiplier"] = p.multiplier
        cells["exercise"] = spell("american" if p.american else "european")
        if has_symbols:
            symbol = f"XYZ   {p.expiry:%y%m%d}{p.kind[0].upper()}{round(1000 * p.strike):08}"
            return cells | {"symbol": symbol}
        expiry = p.expiry.strftime(date_form).format(p.expiry)
        return cells | {"strike": f"{p.strike:,.2f}", "expiry": expiry}

    rows = [row(p, "Summary") for p in book]
    if has_lots:
        parts = [p._replace(quantity=part) for p in book for part in (p.quantity - 1, 1) if part]
        rows += [row(part, "Lot") for part in parts]
    needed = [] if has_symbols else ["strike", "expiry"]
    columns = sorted({*needed, *(name for cells in rows for name in cells)})
    random.shuffle(columns)
    random.shuffle(rows)
    text = io.StringIO()
    writer = csv.writer(text, delimiter=random.choice(",;\t"))
    writer.writerow(random.choice(HEADERS.get(name, [name])) for name in columns)
    writer.writerows([cells.get(name, "") for name in columns] for cells in rows)
    return text.getvalue()


def test_a_book_is_read_as_it_was_meant_or_refused(write):
    outcomes = Counter()

    @settings(max_examples=EXAMPLES)
    @given(BOOKS.filter(expected), st.randoms(use_true_random=True))
    def check(book, random):
        text = export(book, random)
        try:
            claim = gbsde.Claim(positions=write(text, "book.csv"), **MARKET)
        except gbsde.InputError:
            outcomes["refused"] += 1
            return
        outcomes["read"] += 1
        assert found(claim) == expected(book), text

    check()
    assert outcomes["read"] > EXAMPLES / 2  # refusing everything would pass too
