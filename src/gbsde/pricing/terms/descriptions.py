"""Rows that name their contract in another column than its own, or leave it to a heading."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from gbsde.errors import InputError
from gbsde.files.cells import is_blank, readings
from gbsde.files.table import Column, Row, Table
from gbsde.pricing.terms.symbols import TICKER, is_bare_ticker, read_kind, read_symbol, word

_OTHER_KIND = re.compile(r"futures?|fut|forward|warrants?|war|bonds?|crypto(?:currency)?|deposit")


def completed(table: Table, amounts: Sequence[str]) -> tuple[list[Row], set[Column]]:
    """The rows with all that is known of their contracts, and the further columns that told."""
    rows, used = [], set()
    for row in table.rows:
        if column := _description(table, row):
            used.add(column)
            ticker = {"underlying": row["symbol"]} if is_bare_ticker(row) else {}
            ticker = {} if row["underlying"] else ticker
            row = replace(row, given={**row.given, **ticker, "symbol": row.at(column)})
        elif is_cfd(row):
            row = replace(row, given={**row.given, "type": "stock"})
        rows.append(row)
    return list(_under_headings(rows, amounts)), used


def is_cfd(row: Row) -> bool:
    """A contract for difference, which moves with the stock."""
    cells = (cell for cell in row.cells if "CFD" in cell and not cell == row["symbol"] == "CFD")
    return not _has_terms(row) and any(re.fullmatch(r"(?:\S+ )?CFDs?", cell) for cell in cells)


def is_other_kind(row: Row) -> bool:
    """Whether a cell says that it is neither stock nor an option."""
    if _has_terms(row) or read_kind(row["type"]):
        return False
    return any(_OTHER_KIND.fullmatch(word(cell)) for cell in row.cells if cell != row["symbol"])


def _has_terms(row: Row) -> bool:
    return bool(read_symbol(row["symbol"])) or any(readings(row["strike"]).values())


def _description(table: Table, row: Row) -> Column | None:
    """The column that names the option, if the row's own columns do not."""
    if _has_terms(row) or read_kind(row["type"]) == "stock":
        return None
    found = {c: symbol for c in table.other_columns if (symbol := read_symbol(row.at(c)))}
    if is_bare_ticker(row):
        found = {c: symbol for c, symbol in found.items() if symbol.root in ("", row["symbol"])}
    if len({(symbol.kind, symbol.strike) for symbol in found.values()}) > 1:
        names = " and ".join(repr(row.at(column)) for column in found)
        raise InputError(f"names different options: {names}", source=table.locate(row))
    return next(iter(found), None)


def _under_headings(rows: Sequence[Row], amounts: Sequence[str]) -> Iterator[Row]:
    """A ticker with no amount heads the rows below it that name no asset. Among those, a name with
    no digit is the stock.
    """

    def names_no_asset(row: Row) -> bool:
        symbol = read_symbol(row["symbol"])
        is_name = " " in row["symbol"] and not re.search(r"\d", row["symbol"])
        has_amount = any(readings(row[name]) for name in amounts)
        return has_amount and not row["underlying"] and (not symbol.root if symbol else is_name)

    heading = ""
    for row, below in zip(rows, [*rows[1:], None], strict=True):
        is_empty = TICKER.fullmatch(row["symbol"]) and all(is_blank(row[name]) for name in amounts)
        if is_empty and below and names_no_asset(below):
            heading = row["symbol"]
        elif heading and names_no_asset(row) and "cash" not in word(row["symbol"]).split():
            kind = {} if read_symbol(row["symbol"]) or is_other_kind(row) else {"type": "stock"}
            yield replace(row, given={**row.given, **kind, "underlying": heading})
        else:
            heading = ""
            yield row
