"""Rows that name no contract: totals, cash balances, units, repeated headers and footnotes."""

import re
from collections.abc import Sequence

from gbsde.files.cells import Numbers, readings
from gbsde.files.records import SEPARATORS
from gbsde.files.table import Row, Table
from gbsde.pricing.terms.symbols import is_bare_ticker, read_kind, read_symbol

LISTED_LABELS = ("CASH", "SUM")  # these label a balance or a total, but are listed tickers too
_ROUNDING = 1e-6  # of a sum of floats; far below any quantity or price

_TOTAL = r"(?:\w+ )?(?:(?:sub)?totals?|sum|summe|gesamt|totale)\b"
_TOTAL_OR_CASH = re.compile(rf"{_TOTAL}|(?:\w+ )?cash\b", re.IGNORECASE)
_COMMENT = re.compile(r"#(?!\d|N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #REF!


def is_remark(row: Row, table: Table, amounts: Sequence[str], numbers: Numbers) -> bool:
    """`amounts` are the columns in which a contract has numbers, such as its quantity."""
    if read_kind(row["type"]) or read_symbol(row["symbol"]):
        return False
    first, *rest = (cell for cell in row.cells if cell)
    if _COMMENT.match(first):
        return True
    is_lone_text = not rest and not is_bare_ticker(row) and not readings(first)
    if is_lone_text:  # a remark, unless it is a row with another separator
        words = [first.split()[0], *map(str.strip, re.split(f"[{SEPARATORS}]", first))]
        return not any(read_kind(word) or read_symbol(word) for word in words)
    digits = [name for name in ("strike", "expiry", *amounts) if re.search(r"\d", row[name])]
    if not digits:
        return not is_bare_ticker(row) or bool(_TOTAL_OR_CASH.match(row["symbol"]))
    if "expiry" in digits:
        return False
    if is_bare_ticker(row):
        return _is_total_of_ticker(row["symbol"], first)
    labels = (first, row["symbol"] or row["type"])
    is_labelled = any(_TOTAL_OR_CASH.match(label) for label in labels)
    return is_labelled or _is_sum(row, table, digits[-1], numbers)


def _is_total_of_ticker(ticker: str, first_cell: str) -> bool:
    """The whole label must say so: "Cash" may be an account, and "Total Return" a fund."""
    whole_label = rf"{_TOTAL}(?: for)?(?: {re.escape(ticker)})?:?"
    labels = {ticker, first_cell} - set(LISTED_LABELS)
    return any(re.fullmatch(whole_label, label, re.IGNORECASE) for label in labels)


def _is_sum(row: Row, table: Table, column: str, numbers: Numbers) -> bool:
    """A last row with no label, whose number is the sum of those above it."""
    *above, last = table.rows
    if row.number != last.number or row["type"] or row["symbol"] or row["underlying"]:
        return False
    total = sum(numbers.read(other, column) for other in above if readings(other[column]))
    return abs(total - numbers.read(row, column)) < _ROUNDING
