"""Measure the errors of all fields, fit the rates, and list the prices."""

import argparse
import json
from pathlib import PurePosixPath

from gbsde.model.errors import GbsdeError
from gbsde.pipeline.jobs.summaries import declare_summary, summarizing
from gbsde.pipeline.stored import recorded_fingerprint
from gbsde.study import store
from gbsde.study.aggregation import aggregate
from gbsde.study.cases import cases, field_path
from gbsde.study.fingerprints import digest
from gbsde.study.results import Results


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
        _refuse_stale(results, arguments.expect)
        aggregate(results.folder, results.config)


def _refuse_stale(results: Results, expected: dict[str, str]) -> None:
    """Snakemake may have been told to skip a solve, or a file replaced since it looked."""
    fields = [field_path(study, case) for study in results.config.studies for case in cases(study)]
    hashes = {name: expected.get(str(PurePosixPath(name).parent)) for name in fields}
    for name, wanted in (hashes | expected).items():
        if wanted and name.endswith(".nc"):
            path = results.folder / name
            if digest([recorded_fingerprint(store.read_attributes(path), path)]) != wanted:
                raise GbsdeError(f"{path} is damaged or out of date; run the workflow again")
