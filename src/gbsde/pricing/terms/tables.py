"""A claim's two tables, together."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from gbsde.errors import InputError
from gbsde.pricing.terms.times import Calendar

if TYPE_CHECKING:
    from gbsde.pricing.terms.positions import Position
    from gbsde.pricing.terms.quotes import Quote


class Tables(NamedTuple):
    positions: list["Position"]
    quotes: list["Quote"]
    files: tuple[Path, ...]


def read_tables(
    positions: Any, quotes: Any, underlying: Any, defaults: dict[str, Any], calendar: Calendar
) -> Tables:
    """Either may be None. The readers load only when needed, to keep a plain price quick."""
    held: list[Position] = []
    options: list[Quote] = []
    read = []
    if positions is not None:
        from gbsde.pricing.terms.positions import positions_in, read_book

        book = read_book(positions, calendar).of(underlying)
        held = positions_in(book, calendar, **defaults)
        read.append(book)
    elif defaults["default_multiplier"] is not None:
        raise InputError("goes with a table of positions", "default_multiplier")
    elif defaults["default_exercise"] is not None and quotes is None:
        raise InputError("goes with a table of positions or quotes", "default_exercise")
    if quotes is not None:
        from gbsde.pricing.terms.quotes import read_quotes

        options, chain = read_quotes(quotes, underlying, calendar, defaults["default_exercise"])
        read.append(chain)
    if underlying is not None and not read:
        raise InputError("goes with a table of positions or quotes", "underlying")
    names = [min(rows.underlyings) for rows in read if rows.underlyings]
    if underlying is None and len(set(names)) > 1:
        owned, quoted = names
        raise InputError(
            f"these are on {quoted}, but the positions on {owned}; if that is one asset, "
            "list both names under 'underlying'",
            "quotes",
        )
    if read:
        from gbsde.pricing.terms.currencies import check_one_currency

        check_one_currency({name: at for rows in read for name, at in rows.currencies.items()})
    return Tables(held, options, tuple(rows.table.path for rows in read if rows.table.path))
