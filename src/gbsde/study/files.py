"""Write files whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from glob import escape
from pathlib import Path

from gbsde.model.errors import GbsdeError, InputError


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A place to write to, which becomes `path` once the block has ended without error."""
    check_writable(path)
    part = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        for leftover in path.parent.glob(f".{escape(path.name)}.*.part"):  # of killed writers
            leftover.unlink(missing_ok=True)
        yield part
        with part.open("rb+") as file:
            os.fsync(file.fileno())
        part.replace(path)
    except (OSError, RuntimeError) as error:  # HDF5 reports a full disk as "HDF error"
        full = shutil.disk_usage(path.parent).free < 2**20
        cause = "the disk is full" if full else getattr(error, "strerror", None) or error
        raise GbsdeError(f"{path} cannot be written: {cause}") from error
    finally:
        part.unlink(missing_ok=True)


def check_writable(path: Path) -> None:
    """Make the folder of `path`, and refuse a path that cannot become a file."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"its folder cannot be made: {error.strerror}", source=str(path)) from None
    if path.exists() and not path.is_file():
        raise InputError("is not a regular file; give the name of one", source=str(path))
    if not os.access(path.parent, os.W_OK):
        raise InputError("its folder is not writable", source=str(path))


def write_text(path: Path, text: str) -> None:
    with atomic(path) as part:
        part.write_text(text, encoding="utf-8", newline="")
