"""Listed options to hedge with."""

from typing import Literal, NamedTuple


class Quote(NamedTuple):
    """A European option. `bid` is None if it cannot be sold, and `ask` if it cannot be bought."""

    kind: Literal["call", "put"]
    strike: float
    maturity: float
    bid: float | None
    ask: float | None
    label: str
