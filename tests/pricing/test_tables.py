"""Tables of positions and quotes. All data are made up."""

import csv
import datetime
import io
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gbsde
from gbsde.files.cells import readings

MARKET = {"spot": 1200, "volatility": (0.1, 0.2), "valuation_date": "2027-01-04"}
BOOK = """\
type,strike,expiry,quantity
call,1250.5,2027-09-17,10
put,97.5,2027-12-03,-5
stock,,,1500
"""
SEPTEMBER, DECEMBER = pytest.approx(256 / 365), pytest.approx(333 / 365)
# what each leg pays at S = 50 and S = 2000, its maturity and its quantity
HELD = [([0, 749.5], SEPTEMBER, 10), ([47.5, 0], DECEMBER, -5), ([50, 2000], 0, 1500)]
CHAIN = """\
type,strike,expiry,bid,ask
call,100,2027-09-17,4.1,4.3
put,80,2027-12-03,0,0.05
"""
SEMICOLONS = BOOK.replace(",", ";")
SYMBOLS = "Symbol,Qty\nXYZ   270917C01250500,10\nXYZ271203P00097500,-5\nXYZ,1500\n"


def held(claim):
    prices = [np.array([50.0, 2000.0])]
    return [(leg.payoff(0, prices).tolist(), leg.maturity, leg.quantity) for leg in claim.legs]


def column(name, *cells, table=BOOK):
    return "".join(f"{a},{b}\n" for a, b in zip(table.splitlines(), [name, *cells], strict=True))


def dated(september, december):
    return BOOK.replace("2027-09-17", september).replace("2027-12-03", december)


@pytest.fixture
def book(write):
    return lambda text, **more: gbsde.Claim(positions=write(text, "book.csv"), **MARKET | more)


@pytest.fixture
def chain(write):
    return lambda text: gbsde.Claim(quotes=write(text, "chain.csv"), legs=[("S", 1)], **MARKET)


