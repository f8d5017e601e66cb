"""Measure the errors of all fields, fit the rates, and list the prices."""

import argparse
import json
from functools import partial
from pathlib import Path
from typing import Any

from gbsde.errors import GbsdeError
from gbsde.pipeline.jobs.summaries import declare_summary, summarizing
from gbsde.pipeline.stored import recorded_fingerprint
from gbsde.study import store
from gbsde.study.aggregation import aggregate
from gbsde.study.fingerprints import digest


def declare(parser: argparse.ArgumentParser) -> None:
    declare_summary(parser)
    parser.add_argument(
        "--expect",
        type=json.loads,
        default={},
        help="JSON: for each stored file, or folder of fields, the hash of its fingerprint",
    )


def run(arguments: argparse.Namespace) -> None:
    with summarizing(arguments, "analysis") as results:
        check = partial(_refuse_stale, results.folder, arguments.expect)
        for name in arguments.expect:
            if name.endswith(".nc"):
                check(results.folder / name, store.read_attributes(results.folder / name))
        aggregate(results.folder, results.config, check)


def _refuse_stale(
    folder: Path, expected: dict[str, str], path: Path, attributes: dict[str, Any]
) -> None:
    """Snakemake may have been told to skip a solve, or a file replaced since it looked."""
    name = path.relative_to(folder)
    wanted = expected.get(str(name), expected.get(str(name.parent)))
    if wanted and digest([recorded_fingerprint(attributes, path)]) != wanted:
        raise GbsdeError(f"{path} is damaged or out of date; run the workflow again")
