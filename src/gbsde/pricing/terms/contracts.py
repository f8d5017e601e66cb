"""What tables of positions and of quotes share: the call, put or stock that each row names."""

import datetime
import re
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple

from gbsde.model.errors import InputError
from gbsde.model.files.cells import Numbers, date_order, is_blank, readings
from gbsde.model.files.table import SEPARATORS, Columns, Row, clean, read_table
from gbsde.model.formulas.formula import is_list
from gbsde.pricing.terms.times import Calendar

_NAMES = {
    "type": ("option type", "put call", "call put", "putcall", "right", "c p", "p c", "cp", "kind"),
    "strike": ("strike price",),
    "expiry": ("expiry date", "expiration", "expiration date", "exp date", "maturity"),
    "symbol": ("occ symbol", "option symbol", "contract symbol", "contractsymbol", "ticker"),
    "underlying": ("underlying symbol", "underlyingsymbol", "underlier"),
    "exercise": ("exercise style", "exercise type", "option style"),
}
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
_TICKER = re.compile(r"[\^$]?[A-Z]{1,6}(?:[./-][A-Z]{1,2})?")
_TOTAL = re.compile(r"(?:\w+ )?(?:(?:sub)?totals?|sum|summe|gesamt|totale|cash)\b", re.IGNORECASE)
_COMMENT = re.compile(r"#(?!\d|N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #REF!
_SERIAL_DATES = range(30_000, 110_000)  # 1982 to 2201, as spreadsheets count days
_SERIAL_ZERO = datetime.date(1899, 12, 30)


class Contract(NamedTuple):
    """A stock has strike 0 and maturity 0. `expiry` is for people to read."""

    kind: str
    strike: float = 0.0
    maturity: float = 0.0
    expiry: str = ""


class Contracts:
    """The rows of a table that are about the claim's underlying.

    `more` are the table's own numeric columns with their other names, and it must have `needed`.
    """

    def __init__(
        self,
        source: Any,
        name: str,
        more: Mapping[str, Sequence[str]],
        needed: Sequence[str],
        underlying: Any,
        calendar: Calendar,
    ) -> None:
        headers = [("type", "strike", "expiry", *needed), ("symbol", *needed)]
        self.table = table = read_table(source, Columns(_NAMES | dict(more), headers), name)
        self._calendar, self._needed = calendar, needed
        self.numbers = Numbers(table, ["strike", *more], calendar.notes)
        self._order = date_order(table, ((row, row["expiry"]) for row in table.rows), "expiry")
        remarks = [self._is_remark(row) for row in table.rows]
        rows = [row for row, remark in zip(table.rows, remarks, strict=True) if not remark]
        self.note("skipped as a total, cash or text", list(compress(table.rows, remarks)))
        if not rows:
            raise InputError("has no row with a call, a put or stock", source=table.name)
        self.rows, self.underlyings = self._choose(rows, underlying)

    def note(self, what: str, rows: Sequence[Row] | None = None) -> None:
        """Tell the user something about the table, or about `rows` if there are any."""
        if rows is None:
            self._calendar.notes.append(f"{self.table.name}: {what}.")
        elif rows:
            shown = _listed([str(row.number) for row in rows], 5)
            where = f"{self.table.name}, row{'s' * (len(rows) > 1)} {shown}"
            self._calendar.notes.append(f"{where}: {what}.")

    def contract(self, row: Row) -> Contract:
        kind, symbol = _kind(row["type"]), _symbol(row["symbol"])
        if symbol:
            return self._from_symbol(row, symbol)
        if kind in ("call", "put"):
            return Contract(kind, self._strike(row), *self._expiry(row))
        has_terms = any(readings(row["strike"]).values()) or not is_blank(row["expiry"])
        if (kind == "stock" or _is_stock(row)) and not has_terms:
            return Contract("stock")
        if kind == "stock":
            column, message = "type", "stock has no strike or expiry; is this a call or a put?"
        elif row["symbol"] and not row["type"] and not has_terms:
            column = "symbol"
            message = f"expected an OCC symbol such as XYZ270917C00100000, not {row[column]!r:.60}"
        else:
            column, message = "type", f"expected call, put or stock, not {row['type']!r:.60}"
        raise InputError(message, source=self.table.locate(row, column))

    def _from_symbol(self, row: Row, symbol: dict[str, str]) -> Contract:
        strike = float(symbol["strike"]) if "strike" in symbol else int(symbol["thousandths"]) / 1e3
        date = "20{}-{}-{}".format(*re.findall("..", symbol["date"]))
        with self.table.at(row, "symbol"):
            found = Contract(
                _KINDS[symbol["kind"].lower()], strike, self._calendar.maturity(date), date
            )
        agree = {
            "type": _kind(row["type"]) in (None, found.kind),
            "strike": is_blank(row["strike"])
            or any(abs(value - strike) < 6e-3 for value in readings(row["strike"]).values()),
            "expiry": is_blank(row["expiry"]) or self._same_expiry(row, found.maturity),
        }
        for column in (column for column, same in agree.items() if not same):
            message = f"{row[column]} disagrees with the symbol {row['symbol']}"
            raise InputError(message, source=self.table.locate(row, column))
        return found

    def _same_expiry(self, row: Row, maturity: float) -> bool:
        """Where day and month could swap, the symbol settles it."""
        with self.table.at(row, "expiry"):
            text = _unserial(row["expiry"])
            return any(self._calendar.time(text, order) == maturity for order in ("day", "month"))

    def _strike(self, row: Row) -> float:
        if (strike := self.numbers.read(row, "strike")) <= 0:
            source = self.table.locate(row, "strike")
            raise InputError(f"must be positive, not {strike:g}", source=source)
        return strike

    def _expiry(self, row: Row) -> tuple[float, str]:
        text = _unserial(row["expiry"])
        with self.table.at(row, "expiry"):
            if is_blank(text):
                raise InputError("an option needs an expiry")
            if text != row["expiry"]:
                self.note("expiries are read as a spreadsheet's day numbers, from 1900")
            elif re.fullmatch(r"\d{1,3}(?:[.,]\d+)?(?:[eE][-+]\d+)?", text):
                self.note("expiries that are plain numbers are read as years")
                text = f"{float(text.replace(',', '.')):.15g}"
            return self._calendar.maturity(text, self._order), text

    def _is_remark(self, row: Row) -> bool:
        """A total, a cash balance, a row of units, a repeated header or a footnote."""
        if _kind(row["type"]) or _symbol(row["symbol"]):
            return False
        first, *rest = (cell for cell in row.cells if cell)
        if _COMMENT.match(first):
            return True
        if not (rest or _is_stock(row) or readings(first)):
            # Text by itself, unless it is a row with another separator.
            words = [first.split()[0], *map(str.strip, re.split(f"[{SEPARATORS}]", first))]
            return not any(_kind(word) or _symbol(word) for word in words)
        digits = [
            name for name in ("strike", "expiry", *self._needed) if re.search(r"\d", row[name])
        ]
        if not digits:
            return not _is_stock(row) or bool(_TOTAL.match(row["symbol"]))
        if "expiry" in digits:
            return False
        labels = (first, row["symbol"], row["type"])[: 2 if row["symbol"] else 3]
        return any(_TOTAL.match(label) for label in labels) or self._is_sum(row, digits[-1])

    def _is_sum(self, row: Row, column: str) -> bool:
        """A last row with no label, whose number is the sum of those above it."""
        *above, last = self.table.rows
        if row is not last or row["type"] or row["symbol"] or row["underlying"]:
            return False
        total = sum(self.numbers.read(other, column) for other in above if readings(other[column]))
        return abs(total - self.numbers.read(row, column)) < 1e-6

    def _choose(self, rows: list[Row], wanted: Any) -> tuple[list[Row], set[str]]:
        names = [_underlying(row) for row in rows]
        found = set(names) - {""}
        listed = _listed(sorted(found), 20)
        if wanted is None and len(found) > 1:
            raise InputError(
                f"has several underlyings: {listed}; pick one with 'underlying' (--underlying)",
                source=self.table.name,
            )
        if wanted is None or not found:
            return rows, found
        chosen = {clean(str(name)).upper() for name in (wanted if is_list(wanted) else [wanted])}
        if not chosen & found:
            message = f"has no row for {', '.join(sorted(chosen))}, but has {listed}"
            raise InputError(message, source=self.table.name)
        if found <= chosen:
            return rows, found
        if "" in names:
            source = self.table.locate(rows[names.index("")], "underlying")
            raise InputError(f"is empty, and could be any of {listed}", source=source)
        self.note(f"the rows of {_listed(sorted(found - chosen), 20)} are left out")
        return [
            row for row, name in zip(rows, names, strict=True) if name in chosen
        ], chosen & found


def word(text: str) -> str:
    """A keyword, without its letter case or a full stop."""
    return text.casefold().rstrip(".")


def _kind(text: str) -> str | None:
    return _KINDS.get(word(text))


def _symbol(text: str) -> dict[str, str] | None:
    matches = (form.fullmatch(text.upper()) for form in _SYMBOLS)
    return next((match.groupdict() for match in matches if match), None)


def _is_stock(row: Row) -> bool:
    """A bare ticker among option symbols, where `type`, if any, may be the account's."""
    return bool(_TICKER.fullmatch(row["symbol"])) and word(row["type"]) in ("", "cash", "margin")


def _underlying(row: Row) -> str:
    is_price = "." in row["underlying"] and readings(row["underlying"])  # as some chains have it
    if not is_blank(row["underlying"]) and not is_price:
        symbol = _symbol(row["underlying"])
        return symbol["root"] if symbol else row["underlying"].upper()
    if symbol := _symbol(row["symbol"]):
        return symbol["root"]
    return row["symbol"].upper() if _TICKER.fullmatch(row["symbol"].upper()) else ""


def _unserial(text: str) -> str:
    """A date that a spreadsheet saved as its day number, or else the text as it is."""
    match = re.fullmatch(r"(\d{5,6})(?:[.,]\d*)?", text)
    if match and int(match[1]) in _SERIAL_DATES:
        return str(_SERIAL_ZERO + datetime.timedelta(days=int(match[1])))
    return text


def _listed(words: Sequence[str], most: int) -> str:
    return ", ".join(words[:most]) + f" and {len(words) - most:,} more" * (len(words) > most)
