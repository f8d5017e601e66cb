"""Solve one case on a stored grid, and store its fields."""

import argparse
import sys
import warnings
from pathlib import Path

from gbsde.errors import AccuracyWarning, GbsdeError
from gbsde.pipeline.jobs import check_part
from gbsde.pipeline.stored import recorded_fingerprint, restore_spare, store_result
from gbsde.scheme.api import solve
from gbsde.study.fingerprints import code_hash
from gbsde.study.grids import read_grid, stored_problem


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("grid", type=Path, help="a grid file, which holds the problem and names the engine")
    add("-o", "--output", type=Path, required=True)
    add("--steps", type=int, required=True, help="N")
    add("--substeps", type=int, help="M, for the θ-scheme")
    add("--theta", type=float, nargs=2, help="θ1 and θ2, for the θ-scheme")
    add("--threads", type=int, default=1)


def run(arguments: argparse.Namespace) -> None:
    output, fingerprint = arguments.output, arguments.fingerprint
    if restore_spare(output, fingerprint):
        return
    grid, inherited = read_grid(arguments.grid)
    engine = inherited["engine"]
    # Looking up the libraries would slow every small solve, and the grid's job has checked them.
    check_part(fingerprint, "code", code_hash(engine), "the source code")
    if fingerprint and recorded_fingerprint(inherited) != fingerprint:
        raise GbsdeError(f"{arguments.grid} is out of date; run the workflow again")
    settings = {
        name: getattr(arguments, name) for name in ("steps", "substeps", "theta", "threads")
    }
    try:
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            solution = solve(
                stored_problem(inherited), engine=engine, grid=grid or None, **settings
            )
    except GbsdeError as error:
        raise GbsdeError(f"study {inherited['study']}, {_case(arguments)}: {error}") from None
    for warning in solution.warnings:
        print(f"gbsde: warning: {output}: {warning}", file=sys.stderr)
    spacing = {"dx": grid["dx"]} if "dx" in grid else {}
    attributes = inherited | solution.summary() | spacing
    store_result(output, fingerprint, solution.variables(), attributes, spare=True)


def _case(arguments: argparse.Namespace) -> str:
    theta = arguments.theta and "({:g}, {:g})".format(*arguments.theta)
    values = {"theta": theta, "M": arguments.substeps, "N": arguments.steps}
    return ", ".join(f"{name} = {value}" for name, value in values.items() if value is not None)
