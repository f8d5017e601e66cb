"""What happens around the jobs of a run: judge old outputs, keep finished ones, tell the result."""

import atexit
import sys
import time
from contextlib import suppress
from pathlib import Path

from gbsde.errors import InputError
from gbsde.pipeline.hook import Job
from gbsde.pipeline.jobs import FAILED, USAGE
from gbsde.pipeline.manifests import verified_fingerprint
from gbsde.pipeline.ownership import Owner, take
from gbsde.pipeline.stored import recorded_fingerprint, restore_spare, spare_of
from gbsde.study import store
from gbsde.study.fingerprints import parts

# For each part of a fingerprint, what it stands for.
_CHANGES = {
    "code": "the source code",
    "libraries": "Python or a library",
    "problem": "the problem file",
    "engine": "the engine's file, or a module that it imports",
    "style": "the style",
    "claim": "the claim file",
    "positions": "its positions or its market",
    "data": "a CSV file that it reads",
    "inputs": "the results that it reads",
    "settings": "the config",
}


class FolderGuard:
    """The guard of one results folder. hook.py says when each method is called."""

    def __init__(self, folder: Path, owner: Owner, started_in: Path) -> None:
        self.folder, self._owner, self._started = folder, owner, time.time()
        self._started_in = started_in

    def why_stale(self, job: Job) -> str | None:
        """Judged from the files alone. A job with no output at all is left to Snakemake."""
        if not any(path.exists() for path in (job.output, *job.others)):
            return None
        try:
            if job.output.suffix == ".nc":
                found = recorded_fingerprint(store.read_attributes(job.output), job.output)
            else:
                found = verified_fingerprint(job.output)
        except InputError as error:
            return f"Missing or damaged output: {error.source}"
        if found == job.fingerprint:
            return None
        if not found and job.output.parent.parent.name == "portfolios":
            return "It failed in the last run"
        old, new = parts(found), parts(job.fingerprint)
        if old.keys() != new.keys():
            return f"Output that this workflow did not make: {job.output}"
        changed = ", ".join(_CHANGES[part] for part in new if old[part] != new[part])
        return f"Changed since the output was made: {changed}"

    def start(self, jobs: list[Job]) -> None:
        take(self.folder, self._owner)
        for job in jobs:
            if job.forced:
                spare_of(job.output).unlink(missing_ok=True)

    def finish(self, jobs: list[Job], succeeded: bool) -> None:
        for job in jobs:
            spare = spare_of(job.output)
            if spare.exists():
                if not job.output.exists():
                    restore_spare(job.output, job.fingerprint)
                with suppress(OSError):
                    spare.unlink()
        page = next((job for job in jobs if job.output == self.folder / "receipts/page.json"), None)
        current = page is not None and page.output.exists() and not self.why_stale(page)
        # Printed at exit, so that nothing of Snakemake's comes after it. Read now, since by then
        # Snakemake has left the folder of --directory.
        if not succeeded:
            failure = self._failure(page_is_old=page is not None and not current)
            atexit.register(print, failure, end="", file=sys.stderr)
        elif current:
            atexit.register(print, self._result())

    def _result(self) -> str:
        verdict = (self.folder / "tables/verdict.txt").read_text("utf-8").strip()
        return f"\n{verdict}\n\nReport: {self._shown_folder() / 'report.html'}"

    def _failure(self, page_is_old: bool) -> str:
        """The causes, which on a cluster only the logs have seen."""
        lines = []
        for log in sorted(self.folder.glob("logs/**/*.log")):
            text = log.read_text("utf-8", errors="replace")
            if FAILED in text and log.stat().st_mtime >= self._started:
                lines.append(text.rpartition(USAGE)[0].strip())
        if page_is_old and (self.folder / "report.html").exists():
            folder = self._shown_folder()
            lines.append(f"warning: {folder} still holds tables and figures of an earlier run")
        return "".join(f"gbsde: {line}\n" for line in lines)

    def _shown_folder(self) -> Path:
        """As the user's shell finds it."""
        folder = self.folder.absolute()
        if folder.is_relative_to(self._started_in):
            return folder.relative_to(self._started_in)
        return folder
