"""CSV files that read back exactly, and whose text stays text in a spreadsheet."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from gbsde.errors import InputError
from gbsde.files.text import read_text
from gbsde.study.files import write_text

_TEXT = (
    *("study", "problem", "claim", "note", "warnings", "against", "verdict", "volatility"),
    *("engine", "beyond_paper", "exact_fault", "notes", "bound", "type", "label", "M_formula"),
    *("kind", "portfolio", "underlying", "failure", "missing"),
)
_COUNTS = ("M", "N", "work", "rebalances")
_RISKY = r"[=+\-@\t\r']"  # a spreadsheet takes such text for a formula, unless ' stands before it


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    frame = frame.copy()
    for column in frame.columns.intersection(_TEXT):
        frame[column] = [re.sub(f"^(?={_RISKY})", "'", text) for text in frame[column].fillna("")]
    for column in frame.columns.intersection(_COUNTS):  # an empty M must not make the others 20.0
        frame[column] = frame[column].astype("Int64")
    write_text(path, frame.to_csv(index=False, lineterminator="\n"))


def read_csv(path: Path) -> pd.DataFrame:
    """The inverse of `write_csv`."""
    try:
        frame = pd.read_csv(path, dtype=str, keep_default_na=False)
        return pd.DataFrame({name: _parse(name, list(cells)) for name, cells in frame.items()})
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot be read: {cause}", source=str(path)) from None


def _parse(name: str, cells: list[str]) -> list[Any]:
    """pandas would take the name NA for a missing value, and may round the last digit."""
    if name in _TEXT:
        return [cell.removeprefix("'") for cell in cells]
    return [int(cell) if cell and name in _COUNTS else float(cell or "nan") for cell in cells]


def read_given(path: Path, columns: Sequence[str]) -> pd.DataFrame:
    """A user's table: `problem`, and the numeric `columns`, each also as typed in `<name>_text`.

    Lines that start with # are comments.
    """
    lines = [line for line in read_text(path).split("\n") if not line.startswith(("#", "sep="))]
    text = "\n".join(lines).strip()
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    header, *rows = list(csv.reader(io.StringIO(text), delimiter=delimiter)) or [[]]
    header = [name.strip().lower() for name in header]
    rows = [row + [""] * len(header) for row in rows if "".join(row).strip()]
    frame = pd.DataFrame()
    for name in ("problem", *columns):
        if name.lower() not in header:
            message = f"has no column {name}; it needs problem, {', '.join(columns)}"
            raise InputError(message, source=str(path))
        cells = [row[header.index(name.lower())].strip() for row in rows]
        if name == "problem":
            frame[name] = pd.Series(cells, dtype=str)
            continue
        frame[f"{name}_text"] = cells = [c.replace(",", ".").replace("−", "-") for c in cells]
        try:
            frame[name] = [float(cell or "nan") for cell in cells]
        except ValueError as error:
            raise InputError(str(error), name, source=str(path)) from None
    return frame
