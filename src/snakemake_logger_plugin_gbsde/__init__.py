"""`snakemake --logger gbsde`: progress in place of the job log, which stays in .snakemake/log/.

Snakemake finds a plugin by the name of its package, so this one stands beside gbsde. The plugins
`rich` and `pypsa` were no substitute: both still print lines for every job.
"""

import re
import sys
import time
from logging import ERROR, INFO, LogRecord

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

# What is known to be routine is left out. Everything else is printed as Snakemake words it.
_ROUTINE_EVENTS = {
    LogEvent.WORKFLOW_STARTED,
    LogEvent.RESOURCES_INFO,
    LogEvent.GROUP_INFO,
    LogEvent.JOB_INFO,
    LogEvent.JOB_STARTED,
    LogEvent.JOB_FINISHED,
}
_ROUTINE_TEXT = re.compile(
    r"None$|Assuming unrestricted|Building DAG|Using shell|Using profile|Conda environments: ign"
    r"|Group jobs: inactive|Select jobs|Job rate limit|Elapsed time|Submitted (group )?job"
    r"|Job \S+ has been submitted|Submitted array job|SLURM run ID|Cleaning up SLURM log"
)
_SECONDS_BETWEEN_LINES = 5


class LogHandler(LogHandlerBase):
    """One bar on a terminal. Elsewhere, at most one line for each tenth of the jobs."""

    writes_to_file = has_filter = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        from tqdm import tqdm  # every Snakemake imports this module, and few use it

        self._tqdm = tqdm
        self._bar: tqdm | None = None
        self._started = self._last_line = time.monotonic()
        self._tenth = 0
        self._failed = False

    @property
    def writes_to_stream(self) -> bool:
        """If not, Snakemake prints its own log: a dry run is read for its list of jobs."""
        return not (self.common_settings.dryrun or self.common_settings.verbose)

    def emit(self, record: LogRecord) -> None:
        if not self.writes_to_stream:
            return
        self._failed |= record.levelno >= ERROR
        event, details = getattr(record, "event", None), record.__dict__
        if event == LogEvent.RUN_INFO and "stats" in details:
            self._start(details["stats"])
        elif event == LogEvent.PROGRESS:
            self._advance(details["done"], details["total"])
        elif not self._is_routine(record):
            self._write(self.format(record))

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        super().close()

    def _is_routine(self, record: LogRecord) -> bool:
        if record.levelno > INFO:
            return False
        text = record.getMessage()
        if text.startswith("Complete log"):
            return not self._failed
        return getattr(record, "event", None) in _ROUTINE_EVENTS or bool(_ROUTINE_TEXT.match(text))

    def _start(self, counts: dict[str, int]) -> None:
        rules = ", ".join(f"{rule} {count}" for rule, count in counts.items() if rule != "total")
        self._write(f"Jobs to run: {rules}.")
        if sys.stderr.isatty():
            self._bar = self._tqdm(total=counts["total"], unit="job", leave=False, miniters=1)

    def _advance(self, done: int, total: int) -> None:
        now, tenth = time.monotonic(), 10 * done // total
        if self._bar is not None:
            self._bar.update(done - self._bar.n)
            if done == total:
                self._bar.close()
        due = tenth > self._tenth and now - self._last_line >= _SECONDS_BETWEEN_LINES
        if done == total or (due and self._bar is None):
            self._tenth, self._last_line = tenth, now
            self._write(f"{done} of {total} jobs done, after {now - self._started:.0f} s.")

    def _write(self, text: str) -> None:
        self._tqdm.write(text, file=sys.stderr)  # above the bar, if there is one
