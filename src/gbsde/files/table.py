"""A table from a CSV file as spreadsheets and brokers save it, or from a DataFrame.

Cells stay text, and rows keep their numbers, so that every message can name both.
"""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from gbsde.errors import InputError, nearest
from gbsde.files.text import read_text

MAX_BYTES = 16 * 1024 * 1024
MAX_ROWS = 50_000
MAX_TITLE_ROWS = 100
SEPARATORS = ",;\t|"

_BRACKETS = re.compile(r"\([^()]*\)|\[[^][]*\]")  # as in "Strike (USD)"
# In brackets, what would make a number mean something else than it says.
_OTHER_UNIT = re.compile(
    r"[(\[](?:in )?(?:days?|weeks?|months?|%.*?|cents?|pence|(?:x ?1,?|')?000'?s?|thousands?"
    r"|millions?|short|sold)[)\]]",
    re.IGNORECASE,
)
_NO_WORD = re.compile(r"[\W\d]*\d\W*")  # a number or a date, which no header has
_SPLIT_NUMBER = re.compile(r"[^\w,]*[\d.]*\d,\d[\d.]*[^\w,]*")


class Record(NamedTuple):
    number: Any  # as a spreadsheet counts, or a DataFrame's label
    cells: list[str]


class _Candidate(NamedTuple):
    """A row that may be the header, as one separator splits it."""

    is_complete: bool
    known_columns: int
    rows_above: int
    separator: str

    def merit(self) -> tuple[bool, int, int, str]:
        """Of rows that name as many columns, the first is the header."""
        return self.is_complete, self.known_columns, -self.rows_above, self.separator


class Column(NamedTuple):
    place: int
    name: str  # as in the header, for messages
    key: str  # for comparing: "Buy/Sell", "BuySell" and "buy_sell" all have "buysell"


class Columns(NamedTuple):
    """What to look for in a header."""

    names: Mapping[str, Sequence[str]]  # each column, and what else it may be called
    needed: Sequence[Sequence[str]]  # a header has all columns of one of these

    def find(self, header: Sequence[str]) -> dict[str, list[int]]:
        """Where each column stands. Its own name goes before the others."""
        words = [_key(cell) for cell in header]
        found = {}
        for name, others in self.names.items():
            if spelling := next((key for key in map(_key, (name, *others)) if key in words), None):
                found[name] = [i for i, word in enumerate(words) if word == spelling]
        return found

    def missing(self, header: Sequence[str]) -> list[str]:
        found = self.find(header)
        lacks = [[name for name in names if name not in found] for names in self.needed]
        is_complete = any(not names for names in lacks)
        return [] if is_complete else lacks[0]


@dataclass(frozen=True)
class Row:
    """`row[name]` is the text in a column, and empty if the table has no such column."""

    number: Any  # as a spreadsheet counts, or a DataFrame's label
    cells: list[str]
    places: Mapping[str, int]

    def __getitem__(self, name: str) -> str:
        place = self.places.get(name, len(self.cells))
        return self.cells[place] if place < len(self.cells) else ""

    def at(self, column: Column) -> str:
        return self.cells[column.place] if column.place < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    """The rows below the header that are not empty. `path` and `separator` are a file's."""

    name: str
    titles: list[Row]  # above the header
    header: Row
    rows: list[Row]
    path: Path | None
    separator: str

    @cached_property
    def other_columns(self) -> list[Column]:
        """Those that were not looked for, and have a name or some content."""
        filled = {i for row in (self.header, *self.rows) for i, c in enumerate(row.cells) if c}
        names = dict(enumerate(self.header.cells))
        return [
            Column(i, names.get(i, "")[:60] or f"number {i + 1}", _key(names.get(i, "")))
            for i in sorted(filled - set(self.header.places.values()))
        ]

    def columns(self, name: str) -> list[Column]:
        """The column that was looked for as `name`, if the table has it."""
        place = self.header.places.get(name)
        return [] if place is None else [Column(place, name, name)]

    @contextmanager
    def at(self, row: Row, column: str = "") -> Iterator[None]:
        """Give an InputError raised inside its row and column."""
        try:
            yield
        except InputError as error:
            error.source = error.source or self.locate(row, column)
            raise

    def locate(self, row: Row, column: str = "") -> str:
        place = f"{self.name}, row {row.number}"
        return f"{place}, column {column}" if column else place


def read_table(source: Any, columns: Columns, name: str) -> Table:
    """`source` is a path, or a DataFrame, which messages call `name`."""
    path, separator, title_count = None, "", 0
    if isinstance(source, str | PathLike):
        path, name = Path(source), str(source)
        text = read_text(path, MAX_BYTES)
        separator, title_count = _find_header(text, columns, name)
        records = _records(text, separator, name)
    elif hasattr(source, "columns") and hasattr(source, "itertuples"):
        records = _frame_records(source)
    else:
        raise InputError("expected the path of a CSV file, or a pandas DataFrame", source=name)
    titles = [Row(number, cells, {}) for number, cells in islice(records, title_count)]
    number, header = next(records)
    places = _places(header, columns, name)
    filled = (Row(number, cells, places) for number, cells in records if any(cells))
    rows = list(islice(filled, MAX_ROWS + 1))
    table = Table(name, titles, Row(number, header, places), rows, path, separator)
    if not table.rows:
        raise InputError("has no rows below its header", source=name)
    if len(table.rows) > MAX_ROWS:
        raise InputError(f"has more rows than the limit of {MAX_ROWS:,}", source=name)
    _check_rows(table, columns)
    return table


