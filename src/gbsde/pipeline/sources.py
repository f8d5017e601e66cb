"""Find the workflow, the config, and the files that a config names."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from gbsde.errors import InputError, under
from gbsde.files.document import Document, read_document
from gbsde.files.python import is_reference, read_reference
from gbsde.files.reader import located, validate
from gbsde.study.config import Config, is_style_name
from gbsde.study.fingerprints import PACKAGE

DEFAULT_CONFIG = Path("config/config.yaml")
_PATH_KEYS = {
    "studies": ("problem", "published", "independent"),
    "claims": ("claim",),
    "portfolios": ("positions", "markets"),
}


def workflow_root() -> Path:
    """The folder of the Snakefile: the checkout, or the copy that a wheel carries."""
    checkout = PACKAGE.parents[1]
    is_checkout = PACKAGE.parent.name == "src" and (checkout / "Snakefile").is_file()
    return checkout if is_checkout else PACKAGE / "_workflow"


def default_config() -> Path:
    return DEFAULT_CONFIG if DEFAULT_CONFIG.is_file() else workflow_root() / DEFAULT_CONFIG


def read_config(files: Sequence[Path], overrides: Mapping[str, Any]) -> tuple[Config, Document]:
    """Merge files and overrides key by key, check the result, and find the files that it names.

    The document tells where a key came from.
    """
    documents = [read_document(Path(shortest(file))) for file in files]
    data: dict[str, Any] = {}
    for document in documents:
        if not isinstance(document.data, dict):
            validate(Config, document)
        data |= _folded(document.data)
    given = _folded(overrides)
    if files and "name" not in given and (listed := given.keys() & _PATH_KEYS):
        message = "--config changes what is built, so give it a name too, as in name=trial"
        raise InputError(message, min(listed))
    data |= given
    listing = [d for d in documents if _folded(d.data).keys() & _PATH_KEYS] or documents
    main = listing[-1] if listing else Document(None, "the config")
    if listing and Path(main.name).resolve() != default_config().resolve():
        stem = re.sub(r"[^\w-]+", "-", Path(main.name).stem, flags=re.ASCII).strip("-_")
        data.setdefault("name", stem[:64])
    document = Document(data, main.name, main.lines)
    if len(files) == 1 and not overrides:  # keeps keys that differ in case alone, to refuse them
        validate(Config, main)
    checked = validate(Config, document).model_dump(exclude_defaults=True)
    with located(document):
        _find_files(checked, Path(main.name).parent)
    return Config.model_validate(checked), document


def _find_files(config: dict[str, Any], beside: Path) -> None:
    """Replace each name of a file by its path."""
    for section, keys in _PATH_KEYS.items():
        for index, entry in enumerate(config.get(section, ())):
            for key in entry.keys() & {*keys, "engine"}:
                with under(section, index, key):
                    if key in ("problem", "engine") and is_reference(entry[key]):
                        file, name = read_reference(entry[key])
                        entry[key] = f"{_find(file, beside)}:{name}"
                    elif key in keys:
                        entry[key] = _found(entry[key], beside)
    for index, style in enumerate(config.get("style", ())):
        if not is_style_name(style):
            with under("style"):
                config["style"][index] = _find(style, beside)


def _found(named: Any, beside: Path) -> Any:
    """A file, or a table that has one under `file`."""
    if isinstance(named, Mapping):
        table = _folded(named)
        return table | {"file": _find(str(table["file"]), beside)} if "file" in table else table
    return _find(str(named), beside)


def check_for_snakemake(path: Path) -> None:
    """Snakemake reads a --configfile before we do, and is stricter. It would name no line."""
    read_document(path)
    try:
        text = path.read_text("utf-8")
        loader = yaml.SafeLoader(text)
        pending: list[Any] = [loader.get_single_node()]
    except UnicodeDecodeError:
        message = "Snakemake reads only UTF-8; save it so, or as config/config.yaml"
        raise InputError(message, source=str(path)) from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        if path.suffix != ".json":  # which may be indented by tabs
            cause = f"Snakemake cannot read this: {getattr(error, 'problem', error)}"
            source = f"{path}, line {mark.line + 1}" if mark else str(path)
            raise InputError(f"{cause}; use spaces for tabs", source=source) from None
        return
    for node in pending:
        if isinstance(node, yaml.SequenceNode):
            pending += node.value
        elif isinstance(node, yaml.MappingNode):
            pending += [value for _, value in node.value]
        else:
            try:
                loader.construct_object(node)
            except (ValueError, yaml.YAMLError):  # as for 2026-14-03, which it takes for a date
                message = f"Snakemake cannot read {node.value:.80}; put it in quotes"
                source = f"{path}, line {node.start_mark.line + 1}"
                raise InputError(message, source=source) from None


def shortest(path: Path) -> str:
    """Relative within the working folder, so that moving that folder changes nothing."""
    path = Path(os.path.normpath(path.absolute()))
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def _folded(data: Mapping[str, Any]) -> dict[str, Any]:
    return {str(key).strip().lower(): value for key, value in data.items()}


def _find(name: str, beside: Path) -> str:
    root = workflow_root()
    folders = [beside, Path(), DEFAULT_CONFIG.parent, root, root / DEFAULT_CONFIG.parent]
    for folder in folders:
        path = folder / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111 (never raises)
        if os.path.isfile(path):  # noqa: PTH113
            return shortest(path)
    raise InputError(f"there is no file {name!r} beside the config or in the working folder")
