"""Run one job of the workflow: python -m gbsde.pipeline JOB --help.

Start-up outweighs most solves, so a job imports its own module and little else.
"""

import argparse
import gc
import os
import sys
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from gbsde.errors import GbsdeError
from gbsde.pipeline.jobs import FAILED, JOBS, USAGE, peak_bytes
from gbsde.pipeline.streams import ignore_closed_pipes


def main(name: str, words: list[str]) -> int:
    start = time.perf_counter()
    job = import_module(f"gbsde.pipeline.jobs.{name}")
    parser = argparse.ArgumentParser(f"python -m gbsde.pipeline {name}", description=job.__doc__)
    job.declare(parser)
    add = parser.add_argument
    add("--fingerprint", default="", help="without it, the workflow makes the output again")
    add("--log", type=Path, help="a file for the outcome, the seconds and the peak memory")
    arguments = parser.parse_args(words)
    failure = ""
    try:
        job.run(arguments)
    except GbsdeError as error:
        failure = str(error)
    except Exception:
        import traceback

        failure = traceback.format_exc()
    outcome = f"{arguments.output}{FAILED + failure if failure else ': done'}"
    if failure:
        print(f"\ngbsde: {outcome}\n", file=sys.stderr)
    # Snakemake's `benchmark:` samples a job as it starts and then every half second. Most of
    # ours have ended by then, so it would report the memory of the shell that started them.
    usage = f"{USAGE}{time.perf_counter() - start:.2f}\npeak_mib: {peak_bytes() / 2**20:.0f}"
    if arguments.log:
        with suppress(OSError):  # a full disk must not undo a finished result
            arguments.log.write_text(f"{outcome}{usage}\n", encoding="utf-8")
    return bool(failure)


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in JOBS:
        sys.exit(f"usage: python -m gbsde.pipeline {{{','.join(JOBS)}}} --help")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # a job's threads are the solver's
    # Collecting during imports, and tearing down at exit, would be a tenth of a small job.
    gc.set_threshold(200_000)
    ignore_closed_pipes()
    status = main(sys.argv[1], sys.argv[2:])
    sys.stderr.flush()
    os._exit(status)
