"""A column may be ignored only if it does not make a row another contract than was read."""

import re

from gbsde.errors import InputError
from gbsde.files.cells import is_blank, readings
from gbsde.files.table import Column, Row, Table
from gbsde.pricing.terms.symbols import is_bare_ticker, read_kind, read_symbol, word

_EXOTIC_HEADER = re.compile(
    r".*(?:barrier|knock|rebate).*|(?:upper|lower)?(?:k[io]|trigger)(?:level|price)?"
    r"|(?:cap|floor)(?:level|price)|strike2|payoff|payout"
)
_EXOTIC = re.compile(
    r"(?:barrier|knock.?(?:in|out)|(?:up|down).(?:and.)?(?:in|out)|digital|binary|asian|lookback"
    r"|bermudan)(?: call| put)?(?: option)?"
)
_NOT_STOCK = re.compile(
    r"(?:.* )?options?|opt|futures?|fut|fop|forward|warrants?|war|bonds?|c|p"
    r"|.*\d ?[cp]|.*\d{6}[cp]\d.*|(?=.*\d).*\b(?:call|put)\b.*"  # an option, in words
)


def ignored_cells(table: Table, row: Row) -> list[tuple[Column, str]]:
    """The filled cells that do not go into a contract. Beside a symbol, `type` may be anything."""
    columns = table.other_columns
    if not read_kind(row["type"]):
        columns = columns + table.columns("type")
    return [(column, text) for column in columns if not is_blank(text := row.at(column))]


def says_no(text: str) -> bool:
    """Zero, or an answer that a term does not apply."""
    return word(text) in ("no", "n", "false") or set(readings(text).values()) == {0}


def check_kind(table: Table, row: Row, kind: str) -> None:
    """`kind` is what the row was read as: call, put or stock."""
    for column, text in ignored_cells(table, row):
        is_exotic_term = _EXOTIC_HEADER.fullmatch(column.key) and not says_no(text)
        if is_exotic_term or (kind != "stock" and _EXOTIC.fullmatch(word(text))):
            raise InputError(
                f"has {text!r:.60}, but a table holds only plain calls, puts and stock; "
                "state such a position under 'legs', or delete the column if it is no term of it",
                source=table.locate(row, column.name),
            )
        if _names_another_kind(row, text, kind):
            raise InputError(
                f"has {text!r:.60}, but the other columns make this row "
                f"{kind if kind == 'stock' else f'a {kind}'}; give its type, strike and expiry in "
                "columns of those names, and delete this one",
                source=table.locate(row, column.name),
            )


def _names_another_kind(row: Row, text: str, kind: str) -> bool:
    if kind == "stock" and is_bare_ticker(row) and _NOT_STOCK.fullmatch(word(text)):
        return True  # the ticker may be that of a derivative's underlying
    if symbol := read_symbol(text):
        return symbol.kind != kind
    return word(text) in ("call", "put") and word(text) != kind