SAVED = {
    "clean": BOOK,
    "semicolons": SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ",").replace("1500", "1.500"),
    "spaced thousands": SEMICOLONS.replace("1250.5", "1\u00a0250,5").replace("97.5", "97,5"),
    "Swiss": SEMICOLONS.replace("1250.5", "CHF 1'250.50"),
    "Unicode text": BOOK.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "Windows-1252": SEMICOLONS.replace("97.5", "97.50 €").encode("cp1252"),
    "accounting": BOOK.replace("1250.5", '"$1,250.50"').replace("-5", "(5)"),
    "thousands": BOOK.replace("1500", '"1,500"').replace("-5", "5-"),
    "letters": BOOK.replace("call", "C").replace("put", " p ").replace("type", "Put/Call"),
    "title": 'My book, 4 January\n\nsep=,\n"Account: 1"\n' + BOOK.replace("\nput", "\n,,,\n\nput"),
    "total": BOOK + 'Total,,,1505\n"Not advice, and\nno offer, to buy 1 call"\n',
    "bare total": BOOK + ",,,1505\n",
    "header twice": BOOK.replace("\nput", "\ntype,strike,expiry,quantity\nput"),
    "other columns": column("Note", '"two\nlines"', '5" disk', "=1+1"),
    "side": column("side", "Long", "Short", "Long", table=BOOK.replace("-5", "5")),
    "day first": dated("17/09/2027", "03/12/2027"),
    "month first": dated("9/17/27", "12/3/27"),
    "points": dated("17.09.2027", "03.12.2027"),
    "names": dated("17-Sep-2027", '"Dec 3, 2027"'),
    "with hours": dated("2027-09-17 00:00:00", "20271203"),
    "day numbers": dated("46647", "46724"),
    "tenors": dated("256d", "333 days"),
    "OCC": SYMBOLS,
    "short symbols": SYMBOLS.replace("XYZ   270917C01250500", " -XYZ270917C1250.5") + "Cash,9\n",
    "broker": column("Price,Type", *['"$1,000.00",Margin,'] * 3, table=SYMBOLS) + "Pending,,5,\n",
    "symbols too": column("symbol", "", "XYZ271203P00097500", "", table=dated("256d", "3/12/27")),
    "split rows": BOOK.replace(",10\n", ",4\n") + "C,1250.50,2027-09-17,6\nput,1,1y,0\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_book_as_people_save_it_reads_like_the_clean_one(book, form):
    assert held(book(SAVED[form])) == HELD


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (dated("01/09/2027", "03/12/2027"), "row 2, column expiry: .*could swap.*2027-09-17"),
        (dated("17/09/2027", "12/17/2027"), r"17/09/2027 \(row 2\) has the day first"),
        (dated("2027-02-30", "1y"), "row 2, column expiry: there is no date"),
        (dated("Sep 2027", "1y"), "lacks its day"),
        (dated("", "1y"), "row 2, column expiry: an option needs an expiry"),
        ("type;strike;expiry;quantity\ncall;1,250;1y;1", "column strike: .* 1.25 or 1250"),
        (SEMICOLONS.replace("97.5", "97,5"), r"both 1250.5 \(row 2\) and 97,5 \(row 3\)"),
        (BOOK.replace("1500", "1,500"), "row 4: has 5 cells.*put quotes"),
        (column("note", "", "", "").replace("1500", "1,500"), "row 4: has 6 cells"),
        (column("note", '"open', "", ""), "row 2: a quotation mark opens"),
        (BOOK.replace("put", "future"), "row 3, column type: expected call, put or stock"),
        (BOOK.replace("put", "#N/A"), "row 3, column type"),
        (BOOK.replace("put", "stock"), "row 3, column type: stock has no strike"),
        (BOOK + "call;100;1y;5\n", "row 5, column type"),
        (BOOK + ",,,7\n", "row 5, column type"),
        (BOOK.replace("-5", ""), "row 3, column quantity: is empty"),
        (BOOK.replace("97.5", "-97.5"), "row 3, column strike: must be positive"),
        (BOOK.replace("quantity", "quantty"), "no column quantity .is it 'quantty'"),
        (column("Strike", 1, 2, 3), "has 2 columns for strike"),
        (column("exercise", "asian", "", ""), "row 2, column exercise: expected european or"),
        (column("multiplier", 0, 1, 1), "row 2, column multiplier: must be positive"),
        (column("underlying", "XYZ", "ABC", "XYZ"), "several underlyings: ABC, XYZ"),
        (column("symbol", "XYZ270917P01250500", "", ""), "column type: call disagrees"),
        (SYMBOLS.replace("P000", "P00"), "row 3, column symbol: expected an OCC symbol"),
        (SYMBOLS.replace("XYZ,", "ABC,"), "several underlyings"),
        (BOOK.splitlines()[0], "no rows"),
        (b"PK\x03\x04", "save the sheet as CSV"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_what_cannot_be_read_for_sure_is_refused_with_its_place(book, text, message):
    with pytest.raises(gbsde.InputError, match=message):
        book(text)


def test_limits_on_size(book):
    header = "type,strike,expiry,quantity\n"
    with pytest.raises(gbsde.InputError, match="limit of 50,000"):
        book(header + "stock,,,1\n" * 50_001)
    with pytest.raises(gbsde.InputError, match="5,001 different positions; the limit is 5,000"):
        book(header + "".join(f"call,{k + 1},1y,1\n" for k in range(5001)))
    assert [leg.quantity for leg in book(header + "C,9,1y,1\nP,9,1y,2\n" * 600).legs] == [600, 1200]


def test_defaults_are_named_and_can_be_set(book):
    claim = book(BOOK + "Total,,,1505")
    assert not any(leg.has_early_exercise for leg in claim.legs)
    for text in ("row 5: skipped as a total", "taken to be European", "on 1 unit"):
        assert text in " ".join(claim.notes)
    stated = column("multiplier", 10, "", "", table=column("exercise", "", "European", ""))
    claim = book(stated, default_exercise="american", default_multiplier=100)
    terms = [(leg.quantity, leg.exercise_from) for leg in claim.legs]
    assert terms == [(100, 0), (-500, None), (1500, None)] and claim.notes == ()


@pytest.mark.parametrize(
    ("name", "encoding"), [("Nestlé", "cp1252"), ("Газпром", "cp1251"), ("トヨタ自動車", "cp932")]
)
def test_underlying_picks_its_rows(book, name, encoding):
    text = column("underlying", name, name, name) + "bond,,,5,ABC\n"
    claim = book(text.encode(encoding), underlying=name.lower())
    assert held(claim) == HELD and "ABC are left out" in claim.notes[0]
    with pytest.raises(gbsde.InputError, match="no row for XYZ, but has ABC"):
        book(text, underlying="XYZ")


def test_a_dataframe_reads_like_its_file():
    frame = pd.read_csv(io.StringIO(BOOK), parse_dates=["expiry"])
    for table in (frame, frame.set_index("type"), frame.convert_dtypes()):
        claim = gbsde.Claim(positions=table, **MARKET)
        assert held(claim) == HELD and claim.files == ()
    later = gbsde.Claim(positions=frame, **MARKET | {"valuation_date": datetime.date(2027, 10, 1)})
    assert len(later.legs) == 2 and "positions, row 0: skipped as expired." in later.notes


def test_quotes_keep_their_rows_and_their_missing_sides(chain):
    claim = chain(CHAIN + "put,70,1y,,\ncall,90,1y,2.5,n/a\ncall,90,2027-01-04,1,2\n")
    assert claim.quotes == [
        ("call", 100, SEPTEMBER, 4.1, 4.3, "call 100 2027-09-17 (row 2)"),
        ("put", 80, DECEMBER, None, 0.05, "put 80 2027-12-03 (row 3)"),
        ("call", 90, 1, 2.5, None, "call 90 1y (row 5)"),
    ]
    assert "row 6: skipped" in claim.notes[0] and "row 4: skipped" in claim.notes[1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("4.1", "4.4", "row 2: the bid, 4.4, is above the ask, 4.3"),
        ("0.05", "-1", "row 3, column ask: must not be negative"),
        ("2027-", "2026-", "has no call, put or stock that is not past on 2027-01-04"),
    ],
)
def test_a_bad_quote_is_refused_with_its_row(chain, old, new, message):
    with pytest.raises(gbsde.InputError, match=message):
        chain(CHAIN.replace(old, new))


