"""What a result was made from, by content and never by date."""

import hashlib
import json
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).parents[1]

# The source that each stage runs, as patterns within the package. A test holds each job to them.
_SHARED = (
    "__init__.py",
    "model/**/*.py",
    "scheme/**/*.py",
    "pipeline/__init__.py",
    "pipeline/job.py",
)
_STORAGE = tuple(f"study/{name}.py" for name in ("__init__", "files", "fingerprints", "store"))
CODE = {
    "solver": (*_SHARED, *_STORAGE, "study/grids.py", "pipeline/solves.py"),
    "pricing": (*_SHARED, *_STORAGE, "pricing/*.py", "pipeline/claims.py"),
    "analysis": (*_SHARED, "study/*.py", "pipeline/*.py"),
    "report": (*_SHARED, "study/*.py", "pipeline/*.py", "report/**/*.py", "report/templates/*"),
}
_NUMERICAL = ("numpy", "scipy", "numba", "llvmlite", "netCDF4")
LIBRARIES = {
    "solver": _NUMERICAL,
    "pricing": _NUMERICAL,
    "analysis": (*_NUMERICAL, "pandas"),
    "report": (*_NUMERICAL, "pandas", "matplotlib", "jinja2", "latex2mathml"),
}


def canonical(value: Any) -> str:
    """Equal values give equal text."""
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


def digest(parts: Iterable[str | bytes]) -> str:
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return total.hexdigest()[:20]


def file_hash(path: Path) -> str:
    """Of the text of a user's file, whatever its encoding and line ends."""
    from gbsde.model.files.text import read_text  # imports the YAML parser

    return digest([read_text(path)])


def code_hash(stage: str) -> str:
    paths = sorted({path for pattern in CODE[stage] for path in PACKAGE.glob(pattern)})
    return digest(path.read_bytes() for path in paths if not path.name.startswith("."))


@cache
def _version(library: str) -> str:
    from importlib.metadata import version  # slow to import, and a solve job is told the versions

    return version(library)


def software(stage: str) -> dict[str, str]:
    """The code hash and the versions behind a stage, as attributes for a file."""
    from gbsde import __version__

    versions = {"gbsde": __version__, "python": "{}.{}".format(*sys.version_info)}
    versions |= {name: _version(name) for name in LIBRARIES[stage]}
    return {"code_hash": code_hash(stage), "versions": canonical(versions)}
