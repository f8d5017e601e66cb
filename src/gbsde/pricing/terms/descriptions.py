"""Rows that name their contract in another column than its own, or leave it to a heading."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from gbsde.errors import InputError
from gbsde.files.cells import is_blank, readings
from gbsde.files.table import Column, Row, Table
from gbsde.pricing.terms.other_columns import ignored_cells
from gbsde.pricing.terms.symbols import is_bare_ticker, read_kind, read_symbol, word

_OTHER_KIND = re.compile(r"futures?|fut|forward|warrants?|war|bonds?|crypto(?:currency)?")
_KIND_HEADER = re.compile(r"type|class|category|kind|asset|instrument|product")
_NAME_HEADER = re.compile(r"name|desc|symbol|code|contract|instrument|security|^option$|product")
_NO_COMPANY = re.compile(r"(?i)\b(?:cash|deposit|spread|vertical|str[a-z]{3}le|condor|butterfly)\b")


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
    return list(_under_headings(table, rows, amounts)), used


def is_cfd(row: Row) -> bool:
    """A contract for difference, which moves with the stock."""
    cells = (cell for cell in row.cells if "CFD" in cell and not cell == row["symbol"] == "CFD")
    return not _has_terms(row) and any(re.fullmatch(r"(?:\S+ )?CFDs?", cell) for cell in cells)


def is_other_kind(table: Table, row: Row) -> bool:
    """Whether a column of kinds says that it is neither stock nor an option."""
    if _has_terms(row) or read_kind(row["type"]):
        return False
    cells = (text for column, text in ignored_cells(table, row) if _KIND_HEADER.search(column.key))
    return any(_OTHER_KIND.fullmatch(word(text)) for text in cells)


def _has_terms(row: Row) -> bool:
    return bool(read_symbol(row["symbol"])) or any(readings(row["strike"]).values())


def _description(table: Table, row: Row) -> Column | None:
    """The column that names the option, if the row's own columns do not."""
    if _has_terms(row) or read_kind(row["type"]) == "stock":
        return None
    found = {c: symbol for c in table.other_columns if (symbol := read_symbol(row.at(c)))}
    if is_bare_ticker(row):  # it may be stock, beside the option that it covers
        found = {
            column: symbol
            for column, symbol in found.items()
            if symbol.root in ("", row["symbol"]) and _NAME_HEADER.search(column.key)
        }
    if len({(symbol.kind, symbol.strike) for symbol in found.values()}) > 1:
        names = " and ".join(repr(row.at(column)) for column in found)
        raise InputError(f"names different options: {names}", source=table.locate(row))
    return next(iter(found), None)


def _under_headings(table: Table, rows: Sequence[Row], amounts: Sequence[str]) -> Iterator[Row]:
    """A symbol with no amount heads the options below it that name no asset. A company's name
    right below it is the stock.
    """

    def is_held_without_asset(row: Row) -> bool:
        return any(readings(row[name]) for name in amounts) and not row["underlying"]

    def is_option(row: Row) -> bool:
        symbol = read_symbol(row["symbol"])
        return is_held_without_asset(row) and symbol is not None and not symbol.root

    def is_company(row: Row) -> bool:
        name = row["symbol"]
        is_name = " " in name and not re.search(r"\d", name) and not _NO_COMPANY.search(name)
        return is_held_without_asset(row) and is_name and not is_other_kind(table, row)

    heading, is_first = "", False
    for row, below in zip(rows, [*rows[1:], None], strict=True):
        is_symbol = re.fullmatch(r"[^\sa-z]+", row["symbol"])
        is_heading = is_symbol and all(is_blank(row[name]) for name in amounts)
        if is_heading and below and (is_option(below) or is_company(below)):
            heading, is_first = row["symbol"], True
            continue
        if heading and is_option(row):
            yield replace(row, given={**row.given, "underlying": heading})
        elif is_first:
            yield replace(row, given={**row.given, "underlying": heading, "type": "stock"})
        else:
            heading = ""
            yield row
        is_first = False
