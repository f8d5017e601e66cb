"""Which rows of a table are about the claim's asset."""

import re
from itertools import compress
from typing import Any, NamedTuple

from gbsde.errors import InputError
from gbsde.files.cells import is_blank, readings
from gbsde.files.records import clean
from gbsde.files.table import Row, Table, listed
from gbsde.formulas.formula import is_list
from gbsde.pricing.terms.remarks import LISTED_LABELS
from gbsde.pricing.terms.symbols import TICKER, is_bare_ticker, read_kind, read_symbol

NAMES_SHOWN = 20

# After a split or a merger, listed options get a digit after their root: XYZ1.
_ADJUSTED_ROOT = re.compile(r"(?P<asset>[A-Z][A-Z./]*)\d")


class Choice(NamedTuple):
    rows: list[Row]
    names: set[str]  # what those rows call the asset
    other_assets: set[str]
    adjusted: list[Row]  # options on the asset that deliver something else, and are not in `rows`


def choose(table: Table, rows: list[Row], wanted: Any) -> Choice:
    """`wanted` is a name, a list of names, or None for the only asset in the table."""
    if wanted is None:
        assets = {underlying_of(row) for row in rows}
    else:
        assets = {clean(str(name)).upper() for name in (wanted if is_list(wanted) else [wanted])}
    is_adjusted = [_is_adjusted(row, assets) for row in rows]
    adjusted = list(compress(rows, is_adjusted))
    rows = [row for row, skip in zip(rows, is_adjusted, strict=True) if not skip]
    if not rows:
        raise adjusted_error(table, adjusted[0])
    names = [underlying_of(row) or _other_asset(row, assets, wanted) for row in rows]
    found = set(names) - {""}
    shown = listed(sorted(found), NAMES_SHOWN)
    if wanted is None and len(found) > 1:
        raise InputError(
            f"has several underlyings: {shown}; pick one with 'underlying' (--underlying). If "
            "several names are one asset, as SPX and SPXW are, list them all, or repeat the flag",
            source=table.name,
        )
    if found and not assets & found:
        message = f"has no row for {', '.join(sorted(assets))}, but has {shown}"
        raise InputError(message, source=table.name)
    if other_assets := found - assets:
        if "" in names:
            source = table.locate(rows[names.index("")], "underlying")
            raise InputError(f"is empty, and could be any of {shown}", source=source)
        rows = [row for row, name in zip(rows, names, strict=True) if name in assets]
    _check_listed_labels(table, rows)
    return Choice(rows, found & assets, other_assets, adjusted)


def adjusted_error(table: Table, row: Row) -> InputError:
    return InputError(
        "is an adjusted contract, as the digit after its root shows, and has another deliverable; "
        "take it out of the table, and state what it pays under 'legs'",
        source=table.locate(row),
    )


def underlying_of(row: Row) -> str:
    is_price = "." in row["underlying"] and readings(row["underlying"])  # as some chains have it
    if not is_blank(row["underlying"]) and not is_price:
        return _root(row["underlying"])
    if read_symbol(row["symbol"]) or TICKER.fullmatch(row["symbol"].upper()):
        return _root(row["symbol"])
    return ""


def is_unknown_asset(row: Row) -> bool:
    """Such as a bond's number, or a coin. Words with a digit may be a misspelled option."""
    may_be_option = read_kind(row["type"]) or re.search(r"\d{6}[CP]| .*\d", row["symbol"].upper())
    return bool(row["symbol"]) and not underlying_of(row) and not may_be_option


def _other_asset(row: Row, assets: set[str], wanted: Any) -> str:
    """A symbol that cannot be read, and in a row that nowhere has the name of a wanted asset."""
    text = " ".join(row.cells).upper()
    is_mentioned = any(re.search(rf"(?<![A-Z]){re.escape(name)}", text) for name in assets)
    is_option = read_symbol(row["symbol"]) or read_kind(row["type"]) in ("call", "put")
    return "" if wanted is None or is_mentioned or is_option else row["symbol"].upper()[:30]


def _root(text: str) -> str:
    symbol = read_symbol(text)
    return symbol.root if symbol else text.upper()


def _is_adjusted(row: Row, assets: set[str]) -> bool:
    if read_kind(row["type"]) == "stock":
        return False
    roots = (_root(row[column]).partition(" ")[0] for column in ("symbol", "root", "underlying"))
    return any(match and match["asset"] in assets for match in map(_ADJUSTED_ROOT.fullmatch, roots))


def _check_listed_labels(table: Table, rows: list[Row]) -> None:
    """CASH is stock only in a book on CASH."""
    names = {underlying_of(row) for row in rows}
    for row in rows:
        if row["symbol"] in LISTED_LABELS and is_bare_ticker(row) and names != {row["symbol"]}:
            raise InputError(
                f"{row['symbol']} could be a ticker, or label a balance or a total; "
                "give the row the type stock, or delete it",
                source=table.locate(row, "symbol"),
            )
