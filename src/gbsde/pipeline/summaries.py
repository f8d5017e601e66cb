"""The jobs that turn stored fields into sheets, tables, figures and the report."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

from gbsde.model.errors import GbsdeError
from gbsde.pipeline.freshness import is_current, write_receipt
from gbsde.pipeline.job import Task, changed
from gbsde.pipeline.plan import Plan
from gbsde.study import results
from gbsde.study.config import Config
from gbsde.study.results import Results


def aggregate(task: Task) -> None:
    with _checked(task) as plan:
        results.aggregate(task.folder, plan.config)


def compare(task: Task) -> None:
    with _checked(task) as plan:
        results.compare(task.folder, plan.config)


def tables(task: Task) -> None:
    from gbsde.report.tables import write_tables

    with _checked(task) as plan:
        write_tables(Results(task.folder, plan.config))


def figure(task: Task) -> None:
    from gbsde.report.figures import write_figure

    with _checked(task) as plan:
        write_figure(Results(task.folder, plan.config), PurePosixPath(task.target).stem)


def page(task: Task) -> None:
    from gbsde.report.page import write_page

    with _checked(task) as plan:
        _retire_leftovers(task, plan)
        write_page(Results(task.folder, plan.config))


@contextmanager
def _checked(task: Task) -> Iterator[Plan]:
    """Refuse stale inputs before the block, and write the job's receipt after it."""
    plan = Plan(Config.model_validate(task.given["config"]))
    job = plan.jobs[task.target]
    if job.stamp != task.stamp:
        raise changed("a problem, a claim, a library or the source code")
    for needed in job.needs:
        if not is_current(task.folder, needed):
            path = task.folder / needed.target
            raise GbsdeError(f"{path} is damaged or out of date; run the workflow again")
    yield plan
    write_receipt(task.folder, job)


def _retire_leftovers(task: Task, plan: Plan) -> None:
    """Move the tables and figures that this config no longer makes out of the way."""
    current = {task.folder / output for job in plan.jobs.values() for output in job.outputs}
    for path in [*task.folder.glob("figures/[!.]*"), *task.folder.glob("tables/[!.]*")]:
        if path not in current and path.suffix in (".png", ".pdf", ".csv", ".md", ".tex"):
            (task.folder / "retired").mkdir(exist_ok=True)
            path.replace(task.folder / "retired" / path.name)
