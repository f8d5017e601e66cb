"""Write report.html and the LaTeX beside it, and retire what the config no longer makes."""

import argparse

from gbsde.pipeline.jobs.summaries import declare_summary, summarizing
from gbsde.pipeline.manifests import listed_files
from gbsde.report.contents import figures
from gbsde.report.numbers import numbers_tex
from gbsde.report.page import write_page
from gbsde.report.section import section_tex
from gbsde.study.files import write_text
from gbsde.study.results import Results

declare = declare_summary


def run(arguments: argparse.Namespace) -> None:
    with summarizing(arguments, "report") as results:
        _retire_leftovers(results)
        write_page(results)
        write_text(results.folder / "section.tex", section_tex(results))
        write_text(results.folder / "numbers.tex", numbers_tex(results))


def _retire_leftovers(results: Results) -> None:
    folder, config = results.folder, results.config
    jobs = ["aggregate", "tables", *(f"figures/{name}" for name in figures(config))]
    jobs += ["compare"] * bool(config.comparison_files)
    current = {path for job in jobs for path in listed_files(folder / f"receipts/{job}.json")}
    for path in [*folder.glob("figures/[!.]*"), *folder.glob("tables/[!.]*")]:
        if path not in current and path.suffix in (".png", ".pdf", ".csv", ".md", ".tex"):
            (folder / "retired").mkdir(exist_ok=True)
            path.replace(folder / "retired" / path.name)
