"""Objects from a user's own Python files, each named as "file.py:name".

Only a call, a flag or a config names one. A problem, a claim or a stored result never does.
"""

import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from gbsde.errors import GbsdeError, InputError, nearest


class Reference(NamedTuple):
    file: str
    name: str

    def __str__(self) -> str:
        return f"{self.file}:{self.name}"


def is_reference(text: str) -> bool:
    """Whether it is meant as one. It may still lack its name."""
    return text.endswith(".py") or text.rpartition(":")[0].endswith(".py")


def read_reference(text: str) -> Reference:
    file, _, name = text.rpartition(":")
    if not file.endswith(".py") or not name.strip().isidentifier():
        raise InputError(f"say what to take from {text}, as in file.py:name")
    return Reference(file, name.strip())


def load_object(text: str) -> Any:
    """Run the file, and take that name. It may import the modules beside it."""
    file, name = read_reference(text)
    path = Path(file).expanduser()
    if not path.is_file():
        raise InputError("cannot be read: there is no such file", source=file)
    # A dataclass looks up its own module by name while it is being defined.
    module = ModuleType(f"_gbsde_user_{path.stem}")
    module.__file__, sys.modules[module.__name__] = str(path.absolute()), module
    folder = str(path.resolve().parent)
    if folder not in sys.path:
        sys.path.append(folder)
    # From the source: Python's cache of bytecode goes by date and size, and can miss an edit.
    exec(compile(path.read_bytes(), module.__file__, "exec", dont_inherit=True), vars(module))
    if not hasattr(module, name):
        guess = nearest(name, vars(module))
        hint = f"; did you mean {guess}?" if guess else ""
        raise InputError(f"defines no {name!r}{hint}", source=file)
    return getattr(module, name)


@contextmanager
def locating_faults(reference: str | None, role: str) -> Iterator[None]:
    """Give an exception the line of that file through which it came. Any other passes.

    `role` is what the object serves as, such as "engine".
    """
    file = (reference or "").rpartition(":")[0]
    try:
        yield
    except (Exception, SystemExit) as error:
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
            if error.source:  # a fault of another file, which this one came upon
                error.message += f" (reached from {place})"
            error.source = error.source or place
            raise
        if isinstance(error, GbsdeError):
            error.args = (f"{place}: {error}",)
            raise
        lines = [*traceback.format_list(shown), *traceback.format_exception_only(error)]
        raise GbsdeError(f"{place}: the {role} failed\n{''.join(lines).rstrip()}") from error


def _is_same(name: str, file: str) -> bool:
    return bool(file) and os.path.realpath(name) == os.path.realpath(Path(file).expanduser())
