"""Lay the tables out as Markdown and as LaTeX, and write the verdict."""

import argparse

from gbsde.pipeline.jobs.summaries import declare_summary, summarizing
from gbsde.report.tables import write_tables

declare = declare_summary


def run(arguments: argparse.Namespace) -> None:
    with summarizing(arguments, "report") as results:
        write_tables(results)
