"""Solve one case on a stored grid, and store its fields."""

import argparse
import json
import sys
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from gbsde.errors import AccuracyWarning, GbsdeError
from gbsde.pipeline.jobs import check_part
from gbsde.pipeline.stored import recorded_fingerprint, restore_spare, store_result
from gbsde.scheme.api import solve
from gbsde.scheme.solution import Variable, described
from gbsde.study.fingerprints import code_hash, source_hash
from gbsde.study.grids import case_settings, read_grid
from gbsde.study.problems import Variant, describe, problem_of, running_own_code


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("grid", type=Path, help="a grid file, which holds the problem and names the engine")
    add("-o", "--output", type=Path, required=True)
    add("--steps", type=int, required=True, help="N")
    add("--substeps", type=int, help="M")
    add("--theta", type=float, nargs=2, help="θ1 and θ2")
    add("--threads", type=int, default=1)
    add("--engine", default="", help="file.py:name, for an engine of your own")
    add("--problem", default="", help="file.py:name, for a problem in Python")


def run(arguments: argparse.Namespace) -> None:
    output, fingerprint = arguments.output, arguments.fingerprint
    if restore_spare(output, fingerprint):
        return
    grid, inherited = read_grid(arguments.grid)
    _check_sources(arguments, inherited)
    sigma2, parameters = json.loads(inherited.get("variant", "[null, []]"))
    variant = Variant(sigma2, tuple(map(tuple, parameters)))
    settings = {"grid": grid} if grid else json.loads(inherited.pop("settings"))
    settings |= {k: getattr(arguments, k) for k in ("steps", "substeps", "theta", "threads")}
    engine = arguments.engine or inherited["engine"]
    try:
        problem = problem_of(arguments.problem, variant, inherited)
        with (
            warnings.catch_warnings(action="ignore", category=AccuracyWarning),
            running_own_code(engine, arguments.problem),
        ):
            solution = solve(problem, engine=engine, **settings)
    except GbsdeError as error:
        raise GbsdeError(f"{_case(arguments, inherited, variant)}: {error}") from None
    for warning in solution.warnings:
        print(f"gbsde: warning: {output}: {warning}", file=sys.stderr)

    attributes = inherited | solution.summary() | _given_settings(arguments)
    attributes |= {"dx": grid.get("dx"), "cpu_seconds": solution.cpu_seconds}
    variables = solution.variables() | _case_variables(output, attributes)
    store_result(output, fingerprint, variables, attributes, spare=True)


def _check_sources(arguments: argparse.Namespace, inherited: dict[str, Any]) -> None:
    """Looking up the libraries would slow every small solve, and the grid's job has done that."""
    fingerprint = arguments.fingerprint
    check_part(fingerprint, "code", code_hash(inherited["engine"]), "the source code")
    for part in ("engine", "problem"):
        if source := getattr(arguments, part):
            check_part(fingerprint, part, source_hash(source), source)
    if fingerprint and recorded_fingerprint(inherited) != fingerprint:
        raise GbsdeError(f"{arguments.grid} is out of date; run the workflow again")


def _given_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """As attributes. An engine of the user's need not repeat them in its Solution."""
    theta1, theta2 = arguments.theta or (None, None)
    values = {"theta1": theta1, "theta2": theta2, "M": arguments.substeps, "N": arguments.steps}
    values["engine"] = arguments.engine.rpartition(":")[2] or None
    return {name: value for name, value in values.items() if value is not None}


def _case_variables(output: Path, attributes: dict[str, Any]) -> dict[str, Variable]:
    """So that `xarray.open_mfdataset`, which tells files apart by their axes, keeps all or fails.

    The plain names stay those of the attributes, which programs read as `field.N`.
    """
    settings = {
        f"case_{name}": described(("case",), np.array([value]), f"{name} of the case")
        for name, value in case_settings(attributes).items()
    }
    number = np.array([zlib.crc32(output.name.encode())])
    notes = {"long_name": "a hash of the file's name", "coordinates": " ".join(settings)}
    return {"case": (("case",), number, notes), **settings}


def _case(arguments: argparse.Namespace, inherited: dict[str, Any], variant: Variant) -> str:
    values = {
        "theta": arguments.theta and "({:g}, {:g})".format(*arguments.theta),
        "M": arguments.substeps,
        "dx": inherited.get("swept_dx"),
        "N": arguments.steps,
    }
    parts = [f"study {inherited['study']}", arguments.engine, describe(variant)]
    parts += [f"{name} = {value}" for name, value in values.items() if value is not None]
    return ", ".join(filter(None, parts))
