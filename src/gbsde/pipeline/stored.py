"""A job's NetCDF output: the fingerprint that it holds, and the spare that outlives a failure.

When one job of a cluster group fails, Snakemake deletes the outputs of them all. So a finished
field gets a second name, its spare, which Snakemake does not know. A retry takes the field back
from there, and the end of the run restores what is still missing and removes all spares.
"""

import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from gbsde.errors import GbsdeError
from gbsde.scheme.solution import Variable
from gbsde.study import store
from gbsde.study.files import atomic


def store_result(
    path: Path,
    fingerprint: str,
    variables: Mapping[str, Variable],
    attributes: Mapping[str, Any],
    spare: bool = False,
) -> None:
    store.write(path, variables, {**attributes, "stamp": fingerprint, "file": path.name})
    if spare and fingerprint:
        with suppress(OSError, GbsdeError):  # a full disk must not undo a finished result
            _link(path, spare_of(path))


def recorded_fingerprint(attributes: Mapping[str, Any], path: Path | None = None) -> str:
    """A study's files share a fingerprint, so it counts only under the name that it was given."""
    renamed = path is not None and attributes.get("file") != path.name
    return "" if renamed else str(attributes.get("stamp", ""))


def spare_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.spare")


def restore_spare(path: Path, fingerprint: str) -> bool:
    """Make `path` from its spare, if that is whole and has this fingerprint."""
    spare = spare_of(path)
    with suppress(OSError, GbsdeError):
        attributes = store.read(spare)[1] if spare.exists() else {}
        if fingerprint and recorded_fingerprint(attributes, path) == fingerprint:
            _link(spare, path)
            return True
    return False


def _link(source: Path, target: Path) -> None:
    target.unlink(missing_ok=True)
    try:
        os.link(source, target)
    except OSError:  # a file system without hard links
        with atomic(target) as part:
            shutil.copyfile(source, part)
