"""Show a table of positions as it is understood, without pricing it.

examples:
  gbsde book export.xlsx --valuation-date 2027-01-04 --underlying XYZ --multiplier 100
  gbsde book claim.yaml -o clean.csv
"""

import argparse
import csv
import datetime
import io
from pathlib import Path
from typing import TYPE_CHECKING

from gbsde.cli import claim_flags, terminal
from gbsde.errors import InputError

if TYPE_CHECKING:
    from gbsde.pricing.terms.positions import Position

_HEADER = ["type", "strike", "expiry", "quantity", "exercise", "multiplier"]
_FLAGS = ("valuation_date", "underlying", "multiplier", "exercise")
_WHOLE_DAY = 1e-6  # of a day; times are rounded to 14 digits

Book = tuple[list["Position"], datetime.date | None, list[str]]  # with today, and the notes


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, help="a table of positions, or a claim in YAML that names one")
    add("-o", "--output", type=Path, metavar="FILE", help="also save it as a clean CSV file")
    add("--valuation-date", metavar="DATE", help="today's date, needed once any date appears")
    add("--underlying", action="append", metavar="NAME", help="the one to take, if it has several")
    add("--multiplier", metavar="N", help="units per option, where the positions state none (1)")
    add("--exercise", metavar="STYLE", help="european or american, where they state none")


def run(arguments: argparse.Namespace) -> int:
    from gbsde.study.files import write_text

    flags, output = claim_flags.given(arguments, *_FLAGS), arguments.output
    is_claim = claim_flags.is_claim_file(arguments.file, has_market=True)
    if is_claim and flags:
        raise InputError("cannot be combined with a file; edit it", claim_flags.spelled(min(flags)))
    if output and output.suffix.lower() != ".csv":
        raise InputError("must end in .csv", "--output")
    (positions, today, notes), files = (
        _of_claim(arguments.file) if is_claim else _of_table(arguments)
    )
    if output and output.exists() and any(map(output.samefile, files)):
        raise InputError("is a file that was read; choose another name", "--output")
    rows = [_HEADER, *(_row(position, today) for position in positions)]
    for note in dict.fromkeys(notes):
        print(f"note: {note}")
    if notes:
        print()
    terminal.print_rows(rows)
    if output:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(rows)
        write_text(output, text.getvalue())
    return 0


def _of_claim(file: Path) -> tuple[Book, tuple[Path, ...]]:
    from gbsde.pricing.claim_file import read_claim

    claim, terms = read_claim(file)
    if "positions" not in terms:
        raise InputError("has no table of positions", source=str(file))
    notes = [*claim.notes, *["The claim's own legs are not listed."] * ("legs" in terms)]
    return (claim.positions, claim.valuation_date, notes), claim.files


def _of_table(arguments: argparse.Namespace) -> tuple[Book, tuple[Path, ...]]:
    from gbsde.formulas.formula import Scope
    from gbsde.pricing.terms.tables import read_tables
    from gbsde.pricing.terms.times import Calendar

    defaults = {"default_exercise": arguments.exercise, "default_multiplier": arguments.multiplier}
    with claim_flags.naming_flags():
        calendar = Calendar(arguments.valuation_date, Scope())
        tables = read_tables(arguments.file, None, arguments.underlying, defaults, calendar)
    return (tables.positions, calendar.today, calendar.notes), tables.files


def _row(position: "Position", today: datetime.date | None) -> list[str]:
    kind, strike, years, _ = position.contract
    quantity, size = _number(position.amount / position.multiplier), _number(position.multiplier)
    if kind == "stock":
        return [kind, "", "", quantity, "", size]
    expiry, days = f"{years:.14f}".rstrip("0").removesuffix(".") + "y", round(365 * years)
    if today and abs(365 * years - days) < _WHOLE_DAY:
        expiry = str(today + datetime.timedelta(days=days))
    style = "american" if position.is_american else "european"
    return [kind, _number(strike), expiry, quantity, style, size]


def _number(value: float) -> str:
    return f"{value:.14g}"
