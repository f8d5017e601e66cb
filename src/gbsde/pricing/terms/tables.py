"""A claim's two tables, together."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from gbsde.errors import InputError
from gbsde.pricing.terms.legs import CheckedLeg
from gbsde.pricing.terms.times import Calendar

if TYPE_CHECKING:
    from gbsde.pricing.terms.quotes import Quote


class Tables(NamedTuple):
    legs: list[CheckedLeg]
    quotes: list["Quote"]
    files: tuple[Path, ...]


def read_tables(
    positions: Any, quotes: Any, underlying: Any, defaults: dict[str, Any], calendar: Calendar
) -> Tables:
    """Either may be None. The readers load only when needed, to keep a plain price quick."""
    legs: list[CheckedLeg] = []
    options: list[Quote] = []
    read = []
    if positions is not None:
        from gbsde.pricing.terms.positions import read_positions

        legs, book = read_positions(positions, underlying, calendar, **defaults)
        read.append(book)
    elif unused := [key for key, value in defaults.items() if value is not None]:
        raise InputError("goes with a table of positions", unused[0])
    if quotes is not None:
        from gbsde.pricing.terms.quotes import read_quotes

        options, chain = read_quotes(quotes, underlying, calendar)
        read.append(chain)
    if underlying is not None and not read:
        raise InputError("goes with a table of positions or quotes", "underlying")
    names = [min(rows.underlyings) for rows in read if rows.underlyings]
    if underlying is None and len(set(names)) > 1:
        held, quoted = names
        raise InputError(
            f"these are on {quoted}, but the positions on {held}; if that is one asset, "
            "list both names under 'underlying'",
            "quotes",
        )
    if read:
        from gbsde.pricing.terms.currencies import check_one_currency

        check_one_currency({name: at for rows in read for name, at in rows.currencies.items()})
    return Tables(legs, options, tuple(rows.table.path for rows in read if rows.table.path))
