"""What happens around the jobs of a run: judge old outputs, keep finished ones, tell the result."""

import atexit
import sys
import time
from contextlib import suppress
from pathlib import Path

from gbsde.model.errors import InputError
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
    "claim": "the claim file",
    "data": "a CSV file that it reads",
    "inputs": "the results that it reads",
    "settings": "the config",
}


class FolderGuard:
    """The guard of one results folder. hook.py says when each method is called."""

    def __init__(self, folder: Path, owner: Owner) -> None:
        self.folder, self._owner, self._started = folder, owner, time.time()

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
        # At exit, so that nothing of Snakemake's comes after it.
        page = next((job for job in jobs if job.output == self.folder / "receipts/page.json"), None)
        current = page is not None and page.output.exists() and not self.why_stale(page)
        if not succeeded:
            atexit.register(self._explain_failure, page is not None and not current)
        elif current:
            atexit.register(self._tell_result)

    def _tell_result(self) -> None:
        print(f"\n{(self.folder / 'tables/verdict.txt').read_text('utf-8').strip()}\n")
        print(f"Report: {self.folder / 'report.html'}")

    def _explain_failure(self, page_is_old: bool) -> None:
        """The causes, which on a cluster only the logs have seen."""
        for log in sorted(self.folder.glob("logs/**/*.log")):
            text = log.read_text("utf-8", errors="replace")
            if FAILED in text and log.stat().st_mtime >= self._started:
                print(f"gbsde: {text.rpartition(USAGE)[0].strip()}", file=sys.stderr)
        if page_is_old and (self.folder / "report.html").exists():
            message = f"{self.folder} still holds tables and figures of an earlier run"
            print(f"gbsde: warning: {message}", file=sys.stderr)
