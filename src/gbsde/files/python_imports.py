"""The user's own modules that a Python file imports, directly or not, found without running it.

Every `import` statement counts, even within a function. A module is the user's own unless it is
part of Python, of gbsde or of an installed package. An editable install is the user's.
"""

import ast
import os
import sys
import sysconfig
from collections.abc import Iterator
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import NamedTuple

from gbsde.errors import InputError

_INSTALLED = {"site-packages", "dist-packages"}


class Module(NamedTuple):
    path: Path
    package: str  # where its relative imports start


def own_modules(file: str) -> dict[str, Path]:
    """By their dotted names, in the order met. The file itself has an empty name."""
    start = Path(file).expanduser()
    search_path = [*_search_path(), str(start.resolve().parent)]
    found = {"": Module(start, "")}
    pending = [found[""]]
    for module in pending:
        for imported in _imported_names(module):
            for name, spec in _specs(imported, search_path):
                if name not in found and spec.has_location and spec.origin:
                    found[name] = Module(Path(spec.origin), spec.parent or "")
                    pending.append(found[name])
    return {name: module.path for name, module in found.items()}


def _search_path() -> list[str]:
    """As every job has it. What a launcher puts before Python's own library is left out."""
    library = sysconfig.get_path("stdlib")
    from_library = sys.path[sys.path.index(library) :] if library in sys.path else sys.path
    return [*filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep)), *from_library]


def _imported_names(module: Module) -> Iterator[str]:
    """`from a import b` gives a and a.b, since b may be a module."""
    if module.path.suffix != ".py":  # a compiled extension
        return
    try:
        tree = ast.parse(module.path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", source=str(module.path)) from None
    except (SyntaxError, ValueError):  # running it will tell where
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parts = module.package.split(".")
            start = parts[: len(parts) + 1 - node.level] if node.level else []
            base = ".".join(filter(None, [*start, node.module]))
            yield from (f"{base}.{alias.name}" for alias in node.names if base)


def _specs(name: str, search_path: list[str]) -> Iterator[tuple[str, ModuleSpec]]:
    """Those of a, a.b and a.b.c, as far as they exist and are the user's."""
    top, *below = name.split(".")
    spec = _top_level_spec(top, search_path)
    while spec is not None and not _INSTALLED.intersection(Path(spec.origin or "").parts):
        yield spec.name, spec
        if not below or spec.submodule_search_locations is None:
            return
        spec = _spec_within(spec, below.pop(0))


def _top_level_spec(name: str, search_path: list[str]) -> ModuleSpec | None:
    if name == "gbsde" or name in sys.stdlib_module_names:
        return None
    for finder in sys.meta_path:  # an editable install may have a finder of its own
        if spec := finder.find_spec(name, search_path if finder is PathFinder else None):
            return spec
    return None


def _spec_within(package: ModuleSpec, name: str) -> ModuleSpec | None:
    """Looked up by its last name alone, since the package has not been imported."""
    spec = PathFinder.find_spec(name, list(package.submodule_search_locations or ()))
    if spec is not None:
        if spec.submodule_search_locations is not None:
            spec.submodule_search_locations = list(spec.submodule_search_locations)
        spec.name = f"{package.name}.{name}"
    return spec