def clean(text: str) -> str:
    """One form of each letter and digit, single spaces, and no ="…" around it."""
    text = " ".join(unicodedata.normalize("NFKC", text).split())
    if not text.isprintable():  # cells are shown in notes, where a control code would act
        text = "".join(filter(str.isprintable, text)).strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def listed(words: Sequence[str], most: int) -> str:
    shown = ", ".join(words[:most])
    return f"{shown} and {len(words) - most:,} more" if len(words) > most else shown


def _key(name: str) -> str:
    return "".join(filter(str.isalnum, _BRACKETS.sub("", name.casefold())))


def _find_header(text: str, columns: Columns, name: str) -> tuple[str, int]:
    """The separator that yields the best header, and the number of rows above that header."""
    if not text.strip():
        raise InputError("is empty", source=name)
    candidates = []
    for separator in SEPARATORS:
        try:
            for number, cells in islice(_records(text, separator, name), MAX_TITLE_ROWS + 1):
                is_complete = not columns.missing(cells)
                known = len(columns.find(cells))
                candidates.append(_Candidate(is_complete, known, number - 1, separator))
                if is_complete:
                    break
        except InputError:
            continue  # quotes can pair up wrongly under another separator than the file's
    if not candidates:
        return ",", 0
    best = max(candidates, key=_Candidate.merit)
    return best.separator, best.rows_above


def _records(text: str, separator: str, name: str) -> Iterator[Record]:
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


def _frame_records(frame: Any) -> Iterator[Record]:
    import pandas as pd

    def text(value: Any) -> str:
        if pd.api.types.is_scalar(value) and pd.isna(value):
            return ""
        if isinstance(value, pd.Timedelta):
            return f"{value / pd.Timedelta(days=1)}d"
        if isinstance(value, float):  # a fourth decimal keeps 1.125 from looking like thousands
            return re.sub(r"(\.\d{3})$", r"\g<1>0", str(value).removesuffix(".0"))
        return clean(str(value))

    labels = frame.index
    if all(name and name not in frame.columns for name in labels.names):  # indexed by symbol, say
        frame = frame.reset_index()
    yield Record(None, [text(name) for name in frame.columns])
    for label, values in zip(labels, frame.itertuples(index=False, name=None), strict=True):
        yield Record(label, [text(value) for value in values])


def _places(header: list[str], columns: Columns, name: str) -> dict[str, int]:
    found = columns.find(header)
    if missing := columns.missing(header):
        known = {i for places in found.values() for i in places}
        guess = nearest(missing[0], (cell[:60] for i, cell in enumerate(header) if i not in known))
        needed = "; or ".join(", ".join(names) for names in columns.needed)
        hint = f" (is it {guess!r}?)" if guess else ""
        message = f"has no column {missing[0]}{hint}; its header must name {needed}"
        raise InputError(message, source=name)
    for column, places in found.items():
        if len(places) > 1:
            raise InputError(
                f"has {len(places)} columns for {column}; keep one, with one item to a row",
                source=name,
            )
        if unit := _OTHER_UNIT.search(header[places[0]]):
            raise InputError(
                f"its column {column} is marked {unit[0]:.60}, which is not applied; "
                "put that into the values, and take it out of the header",
                source=name,
            )
    return {column: places[0] for column, places in found.items()}


def _check_rows(table: Table, columns: Columns) -> None:
    """Refuse a row whose cells may not stand under their names."""
    header = table.header.cells
    width = max(i for i, cell in enumerate(header) if cell) + 1
    always = set(columns.needed[0]).intersection(*columns.needed)
    full = (len(row.cells) for row in table.rows if all(row[name] for name in always))
    usual = max(len(header), min(full, default=0))  # some exports end rows with a separator
    for row in table.rows:
        # Unquoted, 1,250 or 97,5 pushes the cells after it to the right.
        pushed = len(row.cells) > usual or any(row.cells[len(header) :])
        halves = (_SPLIT_NUMBER.fullmatch(f"{a},{b}") for a, b in pairwise(row.cells))
        if table.separator == "," and pushed and any(halves):
            raise InputError(
                f"has {len(row.cells)} cells under {width} column names; "
                "put quotes around a number that has a comma",
                source=table.locate(row),
            )
        has_only_words = not any(map(_NO_WORD.fullmatch, row.cells))
        is_header = has_only_words and not columns.missing(row.cells)
        if is_header and _keys(row.cells) != _keys(header):
            message = "starts a second table with other columns; keep one table to a file"
            raise InputError(message, source=table.locate(row))


def _keys(header: Sequence[str]) -> dict[int, str]:
    return {place: _key(name) for place, name in enumerate(header) if name}
