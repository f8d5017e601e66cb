"""Whether a job's outputs are those of its stamp, judged from the files alone.

A NetCDF file holds its stamp. Other outputs have a receipt, which holds their hashes too.
"""

import json
from pathlib import Path

from gbsde.model.errors import InputError
from gbsde.pipeline.plan import Job
from gbsde.study import store
from gbsde.study.files import write_text
from gbsde.study.fingerprints import canonical, digest


def is_current(folder: Path, job: Job) -> bool:
    try:
        if job.target.endswith(".nc"):
            return store.read_attributes(folder / job.target).get("stamp") == canonical(job.stamp)
        receipt = json.loads((folder / job.target).read_bytes())
        return receipt["stamp"] == job.stamp and receipt["files"] == _hashes(folder, job)
    except (InputError, OSError, ValueError, LookupError, TypeError):
        return False


def write_receipt(folder: Path, job: Job) -> None:
    receipt = {"stamp": job.stamp, "files": _hashes(folder, job)}
    write_text(folder / job.target, json.dumps(receipt, indent=1) + "\n")


def _hashes(folder: Path, job: Job) -> dict[str, str]:
    return {name: digest([(folder / name).read_bytes()]) for name in job.outputs[1:]}
