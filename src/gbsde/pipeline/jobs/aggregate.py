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
from gbsde.study.aggregation import add_up, aggregate
from gbsde.study.fingerprints import digest
from gbsde.study.totals import Contents


def declare(parser: argparse.ArgumentParser) -> None:
    declare_summary(parser)
    parser.add_argument(
        "--expect",
        type=json.loads,
        default={},
        help="JSON: for each stored file, or folder of fields, the hash of its fingerprint",
    )
    parser.add_argument(
        "--portfolios", type=json.loads, default={}, help="JSON: the underlyings and notes of each"
    )


def run(arguments: argparse.Namespace) -> None:
    with summarizing(arguments, "analysis") as results:
        check = partial(_refuse_stale, results.folder, arguments.expect)
        for name in arguments.expect:
            if name.endswith(".nc"):
                check(results.folder / name, store.read_attributes(results.folder / name))
        aggregate(results.folder, results.config, check)
        add_up(results.folder, {k: Contents(*v) for k, v in arguments.portfolios.items()})


def _refuse_stale(
    folder: Path, expected: dict[str, str], path: Path, attributes: dict[str, Any]
) -> None:
    """Snakemake may have been told to skip a solve, or a file replaced since it looked."""
    name = path.relative_to(folder)
    wanted = expected.get(str(name), expected.get(str(name.parent)))
    found = attributes.get("failed_at") or recorded_fingerprint(attributes, path)
    if wanted and digest([found]) != wanted:
        raise GbsdeError(f"{path} is damaged or out of date; run the workflow again")
