"""The words, tickers and option symbols that name a contract."""

import re
from functools import lru_cache

from gbsde.files.table import Row

TICKER = re.compile(r"[\^$]?[A-Z]{1,6}(?:[./-][A-Z]{1,2})?")

_KINDS = {
    **dict.fromkeys(("call", "calls", "c", "call option"), "call"),
    **dict.fromkeys(("put", "puts", "p", "put option"), "put"),
    **dict.fromkeys(("stock", "stocks", "stk", "share", "shares", "equity", "etf"), "stock"),
}
_ROOT = r"(?P<root>[A-Z][A-Z0-9./]{0,5})"
_SYMBOLS = [
    # OCC: AAPL  270917C00100000, with the strike in thousandths
    re.compile(rf"(?:O:|[-.])?{_ROOT} ?(?P<date>\d{{6}})(?P<kind>[CP])(?P<thousandths>\d{{8}})"),
    # as brokers shorten it: -AAPL270917C97.5
    re.compile(rf"[-.]{_ROOT}(?P<date>\d{{6}})(?P<kind>[CP])(?P<strike>[1-9]\d*\.?\d*|0?\.\d+)"),
]


@lru_cache(maxsize=2**15)  # a table repeats its words
def word(text: str) -> str:
    """A keyword, without its letter case or a full stop, and with a space for _."""
    return text.casefold().rstrip(".").replace("_", " ")


def read_kind(text: str) -> str | None:
    """call, put or stock."""
    return _KINDS.get(word(text))


@lru_cache(maxsize=2**15)
def read_symbol(text: str) -> dict[str, str] | None:
    """The parts of an option symbol."""
    matches = (form.fullmatch(text.upper()) for form in _SYMBOLS)
    return next((match.groupdict() for match in matches if match), None)


def is_bare_ticker(row: Row) -> bool:
    """Stock among option symbols, where `type`, if any, may be the account's."""
    return bool(TICKER.fullmatch(row["symbol"])) and word(row["type"]) in ("", "cash", "margin")
