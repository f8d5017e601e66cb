"""Where the jobs get gbsde and its libraries: from this Python, or from a conda environment.

An archive, a container's build and a job in a container see only the working folder. Unless that
holds the checkout, what they need of gbsde is copied into it, and laid out as a checkout.
"""

import filecmp
import os
import shlex
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path

from gbsde.errors import InputError
from gbsde.files.document import read_document
from gbsde.pipeline.sources import shortest, workflow_root
from gbsde.study.fingerprints import CODE, PACKAGE, libraries

ENVIRONMENT, SOURCE = "envs/environment.yaml", "src/gbsde"
_ALL_PARTS = ("Snakefile", "workflow", "profiles", "config", "envs", SOURCE)
_COPY = Path(".snakemake/gbsde")
_LEFT_OUT = {"__pycache__", "_workflow"}  # the second holds the other parts, in a wheel
_CONDA_NAMES = {"netCDF4": "netcdf4", "matplotlib": "matplotlib-base"}


def local_root() -> Path:
    """The checkout within the working folder, or else the place of the copy."""
    root = workflow_root()
    is_here = _is_checkout() and root.is_relative_to(Path.cwd())
    return root if is_here else _COPY.absolute()


def provide(part: str) -> list[Path]:
    """The files of one part of a checkout, under `local_root`. A copy is brought up to date."""
    origin = PACKAGE if part == SOURCE else workflow_root() / part
    target = local_root() / part
    origins = {target / path.relative_to(origin): path for path in _files(origin)}
    if target != origin:
        for path in set(_files(target)) - origins.keys():
            path.unlink()
        for path, original in origins.items():
            if not (path.exists() and filecmp.cmp(original, path, shallow=False)):
                path.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(original, path)
                if os.access(original, os.X_OK):  # a profile's script
                    path.chmod(0o755)
    return list(origins)


def archived(listed: Iterable[str | Path]) -> set[str]:
    """What an archive holds: these files, and gbsde itself from within the working folder."""
    ours = {shortest(path) for part in _ALL_PARTS for path in provide(part)}
    originals = {shortest(workflow_root() / os.path.relpath(name, local_root())) for name in ours}
    theirs = {shortest(Path(name)) for name in listed} - originals
    return theirs | ours


def python_command(uses_conda: bool) -> str:
    """The start of each job's command. It runs this gbsde, whatever else is installed.

    The command is part of the key of --cache, so it has no absolute path where it can do without.
    """
    if uses_conda:  # -s, or the user's own packages would hide the environment's
        return f"PYTHONPATH={shlex.quote(shortest(local_root() / 'src'))} python -P -s"
    python = shlex.quote(os.path.join(os.curdir, shortest(Path(sys.executable))))  # noqa: PTH118
    if not _is_checkout():
        return f"{python} -P"
    paths = [shortest(PACKAGE.parent), *os.environ.get("PYTHONPATH", "").split(os.pathsep)]
    return f"PYTHONPATH={shlex.quote(os.pathsep.join(filter(None, paths)))} {python} -P"


def pinned_versions() -> dict[str, str]:
    """Of the libraries that fingerprints name, as the conda environment will have them."""
    path = workflow_root() / ENVIRONMENT
    entries = [str(entry).partition("=") for entry in read_document(path).data["dependencies"]]
    pins = {name: version.removeprefix("=") for name, _, version in entries}
    versions = {}
    for library in sorted({library for stage in CODE for library in libraries(stage)}):
        name = _CONDA_NAMES.get(library, library)
        if not pins.get(name):
            message = f"fingerprints name the version of {name}, so pin it, as in {name}==1.2.3"
            raise InputError(message, source=shortest(path))
        versions[library] = pins[name]
    return versions


def _is_checkout() -> bool:
    return workflow_root() / SOURCE == PACKAGE


def _files(start: Path) -> list[Path]:
    if start.is_file():
        return [start]
    below = (path for path in start.rglob("*") if path.is_file())
    return [path for path in below if _LEFT_OUT.isdisjoint(path.relative_to(start).parts)]
