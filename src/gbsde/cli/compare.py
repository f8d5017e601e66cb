"""Show which numbers and fields moved between two results folders.

It compares the tables, Z0, and every stored field. The exit status is 1 if anything moved.

example:
  cp -r results/paper before && snakemake --cores 8 && gbsde compare before results/paper
"""

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gbsde.cli import terminal
from gbsde.errors import InputError

if TYPE_CHECKING:
    from gbsde.study.changes import Change


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("old", type=Path, help="a folder such as results/paper")
    add("new", type=Path, help="another")
    add("--rtol", type=float, default=1e-9, help="the relative change that counts (1e-9)")
    add("--atol", type=float, default=0, help="no absolute change up to this counts (0)")
    add("--json", action="store_true", help="print one JSON object and nothing else")


def run(arguments: argparse.Namespace) -> int:
    from gbsde.study.changes import Tolerance, changes, unmatched_files

    for name in ("rtol", "atol"):
        if not 0 <= getattr(arguments, name) < math.inf:
            raise InputError("expected a number from 0 up", f"--{name}")
    compared = changes(arguments.old, arguments.new, Tolerance(arguments.rtol, arguments.atol))
    unmatched = unmatched_files(arguments.old, arguments.new)
    moved = sorted((change for change in compared if change.moved), key=_rank)
    if arguments.json:
        records = [_record(change) for change in moved]
        terminal.print_json({"compared": len(compared), "moved": records, "unmatched": unmatched})
        return int(bool(moved))
    if moved:
        header = ["relative change", "absolute change", "old", "new", "what"]
        terminal.print_rows([header, *map(_row, moved)])
    limit = f"{arguments.rtol:g}" + (f" and {arguments.atol:g} absolute" if arguments.atol else "")
    print(f"{len(moved)} of {len(compared)} numbers and fields moved by more than {limit}")
    if unmatched:
        print(f"note: only one folder has {len(unmatched)} stored file(s), such as {unmatched[0]}")
    return int(bool(moved))


def _rank(change: "Change") -> float:
    """The largest change comes first, and what is absent last."""
    return math.inf if math.isnan(change.change) else -change.change


def _record(change: "Change") -> dict[str, Any]:
    fields = {key: value for key, value in change._asdict().items() if key != "moved"}
    unknown = [k for k, v in fields.items() if isinstance(v, float) and not math.isfinite(v)]
    return fields | dict.fromkeys(unknown)


def _row(change: "Change") -> list[str]:
    def text(value: float, form: str) -> str:
        return "absent" if math.isnan(value) else format(value, form)

    what = ", ".join(filter(None, [f"{change.column} of {change.row}", change.where]))
    gaps = [text(value, ".1e") for value in (change.change, change.absolute_change)]
    return [*gaps, text(change.old, ".10g"), text(change.new, ".10g"), what]
