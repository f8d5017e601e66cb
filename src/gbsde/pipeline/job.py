"""Run one job of the workflow: python -m gbsde.pipeline.job SPEC OUTPUT LOG.

Start-up outweighs most solves, so this module imports next to nothing.
"""

import gc
import json
import os
import resource
import sys
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from gbsde.model.errors import GbsdeError
from gbsde.study.fingerprints import canonical, code_hash

FAILED, USAGE = ": FAILED: ", "\nseconds: "  # the marks within a log

_MODULES = {"solver": "solves", "pricing": "claims", "analysis": "summaries", "report": "summaries"}


class Task(NamedTuple):
    """A job as it sees itself. `stamp` is all that the result depends on; `given` is the rest."""

    rule: str
    folder: Path
    target: str  # within the folder
    stamp: dict[str, Any]
    given: dict[str, Any]
    threads: int

    @property
    def output(self) -> Path:
        return self.folder / self.target

    @property
    def attributes(self) -> dict[str, Any]:
        """For a NetCDF file: the stamp as one text, and its plain entries for people to read."""
        plain = {k: v for k, v in self.stamp.items() if isinstance(v, str | int | float)}
        return {**plain, "stamp": canonical(self.stamp)}


def changed(what: object) -> GbsdeError:
    return GbsdeError(f"{what} changed while the workflow was running; run it again")


def main(text: str, output: str, log: str) -> int:
    start, spec = time.perf_counter(), json.loads(text)
    folder = Path(output).parents[spec["target"].count("/")]
    task = Task(spec["rule"], folder, spec["target"], spec["stamp"], spec["given"], spec["threads"])
    failure = ""
    try:
        if code_hash(spec["stage"]) != task.stamp["code_hash"]:
            raise changed("the source code")
        module = import_module(f"gbsde.pipeline.{_MODULES[spec['stage']]}")
        getattr(module, task.rule)(task)
    except GbsdeError as error:
        failure = str(error)
    except Exception:
        import traceback

        failure = traceback.format_exc()
    report = spec["label"] + (FAILED + failure if failure else ": done")
    if failure:
        print(f"\ngbsde: {report}\n", file=sys.stderr)
    usage = f"{USAGE}{time.perf_counter() - start:.2f}\npeak_mib: {_peak_bytes() / 2**20:.0f}"
    with suppress(OSError):  # a full disk must not undo a finished result
        Path(log).write_text(f"{report}{usage}\n", encoding="utf-8")
    return bool(failure)


def _peak_bytes() -> int:
    with suppress(OSError, IndexError):  # on Linux, ru_maxrss starts from the parent's size
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    # Collecting during imports, and tearing down at exit, would be a tenth of a small job.
    gc.set_threshold(200_000)
    status = main(*sys.argv[1:])
    sys.stderr.flush()
    os._exit(status)
