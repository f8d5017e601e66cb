"""Draw the figure that the manifest is named for."""

import argparse

from gbsde.pipeline.jobs.summaries import declare_summary, summarizing
from gbsde.report.figures import write_figure

declare = declare_summary


def run(arguments: argparse.Namespace) -> None:
    with summarizing(arguments, "report") as results:
        write_figure(results, arguments.output.stem)
