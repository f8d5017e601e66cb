"""Compare the errors and rates with published ones, and with another implementation's."""

import argparse

from gbsde.pipeline.jobs import check_part
from gbsde.pipeline.jobs.summaries import declare_summary, summarizing
from gbsde.study.aggregation import compare
from gbsde.study.fingerprints import data_hash

declare = declare_summary


def run(arguments: argparse.Namespace) -> None:
    with summarizing(arguments, "analysis") as results:
        compare(results.folder, results.config)
        found = data_hash(results.config.comparison_files)
        check_part(arguments.fingerprint, "data", found, "a file of numbers to compare with")
