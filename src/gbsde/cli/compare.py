"""Show which numbers moved between two results folders.

The exit status is 1 if any did.

example:
  cp -r results/paper before && snakemake --cores 8 && gbsde compare before results/paper
"""

import argparse
import math
from pathlib import Path

from gbsde.cli import terminal
from gbsde.model.errors import InputError


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("old", type=Path, help="a folder such as results/paper")
    add("new", type=Path, help="another")
    add("--rtol", type=float, default=1e-9, help="the relative change that counts (1e-9)")
    add("--json", action="store_true", help="print one JSON object and nothing else")


def run(arguments: argparse.Namespace) -> int:
    from gbsde.study.changes import changes

    if not 0 <= arguments.rtol < math.inf:
        raise InputError("expected a number from 0 up", "--rtol")
    numbers = changes(arguments.old, arguments.new, arguments.rtol)
    moved = numbers[numbers.moved].drop(columns="moved")
    moved = moved.sort_values("change", ascending=False, kind="stable")
    records = moved.astype(object).where(moved.notna(), None).to_dict("records")
    if arguments.json:
        terminal.print_json({"compared": len(numbers), "moved": records})
        return int(bool(records))
    rows = [["relative change", "old", "new", "what"]]
    for r in records:
        forms = {"change": ".1e", "old": ".10g", "new": ".10g"}
        values = ["absent" if r[key] is None else format(r[key], f) for key, f in forms.items()]
        rows.append([*values, f"{r['column']} of {r['row']}"])
    if records:
        terminal.print_rows(rows)
    print(f"{len(records)} of {len(numbers)} numbers moved by more than {arguments.rtol:g}")
    return int(bool(records))
