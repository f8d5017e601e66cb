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
    # With no sign before it, a longer whole number may be in thousandths.
    re.compile(rf"{_ROOT}{_DATE}(?P<kind>[CP])(?P<strike>[1-9]\d{{0,2}}|\d*\.\d+)"),
    # OCC within a description, with the multiplier: ... [AAPL  270917C00100000 100]
    re.compile(rf".*\[{_ROOT} *{_DATE}(?P<kind>[CP])(?P<thousandths>\d{{8}}) ?(?P<size>\d*)\]"),
]

_MAX_DESCRIPTION = 80  # characters
_MONTH = r"(?:JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)[A-Z]{0,6}"
_YEAR = r"(?:20[2-6]\d|[2-6]\d)"  # so that few strikes pass for one
_EXPIRY = re.compile(
    rf"(?<![\w.])(?:\d\d?[ -]?{_MONTH}[ -]?'?{_YEAR}|{_MONTH} ?\d\d?(?:,? '?|'){_YEAR}"
    rf"|\d\d?/\d\d?/{_YEAR}|\d\d?\.\d\d?\.{_YEAR}|20\d\d-\d\d-\d\d"
    rf"|{_YEAR}[01]\d[0-3]\d)(?![\w.])"
)
# Day and year could also be a strike and a day: 25 SEP 24 2027.
_TWO_READINGS = re.compile(rf"\d\d? {_MONTH} (?:2\d|3[01]) 20[2-6]\d\b")
_NUMBER = re.compile(r"\$?(\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d*\.?\d+)")
_NOT_PLAIN = re.compile(
    r"BARRIER|KNOCK.*|DIGITAL|BINARY|ASIAN|SPREAD|TURBO|WARRANT|FUT(?:URES?)?|ADJ(?:USTED)?|OPTION"
    r"|BOUGHT|SOLD|BUY|SELL|SHORT|LONG|WRITTEN|AMERICAN|EUROPEAN|BERMUDAN"
)
_FILLER = re.compile(r"\((?:WEEKLY|MONTHLY|QUARTERLY)S?\)|(?<= )(?:EXP|EQUITY|INDEX)\b")
_THOUSANDS = re.compile(r"\d[.,]\d{3}\b")  # or three decimals


class Symbol(NamedTuple):
    """An option, as a symbol or a description names it. That may leave out the root."""

    root: str
    kind: str  # call or put
    strike: float
    expiry: str  # not yet checked to be a date
    multiplier: float | None = None


@lru_cache(maxsize=2**15)  # a table repeats its words
def word(text: str) -> str:
    """A keyword, without its letter case or a full stop, and with a space for _."""
    return text.casefold().rstrip(".").replace("_", " ")


def read_kind(text: str) -> str | None:
    """call, put or stock."""
    return _KINDS.get(word(text))


@lru_cache(maxsize=2**15)
def read_symbol(text: str) -> Symbol | None:
    """The parts of an option's symbol, or of its description in words."""
    if len(text) > _MAX_DESCRIPTION:
        return None
    matches = (form.fullmatch(text.upper()) for form in _SYMBOLS)
    parts = next((match.groupdict() for match in matches if match), None)
    if parts is None:
        return _read_description(text)
    return Symbol(
        root=parts["root"],
        kind="call" if parts["kind"] == "C" else "put",
        strike=float(parts["strike"]) if "strike" in parts else int(parts["thousandths"]) / 1000,
        expiry=f"20{parts['year']}-{parts['month']}-{parts['day']}",
        multiplier=float(parts["size"]) if parts.get("size") else None,
    )


def _read_description(text: str) -> Symbol | None:
    """One date, one kind and one strike, in any order. The first other word is the root.

    A whole number in the root's place is the multiplier. Whatever leaves a doubt is no description.
    """
    upper = text.upper()
    if not (date := _EXPIRY.search(upper)) or _TWO_READINGS.search(upper):
        return None
    rest = _FILLER.sub(" ", f"{upper[: date.start()]} {upper[date.end() :]}")
    rest = re.sub(r"\(([A-Z.]+)\)", r"\1", rest)
    if _THOUSANDS.search(rest) and ("." in date[0] or ".000" in rest):
        return None
    rest = re.sub(r"\b([CP])(?=[\d$])|(?<=\d)([CP])\b", r" \1\2 ", rest)  # C110 and 110C
    words = re.split(r"[ _]+|(?<=\w)-(?=[ \d]|[CP]$)|(?<= )-(?=\w)", rest.strip())
    words = [word for word in words if word]
    kinds = [k for k, word in enumerate(words) if read_kind(word) in ("call", "put")]
    if len(kinds) == 2 and words[kinds[0]] in "CP":  # which are tickers too
        del kinds[0]
    if len(kinds) != 1:
        return None
    kind = read_kind(words.pop(kinds[0])) or ""
    numbers = [float(m[1].replace(",", "")) for word in words if (m := _NUMBER.fullmatch(word))]
    names = [word for word in words if not _NUMBER.fullmatch(word)]
    has_multiplier = len(numbers) == 2 and not names and text.partition(" ")[0].isdigit()
    if len(numbers) != 1 + has_multiplier or not all(numbers):
        return None
    root = names[0] if names else ""
    is_root = not root or (re.fullmatch(rf"[\^$]?{_ROOT}", root) and root in text)
    if not is_root or not all(name[0].isalpha() for name in names[1:]):
        return None
    has_word_after_date = len(names) > 1 and names[-1] not in upper[: date.start()].split()
    if has_word_after_date or any(map(_NOT_PLAIN.fullmatch, names)):
        return None
    expiry = f"20{date[0]}" if len(date[0]) == 6 and date[0].isdigit() else date[0]
    return Symbol(root, kind, numbers[-1], expiry, numbers[0] if has_multiplier else None)


def is_bare_ticker(row: Row) -> bool:
    """Stock among option symbols, where `type`, if any, may be the account's."""
    return bool(TICKER.fullmatch(row["symbol"])) and word(row["type"]) in ("", "cash", "margin")
