"""Fail if a portfolio's total is incomplete. By then the report of all else is written."""

import argparse

from gbsde.errors import GbsdeError
from gbsde.pipeline.jobs.summaries import declare_summary, summarizing

declare = declare_summary


def run(arguments: argparse.Namespace) -> None:
    with summarizing(arguments, "report") as results:
        failed = results.rows("underlyings").query("failure != ''")
        if len(failed):
            causes = "".join(
                f"\n  {r.portfolio}, {r.underlying}: {r.failure}" for r in failed.itertuples()
            )
            report = results.folder / "report.html"
            raise GbsdeError(f"a total is incomplete, and {report} has the rest:{causes}")
