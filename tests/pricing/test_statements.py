"""Descriptions, sections, calls beside puts, workbooks and mappings. All data are made up.

The workbooks were saved by LibreOffice. Each has a title, a formula, true dates and four sheets.
"""

import zipfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gbsde
from gbsde.cli.main import main
from gbsde.files.dates import read_date
from gbsde.pricing.terms.symbols import read_symbol

MARKET = {"spot": 100, "volatility": (0.15, 0.3), "valuation_date": "2027-01-04"}
WORKBOOKS = Path(__file__).with_name("workbooks")
HELD = {("call", 110, 256, -300), ("put", 90, 165, 200), ("stock", 0, 0, 100)}
CHAIN = [("call", 95, 165, 8.5, 8.6), ("put", 95, 165, 3.5, 3.6)]


def held(claim):
    return {(*p.contract[:2], round(365 * p.contract.maturity), p.amount) for p in claim.positions}


@pytest.fixture
def book(write):
    def read(text, table=None, **more):
        positions = {"file": write(text, "book.csv"), **(table or {})}
        terms = {"underlying": "XYZ", "default_multiplier": 100, **MARKET, **more}
        return gbsde.Claim(positions=positions, **terms)

    return read


@pytest.fixture
def chain(write):
    def read(text, **table):
        quotes = {"file": write(text, "chain.csv"), **table}
        found = gbsde.Claim(quotes=quotes, legs=[("S", 1)], **MARKET).quotes
        return [(q.kind, q.strike, round(365 * q.maturity), q.bid, q.ask) for q in found]

    return read


FORMS = [
    "XYZ {d:%d%b%y} {k} {c}",
    "XYZ {d:%b%d}'{d:%y} {k} {call}",
    "XYZ {d:%m/%d/%Y} {k:.2f} {c}",
    "{call} XYZ INC ${k} EXP {d:%m/%d/%y}",
    "{call} (XYZ) EXAMPLE INC {d:%b %d %y} ${k}",
    "XYZ {d:%b %d %Y} ${k} {call}",
    "XYZ {d:%b %d} '{d:%y} ${k:,} {call}",
    "XYZ ${k} {call} {d:%m/%d/%Y}",
    "XYZ-{d:%d%b%y}-{k}-{c}",
    "XYZ {d:%y%m%d} {k:.2f}{c}",
    "XYZ US {d:%m/%d/%y} {c}{k} Equity",
    "XYZ {d:%Y-%m-%d} {k} {call}",
    "100 (Weeklys) {d:%d %b %y} {k} {call}",
    "XYZ {d:%b%Y} {k} {c} [XYZ   {d:%y%m%d}{c}{thousandths:08} 100]",
]


@pytest.mark.parametrize("form", FORMS)
@given(
    st.dates(read_date("2027-01-01"), read_date("2039-12-31")),
    st.integers(1, 4000).map(lambda n: n if n % 2 else n / 4),
    st.sampled_from(["call", "put"]),
)
def test_a_description_is_read_rightly(form, date, strike, kind):
    parts = {"c": kind[0].upper(), "call": kind.title(), "thousandths": round(1000 * strike)}
    symbol = read_symbol(form.format(d=date, k=strike, **parts))
    if symbol is None:  # a year or a strike?
        assert form.startswith("100") and 2020 <= strike < 2070
        return
    assert (symbol.kind, symbol.strike, read_date(symbol.expiry, "month")) == (kind, strike, date)
    assert symbol.root == "XYZ" or symbol.multiplier == 100


@pytest.mark.parametrize(
    "text",
    [
        "XYZ SEP 2027 110 CALL",
        "XYZ 17SEP27 100/110 CALL",
        "XYZ 17SEP27 110 DIGITAL CALL",
        "Sold 3 XYZ 09/17/27 Call 110.00 @ 3.71",
        "hedges XYZ 17SEP27 110 C",
        "XYZ 25 SEP 27 2030 PUT",
        "XYZ270917C110000",
        "XYZ 09/17/2027 110 C (short)",
        "XYZ 09/17/2027 110 C written",
        "SHORT XYZ 09/17/2027 110 C",
        "XYZ 17.09.2027 18.000 Call",
        "A BANK CD 4.0% 03/01/2028",
    ],
)
def test_what_leaves_a_doubt_is_no_description(text):
    assert read_symbol(text) is None


