"""The claim file, whose keys are the arguments of Claim."""

from os import PathLike
from pathlib import Path
from typing import Any

from gbsde.files.document import read_document
from gbsde.files.reader import located
from gbsde.files.signature import read_arguments, resolved_paths
from gbsde.pricing.claim import Claim


def read_claim(path: Path, quotes: str | None = None) -> tuple[Claim, dict[str, Any]]:
    """The claim in a file, and its arguments as they stand there. `quotes` replaces its own."""
    document = read_document(path)
    arguments = read_arguments(Claim, document)
    tables: dict[str, Any] = resolved_paths(Claim, arguments, path.parent)
    if quotes:
        tables["quotes"] = quotes
    with located(document):
        return Claim(**arguments | tables), arguments


def load_claim(path: str | PathLike[str]) -> Claim:
    """Read a claim file. An InputError names the file, the line and the key at fault."""
    return read_claim(Path(path))[0]
