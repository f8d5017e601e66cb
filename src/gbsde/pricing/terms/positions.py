"""A table of positions, as legs."""

from collections import defaultdict
from typing import Any

from gbsde.model.coefficient import Coefficient
from gbsde.model.errors import InputError, under
from gbsde.model.files.cells import is_blank
from gbsde.model.files.table import Row
from gbsde.model.formulas.formula import Scope
from gbsde.pricing.terms.contracts import Contracts, word
from gbsde.pricing.terms.legs import CheckedLeg
from gbsde.pricing.terms.times import Calendar

MAX_POSITIONS = 5000  # once equal ones are merged

_COLUMNS = {
    "quantity": ("qty", "position", "contracts"),
    "multiplier": ("contract multiplier", "contract size", "mult"),
    "side": ("long short", "buy sell"),
}
_PAYOFFS = {"call": "max(S - {!r}, 0)", "put": "max({!r} - S, 0)", "stock": "S"}
_STYLES = {
    **dict.fromkeys(("european", "euro", "eur", "eu", "e"), "European"),
    **dict.fromkeys(("american", "amer", "am", "a"), "American"),
}
_SHORT = ("short", "sell", "sold", "s")


def read_positions(
    source: Any, underlying: Any, calendar: Calendar, default_exercise: Any, default_multiplier: Any
) -> tuple[list[CheckedLeg], Contracts]:
    """One leg for each contract. The defaults are for options that state none."""
    exercise, multiplier = default_exercise, default_multiplier
    with under("default_exercise"):
        usual_style = _style("european" if exercise is None else str(exercise))
    with under("default_multiplier"):
        usual_size = _positive(calendar.scope.number(1 if multiplier is None else multiplier))
    book = Contracts(source, "positions", _COLUMNS, ["quantity"], underlying, calendar)
    held: dict[tuple[str, float, float, bool], float] = defaultdict(float)
    options = []
    for row in book.rows:
        kind, strike, maturity, _ = book.contract(row)
        style, size = "European", 1.0
        if kind != "stock":
            options.append(row)
            with book.table.at(row, "exercise"):
                style = usual_style if is_blank(row["exercise"]) else _style(row["exercise"])
            size = usual_size
        if not is_blank(row["multiplier"]):
            with book.table.at(row, "multiplier"):
                size = _positive(book.numbers.read(row, "multiplier"))
        american = style == "American" and maturity > 0
        held[kind, strike, maturity, american] += _quantity(book, row) * size
    for column, given, assumed in (
        ("exercise", exercise, "with no exercise given, options are taken to be European"),
        ("multiplier", multiplier, "with no multiplier given, an option is on 1 unit, not on 100"),
    ):
        blank = [row for row in options if is_blank(row[column])]
        if blank and given is None:
            book.note(assumed, blank if len(blank) < len(options) else None)
    return _legs(held, book), book


def _legs(held: dict[tuple[str, float, float, bool], float], book: Contracts) -> list[CheckedLeg]:
    held = {contract: amount for contract, amount in held.items() if abs(amount) > 1e-12}
    if len(held) > MAX_POSITIONS:
        message = f"has {len(held):,} different positions; the limit is {MAX_POSITIONS:,}"
        raise InputError(message, source=book.table.name)
    if len(held) < len(book.rows):
        book.note(f"its {len(book.rows):,} rows net to {len(held):,} position(s)")
    return [
        CheckedLeg(
            Coefficient(_PAYOFFS[kind].format(strike), ("positions",), "S", 1, Scope()),
            maturity,
            amount,
            exercise_from=0.0 if american else None,
        )
        for (kind, strike, maturity, american), amount in held.items()
    ]


def _quantity(book: Contracts, row: Row) -> float:
    quantity = book.numbers.read(row, "quantity")
    if quantity > 0 and word(row["side"]) in _SHORT:
        book.note("a quantity whose side is short or sell counts as negative")
        return -quantity
    return quantity


def _style(text: str) -> str:
    if word(text) not in _STYLES:
        raise InputError(f"expected european or american, not {text!r:.60}")
    return _STYLES[word(text)]


def _positive(size: float) -> float:
    if size <= 0:
        raise InputError(f"must be positive, not {size:g}")
    return size