WORDS = "Holding,Qty\nXYZ 17SEP27 110 C,-3\nXYZ 18JUN27 90 P,2\nXYZ,100\n"
SECTIONS = """\
Statement for an account

Trade History
Symbol,Side,Qty,Price
XYZ   270917C00110000,SELL,3,3.7

Shares
Symbol,Name,Qty
XYZ,XYZ Inc,100

Options
Qty,Type,Strike,Exp,Symbol
-3,CALL,110,17 SEP 27,XYZ
2,PUT,90,18 JUN 27,XYZ

Profit and loss
Symbol,Name,Open,Day,Year
XYZ,XYZ Inc,5,6,7
"""
STATEMENTS = {
    "words, under any name": WORDS,
    "words beside a ticker": "Ticker,Name,Qty\nXYZ,XYZ 17SEP27 110 C,-3\nXYZ,XYZ 18JUN27 90 P,2\n"
    "XYZ,XYZ Inc,100\n",
    "other assets": WORDS + "BTC/USD,0.5\n/ESH7,1\n912828ZT0,1000\nABC 31FEB27 9 C,1\n",
    "a difference": WORDS.replace("XYZ,", "XYZ CFD,"),
    "an expired row": WORDS + "XYZ 18DEC26 90 P,5\n",
    "two accounts": "One\n"
    + WORDS.replace("-3", "-1")
    + "\nTwo\nHolding,Qty\nXYZ 17SEP27 110 C,-2",
    "sections": SECTIONS,
    "closed and totals": WORDS + "\nClosed positions\nSymbol,Qty,Gain\nXYZ 17SEP27 120 C,3,5\n"
    "\nAll accounts total\n" + WORDS,
    "a commission": SECTIONS.replace("Exp,Symbol", "Exp,Symbol,Commission"),
    "a subheading": "Symbol,Qty,Source\nXYZ 17SEP27 110 C,-3,\nXYZ 18JUN27 90 P,2,\n"
    "\nStocks, funds, and more\nXYZ,100,Deposit\n",
    "marked sections": "Trades,Header,Symbol,Quantity\nTrades,Data,XYZ,40\n"
    + "".join(f"Open,{'Data' if k else 'Header'},{r}\n" for k, r in enumerate(WORDS.splitlines()))
    + "Yield,Header,Symbol,Rate\nYield,Data,XYZ,2\n",
    "headings": "Item,Qty\nABC,\n100 17 SEP 27 5 CALL,9\nXYZ,\nEXAMPLE INC COM,100\n"
    "100 17 SEP 27 110 CALL,-3\n100 18 JUN 27 90 PUT,2\n"
    "INSURED BANK ACCOUNT,5000\n/ES,\n100 17 SEP 27 6000 CALL,1\n",
}


@pytest.mark.parametrize("form", STATEMENTS)
def test_a_statement_holds_what_the_clean_book_does(book, form):
    assert held(book(STATEMENTS[form])) == HELD


def test_what_is_left_out_gets_a_note(book):
    assert "(Trade History), 17–18 (Profit and loss): skipped" in " ".join(book(SECTIONS).notes)
    classes = "Symbol,Qty,Class\nXYZ,100,STK\nXYZ,2,FUT\nXYZ 18DEC26 90 P,5,OPT\n"
    claim = book(classes)
    assert held(claim) == {("stock", 0, 0, 100)}
    for words in ("row 3: left out, as neither stock nor an option", "row 4: skipped as expired"):
        assert words in " ".join(claim.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WORDS + "XYZ 17SEP27 110,1\n", "row 5, column symbol: expected an OCC symbol"),
        ("Symbol,Qty\nXYZ 03/12/2027 90 P,1\n", "could swap.* date_order"),
        (
            "Symbol,Name,Code,Qty\nXYZ,XYZ 17SEP27 1 C,XYZ 17SEP27 2 C,1\n",
            "names different options",
        ),
        ("Trades\nSymbol,Qty\nXYZ,1\nOrders\nQty,Symbol\n1,XYZ\n", "second list of trades"),
        ("Symbol,Qty,Covered by\nXYZ,100,XYZ270917C00110000\n", "make this row stock"),
        ("<html><table></table></html>", "is XML or a web page"),
    ],
)
def test_a_doubtful_statement_is_refused(book, text, message):
    with pytest.raises(gbsde.InputError, match=message):
        book(text)


def test_two_names_may_be_one_asset(book):
    text = "Symbol,Qty\nSPX 17SEP27 110 C,1\nSPXW 10SEP27 110 C,1\n"
    with pytest.raises(gbsde.InputError, match="list them all"):
        book(text, underlying=None)
    assert len(book(text, underlying=["SPX", "SPXW"]).legs) == 2


@pytest.mark.parametrize(
    "text",
    [
        "Expiry,Calls,Bid,Ask,Strike,Puts,Bid,Ask\n"
        "2027-06-18,XYZ270618C00095000,8.5,8.6,95,XYZ270618P00095000,3.5,3.6\n",
        "Puts,,,,Calls,\nBid,Ask,Strike,Expiry,Bid,Ask\n3.5,3.6,95,2027-06-18,8.5,8.6\n",
        "Call Bid,Call Ask,Strike,Expiry,Put Bid,Put Ask\n8.5,8.6,95,2027-06-18,3.5,3.6\n",
        "strike,expiry,bid_p,ask_p,bid_c,ask_c\n95,2027-06-18,3.5,3.6,8.5,8.6\n",
    ],
)
def test_calls_beside_puts(chain, text):
    assert chain(text) == CHAIN


def test_the_sides_hold_for_later_expiries(chain):
    block = "Bid,Ask,Strike,Expiry,Bid,Ask\n8.5,8.6,95,2027-06-18,3.5,3.6\n"
    assert len(chain(f"Calls,,,,Puts\n{block}\n{block.replace('06-18', '09-17')}")) == 4


