"""A claim has one currency, since nothing here converts between two."""

import re
from collections.abc import Sequence
from itertools import combinations

from gbsde.errors import InputError
from gbsde.files.cells import CURRENCY, is_blank
from gbsde.files.table import Column, Row, Table

_HEADER = re.compile(
    r"(?:trade|contract|strike|quote|price|premium|local|position|instrument|security|settlement)?"
    r"(?:currency|ccy|curr?|währung|devise)(?:code|primary)?"
)
# The codes that a sign may stand for.
_SIGNS = {
    "$": {"USD", "CAD", "AUD", "NZD", "HKD", "SGD", "MXN"},
    "¥": {"JPY", "CNY"},
    "KR": {"SEK", "NOK", "DKK"},
    **{"US$": {"USD"}, "C$": {"CAD"}, "CA$": {"CAD"}, "A$": {"AUD"}, "AU$": {"AUD"}},
    **{"NZ$": {"NZD"}, "HK$": {"HKD"}, "S$": {"SGD"}, "R$": {"BRL"}, "€": {"EUR"}, "£": {"GBP"}},
    **{"₹": {"INR"}, "₩": {"KRW"}, "₽": {"RUB"}, "₺": {"TRY"}, "₪": {"ILS"}},
    **{"FR": {"CHF"}, "ZŁ": {"PLN"}},
}


def currency_columns(table: Table) -> list[Column]:
    return [column for column in table.other_columns if _HEADER.fullmatch(column.key)]


def find_currencies(table: Table, rows: Sequence[Row]) -> dict[str, str]:
    """Each currency in a column of its own or beside a price, and where it first stands."""
    columns = currency_columns(table)
    found: dict[str, str] = {}
    for row in rows:
        names = [row.at(column) for column in columns if not is_blank(row.at(column))]
        names += [sign for name in ("strike", "bid", "ask") for sign in CURRENCY.findall(row[name])]
        for name in names:
            found.setdefault(name.upper().rstrip("."), table.locate(row))
    return found


def check_one_currency(found: dict[str, str]) -> None:
    for one, other in combinations(found, 2):
        if not _SIGNS.get(one, {one}) & _SIGNS.get(other, {other}):
            raise InputError(
                f"is in {other:.20}, but {found[one]} is in {one:.20}; a claim has one currency, "
                "so convert the prices or price each currency by itself",
                source=found[other],
            )
