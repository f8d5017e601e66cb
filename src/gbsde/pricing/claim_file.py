"""The claim file."""

from os import PathLike
from pathlib import Path
from typing import Any

from gbsde.model.files.document import read_document
from gbsde.model.files.reader import Expression, Expressions, Model, located, validate
from gbsde.pricing.claim import Claim


class LegFile(Model):
    """One European payoff."""

    payoff: Expression
    """A formula in S, or in S1 and S2."""
    maturity: Expression
    """In years."""
    quantity: Expression = 1
    """Negative for a short position."""


class ClaimFile(Model):
    """A portfolio under uncertain volatility."""

    spot: Expressions
    """Today's price, or a list of two."""
    volatility: Expressions
    """[low, high], or a list of two such intervals."""
    legs: list[LegFile]
    """The payoffs."""
    rate: Expression = 0
    """The continuously compounded interest rate."""
    dividend: Expressions = 0
    """The continuous dividend yield, for all assets or one each."""
    correlation: Expressions = None
    """[low, high], for two assets. The default is 0."""
    parameters: dict[str, Expression] | None = None
    """Named constants."""
    definitions: dict[str, Expression] | None = None
    """Named formulas, such as `call(K): max(S - K, 0)`."""


def read_claim(path: Path) -> tuple[Claim, dict[str, Any]]:
    """The claim in a file, and its arguments."""
    document = read_document(path)
    arguments = validate(ClaimFile, document).model_dump(exclude_defaults=True)
    with located(document):
        return Claim(**arguments), arguments


def load_claim(path: str | PathLike[str]) -> Claim:
    """Read a claim file. An InputError names the file, the line and the key at fault."""
    return read_claim(Path(path))[0]
