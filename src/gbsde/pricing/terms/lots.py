"""Statements that list a position twice: in a summary row, and in the lots that make it up."""

import math
from itertools import compress
from typing import NamedTuple

from gbsde.errors import InputError
from gbsde.files.table import Row, Table
from gbsde.pricing.terms.other_columns import ignored_cells
from gbsde.pricing.terms.symbols import word

_SUMMARY = {"summary", "total", "subtotal", "order"}
_LOT = {"lot", "tax lot", "detail", "execution"}
_ROUNDING = 1e-9  # units; lots that cancel need not add up to exactly 0


class Holding(NamedTuple):
    row: Row
    american: bool
    amount: float  # in units of the asset, and negative if short
    multiplier: float


def split_lots(table: Table, holdings: list[Holding]) -> tuple[list[Holding], list[Holding]]:
    """The holdings of one contract that count, and the lots that only repeat them."""
    is_summary = [_is_marked(table, holding.row, _SUMMARY) for holding in holdings]
    if not any(is_summary):
        is_summary = [not _is_marked(table, holding.row, _LOT) for holding in holdings]
    summaries = list(compress(holdings, is_summary))
    lots = [holding for holding, summary in zip(holdings, is_summary, strict=True) if not summary]
    if not summaries or not lots:
        return holdings, []
    in_summaries, in_lots = (sum(holding.amount for holding in part) for part in (summaries, lots))
    if not math.isclose(in_lots, in_summaries, abs_tol=_ROUNDING):
        raise InputError(
            f"the lots of this contract add up to {in_lots:g} units, but its summary has "
            f"{in_summaries:g}; keep either the summary or the lots",
            source=table.locate(lots[0].row),
        )
    return summaries, lots


def _is_marked(table: Table, row: Row, marks: set[str]) -> bool:
    return any(word(text) in marks for _, text in ignored_cells(table, row))
