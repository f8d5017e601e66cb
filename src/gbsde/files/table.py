"""A table as spreadsheets and brokers save it, or from a DataFrame.

Cells stay text, and rows keep their numbers, so that every message can name both.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from gbsde.errors import InputError
from gbsde.files.columns import key_of
from gbsde.files.source import Source


class Column(NamedTuple):
    place: int
    name: str  # as in the header, for messages
    key: str  # for comparing


@dataclass(frozen=True)
class Row:
    """`row[name]` is the text in a column, and empty if the table has no such column.

    What is `given` stands in place of a cell. Rows under different headers differ in `layout`.
    """

    number: Any  # as a spreadsheet counts, or a DataFrame's label
    cells: list[str]
    places: Mapping[str, int]
    given: Mapping[str, str] = field(default_factory=dict)
    layout: int = 0

    def __getitem__(self, name: str) -> str:
        place = self.places.get(name, len(self.cells))
        return self.given.get(name) or (self.cells[place] if place < len(self.cells) else "")

    def at(self, column: Column) -> str:
        return self.cells[column.place] if column.place < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    """The rows of all its sections that are not empty, under one header.

    `path` is that of a file, and `separator` that of a CSV file. `notes` say what was passed over.
    """

    name: str
    titles: list[Row]  # above the header
    header: Row
    rows: list[Row]
    path: Path | None
    separator: str
    source: Source
    notes: list[str]

    @cached_property
    def other_columns(self) -> list[Column]:
        """Those that were not looked for, and have a name or some content."""
        filled = {i for row in (self.header, *self.rows) for i, c in enumerate(row.cells) if c}
        names = dict(enumerate(self.header.cells))
        return [
            Column(i, names.get(i, "")[:60] or f"number {i + 1}", key_of(names.get(i, "")))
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


def listed(words: Sequence[str], most: int) -> str:
    shown = ", ".join(words[:most])
    return f"{shown} and {len(words) - most:,} more" if len(words) > most else shown
