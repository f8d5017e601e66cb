"""One module for each rule, with `declare(parser)` and `run(arguments)`, and what they share."""

import resource
from contextlib import suppress
from pathlib import Path

from gbsde.errors import GbsdeError
from gbsde.study.fingerprints import digest, parts, software

JOBS = (
    *("grid", "solve", "reference", "price", "underlying"),
    *("aggregate", "compare", "tables", "figure", "page", "complete"),
)
FAILED, USAGE = ": FAILED: ", "\nseconds: "  # the marks within a log


def check_part(fingerprint: str, part: str, found: str, what: object) -> None:
    """Refuse to put a fingerprint on a result that was made from something else."""
    if fingerprint and parts(fingerprint).get(part) != found:
        raise GbsdeError(f"{what} changed while the workflow was running; run it again")


def check_code(fingerprint: str, stage: str) -> None:
    """The code that this job runs: gbsde's own, and that of the libraries."""
    made_with = software(stage)
    check_part(fingerprint, "code", made_with["code_hash"], "the source code")
    if fingerprint and parts(fingerprint).get("libraries") != digest([made_with["versions"]]):
        raise GbsdeError(
            f"this job has other versions than the workflow planned for: {made_with['versions']}. "
            "Run it again; with --sdm conda, first delete the environment, or mend its pins"
        )


def peak_bytes() -> int:
    with suppress(OSError, IndexError):  # on Linux, ru_maxrss starts from the parent's size
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
