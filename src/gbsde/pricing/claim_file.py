"""The claim file."""

from os import PathLike
from os.path import expanduser
from pathlib import Path
from typing import Any

from gbsde.files.document import read_document
from gbsde.files.reader import (
    Bands,
    Expression,
    Expressions,
    Model,
    Schedule,
    located,
    validate,
)
from gbsde.pricing.claim import Claim


class BarrierFile(Model):
    """One level of the price, or two."""

    below: Expression = None
    """The barrier is hit once the price is at or below this."""
    above: Expression = None
    """The barrier is hit once the price is at or above this."""
    rebate: Expression = 0
    """Paid in place of the payoff: at once on a knock-out, at maturity if never knocked in."""


class LegFile(Model):
    """One payoff."""

    payoff: Expression
    """A formula in S, or in S1 and S2."""
    maturity: Expression
    """Years, a tenor (30d, 2w, 3m, 1y) or a date."""
    quantity: Expression = 1
    """Negative for a short position."""
    exercise: Expressions = None
    """european (the default), american, or a list of times for a Bermudan leg."""
    exercise_from: Expression = None
    """The time from which an American leg can be exercised."""
    knock_out: BarrierFile | None = None
    """The leg ends when the price reaches this barrier."""
    knock_in: BarrierFile | None = None
    """The leg pays only if the price has reached this barrier."""


class ClaimFile(Model):
    """A portfolio under uncertain volatility."""

    spot: Expressions
    """Today's price, or a list of two."""
    volatility: Bands
    """[low, high], each a number or a formula in t and S; bands by time; or two for two assets."""
    legs: list[LegFile] | None = None
    """The payoffs."""
    positions: str | None = None
    """A CSV file of calls, puts and stock, beside or in place of legs. Paths start at this file."""
    quotes: str | None = None
    """A CSV file of listed European options to hedge with."""
    underlying: Expressions = None
    """Whose rows to take, if a table has several underlyings."""
    default_exercise: Expression = None
    """european or american, for options among the positions that state neither."""
    default_multiplier: Expression = None
    """Units per option, for positions that state none. Otherwise it is 1."""
    valuation_date: Expression = None
    """Today's date, needed once any date appears."""
    rate: Schedule = 0
    """The continuously compounded interest rate, or zero rates by time."""
    borrow_rate: Schedule = None
    """The rate paid on borrowed cash. The default is the rate."""
    cash_dividends: Schedule = None
    """By ex-date, the drop of the price: a number or a formula in S."""
    dividend: Expressions = 0
    """The continuous dividend yield, for all assets or one each."""
    correlation: Expressions = None
    """[low, high], for two assets. The default is 0."""
    parameters: dict[str, Expression] | None = None
    """Named constants."""
    definitions: dict[str, Expression] | None = None
    """Named formulas, such as `call(K): max(S - K, 0)`."""


def read_claim(path: Path, quotes: str | None = None) -> tuple[Claim, dict[str, Any]]:
    """The claim in a file, and its arguments as they stand there. `quotes` replaces its own."""
    document = read_document(path)
    arguments = validate(ClaimFile, document).model_dump(exclude_defaults=True)
    tables: dict[str, Any] = {
        key: path.parent / expanduser(arguments[key])  # noqa: PTH111 (Path's fails on ~$book.csv)
        for key in ("positions", "quotes")
        if key in arguments
    }
    if quotes:
        tables["quotes"] = quotes
    with located(document):
        return Claim(**arguments | tables), arguments


def load_claim(path: str | PathLike[str]) -> Claim:
    """Read a claim file. An InputError names the file, the line and the key at fault."""
    return read_claim(Path(path))[0]
