"""What a result was made from, by content and never by date."""

import hashlib
import json
import os
import sys
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

from gbsde.files.python import is_reference, read_reference

OWN_ENGINE = "own"  # stands for any engine in a user's file
PACKAGE = Path(__file__).parents[1]
_SOURCE = (".py", ".html", ".css", ".js", ".mplstyle")  # and not an editor's backups

# The source that each stage runs: files, and whole folders. A test holds each job to its stage.
_EVERY_JOB = (
    "__init__.py",
    "errors.py",
    "formulas/",
    *(f"files/{name}.py" for name in ("__init__", "text", "document", "reader")),
    *(f"files/{name}.py" for name in ("forms", "signature", "python", "python_imports")),
    "model/",
    "scheme/*",  # the files, and not the folders
    "scheme/survey/",
    *(f"study/{name}.py" for name in ("__init__", "files", "fingerprints", "grids")),
    *(f"study/{name}.py" for name in ("store", "hdf5_heaps", "problems")),
    *(f"pipeline/{name}.py" for name in ("__init__", "__main__", "stored", "streams")),
    "pipeline/jobs/__init__.py",
)


def _jobs(*names: str) -> tuple[str, ...]:
    return tuple(f"pipeline/jobs/{name}.py" for name in names)


_SUMMARY = ("study/", "pipeline/manifests.py", *_jobs("summaries"))
# The last two also ask a study's engine for its names. Its code counts through the fields' own
# fingerprints, so that an edit to an engine that the config does not use reruns nothing.
CODE = {
    "solver": ("scheme/",),  # of `gbsde solve`
    OWN_ENGINE: ("scheme/", *_jobs("problems", "grid", "solve")),  # which may call any of ours
    "pricing": ("scheme/", "files/", "pricing/", *_jobs("price", "price_fields", "underlying")),
    "analysis": (*_SUMMARY, *_jobs("aggregate", "compare")),
    "report": (
        *_SUMMARY,
        "report/",
        "scheme/derived/",
        *_jobs("tables", "figure", "page", "complete"),
    ),
}
_NUMERICAL = ("python", "numpy", "scipy", "numba", "llvmlite", "netCDF4")
_MORE_LIBRARIES = {
    "analysis": ("pandas",),
    "report": ("pandas", "matplotlib", "jinja2", "latex2mathml"),
}


def canonical(value: Any) -> str:
    """Equal values give equal text."""
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


def digest(parts: Iterable[str | bytes]) -> str:
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return total.hexdigest()[:12]


def file_hash(path: Path) -> str:
    """Of the text of a user's file, whatever its encoding and line ends."""
    from gbsde.files.text import read_text  # imports the YAML parser

    return digest([read_text(path)])


def data_hash(paths: Iterable[str | Path]) -> str:
    """Of files that may be large, whatever their line ends."""
    return digest(Path(path).read_bytes().replace(b"\r\n", b"\n") for path in paths)


def named_files(source: str) -> list[Path]:
    """A YAML file, or the file of "file.py:name" with the user's modules that it imports."""
    if not is_reference(source):
        return [Path(source)]
    from gbsde.files.python_imports import own_modules

    return list(own_modules(read_reference(source).file).values())


def source_hash(source: str) -> str:
    """Of a problem or an engine that a config names."""
    if is_reference(source):
        return digest([read_reference(source).name, data_hash(named_files(source))])
    return file_hash(Path(source))


def parts(fingerprint: str) -> dict[str, str]:
    """A fingerprint is a list of named hashes, as in code=3f…,problem=77…."""
    return dict(part.partition("=")[::2] for part in fingerprint.split(","))


def _code_of(stage: str) -> tuple[str, ...]:
    """A stage is in CODE, or is an engine's name, or is "refined" and an engine's name."""
    if stage in CODE:
        return CODE[stage]
    engine = stage.removeprefix("refined ")
    shared = ("scheme/native/", "scheme/path_mesh/", f"scheme/{engine}/")
    if engine == stage:
        return (*shared, *_jobs("problems", "grid", "solve"))
    return (*shared, "scheme/refinement/", *_jobs("problems", "reference"))


def source_files(stage: str) -> list[str]:
    """With plain strings: every job comes here, and pathlib would take three times as long."""
    found = set()
    for entry in (*_EVERY_JOB, *_code_of(stage)):
        start = f"{PACKAGE}/{entry.removesuffix('*')}"
        if entry.endswith(".py"):
            found.add(start)
            continue
        for folder, folders, names in os.walk(start.removesuffix("/")):
            folders[:] = [name for name in folders if name[0] not in "._" and entry[-1] == "/"]
            found |= {f"{folder}/{n}" for n in names if n.endswith(_SOURCE) and n[0] != "."}
    return sorted(found)


def code_hash(stage: str) -> str:
    return digest(map(_content, source_files(stage)))


def _content(path: str) -> bytes:
    with open(path, "rb", buffering=0) as file:  # noqa: PTH123
        return file.read()


def libraries(stage: str) -> tuple[str, ...]:
    """Those whose versions count for a stage."""
    return (*_NUMERICAL, *_MORE_LIBRARIES.get(stage, ()))


@cache
def installed_version(library: str) -> str:
    if library == "python":
        return "{}.{}".format(*sys.version_info)
    from importlib.metadata import version  # slow to import, and a solve job is told the versions

    return version(library)


def software(stage: str, version_of: Callable[[str], str] = installed_version) -> dict[str, str]:
    """The code hash and the versions behind a stage, as attributes for a file."""
    from gbsde import __version__

    versions = {"gbsde": __version__} | {name: version_of(name) for name in libraries(stage)}
    return {"code_hash": code_hash(stage), "versions": canonical(versions)}