def test_a_quote_is_american_if_any_column_says_so(write):
    text = "type,strike,expiry,bid,ask,style\nput,120,1y,20.3,20.5,American\n"
    claim = gbsde.Claim(quotes=write(text, "chain.csv"), legs=[("S", 1)], **MARKET)
    assert claim.quotes[0].is_american


def test_sides_that_nothing_names_are_not_guessed(chain):
    with pytest.raises(gbsde.InputError, match="has no column type"):
        chain("Bid,Ask,Strike,Expiry,Bid,Ask\n3.5,3.6,95,2027-06-18,8.5,8.6\n")


def test_a_refusal_shows_the_mapping_that_then_reads_it(book):
    text = "Wertpapier;Stück\nXYZ 17SEP27 110 C;-3\nXYZ 18JUN27 90 P;2\nXYZ;100\n"
    with pytest.raises(gbsde.InputError) as raised:
        book(text)
    for words in ("columns are Wertpapier, Stück", "columns: {quantity: …, symbol: …}"):
        assert words in str(raised.value)
    assert held(book(text, {"columns": {"quantity": "stück", "symbol": "Wertpapier"}})) == HELD


def test_values_and_scales(chain, book):
    text = "K,Expiry (days),best_bid,best_ask\n95000,165,0.085,0.086\n"
    columns = {"strike": "K", "bid": "best_bid", "ask": "best_ask"}
    scale = {"strike": 0.001, "expiry": "1/365", "bid": 100, "ask": 100}
    assert chain(text, columns=columns, scale=scale, values={"type": "call"}) == CHAIN[:1]
    swappable = "Symbol,Qty\nXYZ 03/12/2027 90 P,1\n"
    assert held(book(swappable, {"date_order": "month"})) == {("put", 90, 67, 100)}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"colums": {}}, "positions.colums: unknown key; did you mean 'columns'"),
        ({"columns": {"amount": "Qty"}}, "positions.columns.amount: unknown key"),
        ({"columns": {"multiplier": "Size"}}, "has no column Size"),
        ({"scale": {"type": 2}}, "positions.scale.type: unknown key"),
        ({"scale": {"strike": 0}}, "a factor of 0"),
        ({"sheet": "One"}, "positions.sheet: goes with a workbook"),
        ({"date_order": "year"}, "expected day or month"),
    ],
)
def test_a_faulty_mapping(book, table, message):
    with pytest.raises(gbsde.InputError, match=message):
        book(WORDS, table)


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_a_workbook(write, suffix):
    write((WORKBOOKS / f"book.{suffix}").read_bytes(), "any name")
    text = "{spot: 100, volatility: 0.2, valuation_date: 2027-01-04, positions: any name, quotes: "
    claim = gbsde.load_claim(write(text + "{file: any name, sheet: chain}}"))
    assert held(claim) == {("call", 110, 256, -3), ("put", 90.125, 155, 2), ("stock", 0, 0, 100)}
    assert [quote.bid for quote in claim.quotes] == [3.7]
    with pytest.raises(gbsde.InputError, match="has the sheets 'Chain', 'Old chain'"):
        gbsde.load_claim(write(text + "any name}"))
    with pytest.raises(gbsde.InputError, match="has no sheet 'New', but has 'Notes'"):
        gbsde.load_claim(write(text + "{file: any name, sheet: New}}"))


@pytest.mark.parametrize(
    ("added", "message"),
    [
        (" " * 2**26, "unpacked, than the limit of 64 MiB"),
        ('<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>', "limit is 5,000,000 cells"),
        ("<row", "is damaged"),
    ],
    ids=["unpacked", "a stray cell", "damaged"],
)
def test_a_workbook_that_is_too_large_or_damaged(tmp_path, added, message):
    path = tmp_path / "book.xlsx"
    with (
        zipfile.ZipFile(WORKBOOKS / "book.xlsx") as old,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            content = old.read(name)
            if name.endswith("sheet2.xml"):
                content = content.replace(b"</sheetData>", f"{added}</sheetData>".encode())
            new.writestr(name, content)
    with pytest.raises(gbsde.InputError, match=message):
        gbsde.Claim(positions=path, **MARKET)


def test_the_book_is_shown_and_saved_as_it_was_understood(capsys, write, tmp_path):
    export, clean = write(SECTIONS, "export.csv"), tmp_path / "clean.csv"
    flags = ["--valuation-date", "2027-01-04", "--multiplier", "100", "--exercise", "american"]
    assert main(["book", str(export), *flags, "-o", str(clean)]) == 0
    assert "call 110 2027-09-17 -3 american 100" in " ".join(capsys.readouterr().out.split())
    again = gbsde.Claim(positions=clean, **MARKET)
    assert held(again) == HELD and again.notes == ()
    assert main(["book", str(export), *flags, "-o", str(export)]) == 2
    assert main(["book", str(export), "--multiplier", "0"]) == 2
    assert "--multiplier: must be positive" in capsys.readouterr().err
    assert export.read_text() == SECTIONS
