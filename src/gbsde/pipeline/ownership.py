"""Which config a results folder belongs to, so that no other overwrites it by accident."""

import json
from pathlib import Path
from typing import NamedTuple

from gbsde.errors import InputError
from gbsde.pipeline.sources import default_config, read_config, shortest
from gbsde.study.config import Config
from gbsde.study.files import write_text

_RECORD = "receipts/owner.json"


class Owner(NamedTuple):
    file: str
    renamed: bool = False  # by --config
    relisted: bool = False  # --config replaced its studies or claims
    module: bool = False  # `file` is a Snakefile that gives its module a config


def take(folder: Path, owner: Owner) -> None:
    if _recorded(folder) != owner:
        write_text(folder / _RECORD, json.dumps(owner._asdict()) + "\n")


def check_free(folder: Path, ours: Owner, config: Config) -> None:
    theirs = _recorded(folder)
    if theirs is None and config.name == "paper":  # that folder is taken even before it runs
        theirs = Owner(shortest(default_config()))
    if theirs is None or not Path(theirs.file).is_file() or not Path(ours.file).is_file():
        return
    if Path(theirs.file).samefile(ours.file) and theirs.relisted == ours.relisted:
        return
    if theirs.renamed or theirs.module or _still_wants(theirs.file, config):
        whose = theirs.file + " with --config" * theirs.renamed
        message = f"{folder} belongs to {whose}; choose another name, or delete the folder"
        raise InputError(message, "name")


def _recorded(folder: Path) -> Owner | None:
    try:
        return Owner(**json.loads((folder / _RECORD).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def _still_wants(file: str, config: Config) -> bool:
    try:
        theirs = read_config([Path(file)], {})[0]
    except InputError:  # it may be in the middle of an edit
        return True
    return theirs.name == config.name and theirs != config
