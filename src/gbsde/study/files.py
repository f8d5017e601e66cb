"""Write files whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gbsde.errors import GbsdeError, InputError


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A place to write to, which becomes `path` once the block has ended without error.

    As after an ordinary write, a symbolic link is followed, and a file keeps its mode and owners.
    """
    check_writable(path)
    target = _followed(path)
    part = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        for name in os.listdir(target.parent):  # noqa: PTH208 (a glob would compile a pattern)
            if name.startswith(f".{target.name}.") and name.endswith(".part"):  # a killed writer's
                (target.parent / name).unlink(missing_ok=True)
        if target.exists():
            _create_like(part, target.stat())
        yield part
        with part.open("rb+") as file:
            os.fsync(file.fileno())
        part.replace(target)
    except (OSError, RuntimeError) as error:  # HDF5 reports a full disk as "HDF error"
        space = os.statvfs(target.parent)
        full = space.f_bavail * space.f_frsize < 2**20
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
    target = _followed(path)
    if target.is_symlink():
        raise InputError("is a loop of symbolic links", source=str(path))
    if not os.access(target.parent, os.W_OK):
        raise InputError("its folder is missing or not writable", source=str(path))
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError("is not writable", source=str(path))


def _followed(path: Path) -> Path:
    return Path(os.path.realpath(path)) if path.is_symlink() else path


def _create_like(path: Path, old: os.stat_result) -> None:
    """Before any content is in it, since the old file may be private."""
    path.touch(0o600)
    for owners in ((-1, old.st_gid), (old.st_uid, -1)):
        with suppress(OSError):  # only root gives a file away, and only a member picks the group
            os.chown(path, *owners)
    with suppress(OSError):  # some file systems have no modes
        path.chmod(old.st_mode & 0o7777)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as part:
        part.write_text(text, encoding="utf-8", newline="")
