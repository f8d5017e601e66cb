"""Tables, figures and the page cannot hold a fingerprint, so a manifest holds it for them.

It is a JSON file under receipts/, which also lists each of the job's outputs with its hash.
"""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gbsde.errors import InputError
from gbsde.study.files import write_text
from gbsde.study.fingerprints import digest


def folder_of(manifest: Path) -> Path:
    """The results folder, which may itself be named `receipts`."""
    return manifest.parents[2 if manifest.parent.name == "figures" else 1]


def write_manifest(manifest: Path, fingerprint: str, files: Iterable[Path]) -> None:
    folder = folder_of(manifest)
    hashes = {path.relative_to(folder).as_posix(): _hash(path) for path in files}
    write_text(manifest, json.dumps({"stamp": fingerprint, "files": hashes}, indent=1) + "\n")


def listed_files(manifest: Path) -> list[Path]:
    return [folder_of(manifest) / name for name in _read(manifest)[1]]


def verified_fingerprint(manifest: Path) -> str:
    """The fingerprint, if every listed file is as it was written. An InputError names any other."""
    fingerprint, hashes = _read(manifest)
    for name, expected in hashes.items():
        path = folder_of(manifest) / name
        if not path.is_file() or _hash(path) != expected:
            raise InputError("is missing, damaged or edited", source=str(path))
    return fingerprint


def _read(manifest: Path) -> tuple[str, dict[str, Any]]:
    try:
        content = json.loads(manifest.read_bytes())
        return str(content["stamp"]), dict(content["files"])
    except (OSError, ValueError, LookupError, TypeError):
        raise InputError("is missing or damaged", source=str(manifest)) from None


def _hash(path: Path) -> str:
    return digest([path.read_bytes()])
