"""The files that a kernel's machine code depends on, found without importing any of them."""

import re
from importlib.util import find_spec
from pathlib import Path

_ABOVE_PACKAGE = Path(__file__).parents[3]
# Parsing the files would take longer than a small solve.
_IMPORT = re.compile(r"^ *(?:from|import) (gbsde[\w.]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE)


def imported_files(*modules: str) -> list[Path]:
    """Of these modules of gbsde, and of all others that they import, directly or not."""
    found: set[Path] = set()
    pending = list(modules)
    while pending:
        path = _file_of(pending.pop())
        if path is None or path in found:
            continue
        found.add(path)
        for module, names in _IMPORT.findall(path.read_text("utf-8")):
            pending.append(module)
            is_package = _ABOVE_PACKAGE.joinpath(*module.split(".")).is_dir()
            if is_package:  # then a name may be a module too
                pending += [f"{module}.{name}" for name in re.findall(r"\w+", names)]
    return sorted(found)


def numba_version_file() -> Path:
    """Where Numba states its version and its commit."""
    spec = find_spec("numba")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("No module named 'numba'", name="numba")
    return Path(spec.origin).with_name("_version.py")


def _file_of(module: str) -> Path | None:
    stem = _ABOVE_PACKAGE.joinpath(*module.split("."))
    candidates = stem.with_suffix(".py"), stem / "__init__.py"
    return next((path for path in candidates if path.is_file()), None)
