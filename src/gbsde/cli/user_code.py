"""Show where in a user's own Python file an exception arose."""

import os
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gbsde.errors import GbsdeError, InputError


@contextmanager
def locating_faults(reference: str | None) -> Iterator[None]:
    """For a block that runs "file.py:name". An exception that never was in that file passes."""
    file = (reference or "").rpartition(":")[0]
    try:
        yield
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [index for index, frame in enumerate(frames) if _is_same(frame.filename, file)]
        if own:
            line, shown = frames[own[-1]].lineno, frames[own[0] :]
        elif isinstance(error, SyntaxError) and _is_same(error.filename or "", file):
            line, shown = error.lineno, []
        else:
            raise
        place = f"{file}, line {line}"
        if isinstance(error, InputError):
            if error.source:  # a fault of the problem file, which the engine came upon
                error.message += f" (reached from {place})"
            error.source = error.source or place
            raise
        if isinstance(error, GbsdeError):
            error.args = (f"{place}: {error}",)
            raise
        lines = [*traceback.format_list(shown), *traceback.format_exception_only(error)]
        raise GbsdeError(f"{place}: the engine failed\n{''.join(lines).rstrip()}") from error


def _is_same(name: str, file: str) -> bool:
    return bool(file) and os.path.realpath(name) == os.path.realpath(Path(file).expanduser())