def test_a_claim_file_finds_its_tables_beside_it(write):
    files = write(SYMBOLS, "a b.csv"), write(column("underlying", "XYZW", "XYZW", table=CHAIN), "q")
    text = "spot: 9\nvolatility: 0.2\nvaluation_date: 2027-01-04\npositions: a b.csv\nquotes: q\n"
    with pytest.raises(gbsde.InputError, match="line 5: quotes: these are on XYZW"):
        gbsde.load_claim(write(text))
    claim = gbsde.load_claim(write(text + "underlying: [XYZ, XYZW]"))
    assert (held(claim), len(claim.quotes), claim.files) == (HELD, 2, files)


@given(st.integers(-(10**11), 10**11), st.sampled_from([",.", ".,", " ,", "'."]), st.booleans())
def test_an_amount_in_any_locale_has_one_reading(cents, marks, brackets):
    text = f"{abs(cents) / 100:,.2f}".translate(str.maketrans(",.", marks))
    text = text if cents >= 0 else f"(${text})" if brackets else f"−{text} €"
    assert readings(text) == {marks[1]: cents / 100}


CELLS = ["call", "stock", "", "1,250", "2.5", "1y", "3/4/27", "Total", "XYZ270917C00100000", "-0"]


@settings(max_examples=150)
@given(st.lists(st.lists(st.sampled_from(CELLS) | st.text(max_size=5), max_size=6), max_size=3))
def test_any_table_gives_a_claim_or_a_refusal(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    with path.open("w", encoding="utf-8") as file:
        csv.writer(file).writerows([["type", "strike", "expiry", "quantity", "symbol"], *rows])
    with suppress(gbsde.InputError):
        assert all(np.isfinite(leg[1:]).all() for leg in gbsde.Claim(positions=path, **MARKET).legs)
