"""The words, tickers and option symbols that name a contract."""

import re
from functools import lru_cache
from typing import NamedTuple

from gbsde.files.table import Row

TICKER = re.compile(r"[\^$]?[A-Z]{1,6}(?:[./-][A-Z]{1,2})?")

_KINDS = {
    **dict.fromkeys(("call", "calls", "c", "call option"), "call"),
    **dict.fromkeys(("put", "puts", "p", "put option"), "put"),
    **dict.fromkeys(("stock", "stocks", "stk", "share", "shares", "equity", "etf"), "stock"),
}
_ROOT = r"(?P<root>[A-Z][A-Z0-9./]{0,5})"
_DATE = r"(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)"
_SYMBOLS = [
    # OCC: AAPL  270917C00100000, with the strike in thousandths
    re.compile(rf"(?:O:|[-.])?{_ROOT} ?{_DATE}(?P<kind>[CP])(?P<thousandths>\d{{8}})"),
    # as brokers shorten it: -AAPL270917C97.5
    re.compile(rf"[-.]{_ROOT}{_DATE}(?P<kind>[CP])(?P<strike>[1-9]\d*\.?\d*|0?\.\d+)"),
]


class Symbol(NamedTuple):
    root: str
    kind: str  # call or put
    strike: float
    expiry: str  # as year-month-day, and not yet checked to be a date


@lru_cache(maxsize=2**15)  # a table repeats its words
def word(text: str) -> str:
    """A keyword, without its letter case or a full stop, and with a space for _."""
    return text.casefold().rstrip(".").replace("_", " ")


def read_kind(text: str) -> str | None:
    """call, put or stock."""
    return _KINDS.get(word(text))


@lru_cache(maxsize=2**15)
def read_symbol(text: str) -> Symbol | None:
    """The parts of an option symbol."""
    matches = (form.fullmatch(text.upper()) for form in _SYMBOLS)
    parts = next((match.groupdict() for match in matches if match), None)
    if parts is None:
        return None
    return Symbol(
        root=parts["root"],
        kind="call" if parts["kind"] == "C" else "put",
        strike=float(parts["strike"]) if "strike" in parts else int(parts["thousandths"]) / 1000,
        expiry=f"20{parts['year']}-{parts['month']}-{parts['day']}",
    )


def is_bare_ticker(row: Row) -> bool:
    """Stock among option symbols, where `type`, if any, may be the account's."""
    return bool(TICKER.fullmatch(row["symbol"])) and word(row["type"]) in ("", "cash", "margin")
