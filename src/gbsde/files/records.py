"""The rows of a CSV file or a DataFrame, as cells of text with their row numbers."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from typing import Any, NamedTuple

from gbsde.errors import InputError

SEPARATORS = ",;\t|"


class Record(NamedTuple):
    number: Any  # as a spreadsheet counts, or a DataFrame's label
    cells: list[str]


def clean(text: str) -> str:
    """One form of each letter and digit, single spaces, and no ="…" around it."""
    text = " ".join(unicodedata.normalize("NFKC", text).split())
    if not text.isprintable():  # cells are shown in notes, where a control code would act
        text = "".join(filter(str.isprintable, text)).strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def cell_text(value: Any) -> str:
    if isinstance(value, float):  # a fourth decimal keeps 1.125 from looking like thousands
        return re.sub(r"(\.\d{3})$", r"\g<1>0", str(value).removesuffix(".0"))
    return clean(str(value))


def csv_records(text: str, separator: str, name: str) -> Iterator[Record]:
    lines = io.StringIO(text)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number, width = 0, 2
    try:
        for number, cells in enumerate(reader, start=1):
            # An open quote takes in the rows below it, which would be lost without a word.
            width = max(width, len(cells))
            below = (line for cell in cells if "\n" in cell for line in cell.split("\n")[1:])
            if any(line.count(separator) >= width - 1 for line in below):
                number -= 1
                raise csv.Error
            yield Record(number, [clean(cell) for cell in cells])
    except csv.Error:
        source = f"{name}, row {number + 1}"
        raise InputError("a quotation mark opens here and does not close", source=source) from None


def frame_records(frame: Any) -> Iterator[Record]:
    import pandas as pd

    def text(value: Any) -> str:
        if pd.api.types.is_scalar(value) and pd.isna(value):
            return ""
        if isinstance(value, pd.Timedelta):
            return f"{value / pd.Timedelta(days=1)}d"
        return cell_text(value)

    labels = frame.index
    if all(name and name not in frame.columns for name in labels.names):  # indexed by symbol, say
        frame = frame.reset_index()
    yield Record(None, [text(name) for name in frame.columns])
    for label, values in zip(labels, frame.itertuples(index=False, name=None), strict=True):
        yield Record(label, [text(value) for value in values])
