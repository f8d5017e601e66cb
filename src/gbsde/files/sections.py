"""Cut the rows of a file into sections, each of which has a header of its own."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from gbsde.files.columns import Columns, key_of
from gbsde.files.records import Record

_NO_WORD = re.compile(r"[\W\d]*\d\W*")  # a number or a date, which no header has
_FEWEST_NAMES = 3  # in the header of a table that is none of ours
_HISTORY_TITLE = re.compile(
    r"(?i)\b(?:trades|orders|transactions|executions|history|activity|reali[sz]ed|closed|exercises"
    r"|assignments|expirations|dividends?|accruals|transfers|actions|watch ?list)\b|\btotals?$"
)
_HOLDINGS_TITLE = re.compile(r"(?i)\b(?:positions|holdings|stocks|equities|shares|options)\b")
_HISTORY_COLUMN = re.compile(
    r"datetime|exectime|timeplaced|order(?:id|no|number)?|commissions?|commfee|poseffect"
)


@dataclass
class Section:
    """`title` is a lone text just above the header. `rows` are not empty."""

    title: str
    header: Record
    rows: list[Record] = field(default_factory=list)

    @property
    def keys(self) -> dict[int, str]:
        return {place: key_of(name) for place, name in enumerate(self.header.cells) if name}

    @property
    def is_history(self) -> bool:
        """Whether it lists what happened, or a total, and not what is held."""
        if _HISTORY_TITLE.search(self.name):
            return True
        has_column = any(map(_HISTORY_COLUMN.fullmatch, self.keys.values()))
        return has_column and not _HOLDINGS_TITLE.search(self.name)

    @property
    def name(self) -> str:
        """Some statements start each row with it, and mark the header."""
        return self.header.cells[0] if "Header" in self.header.cells else self.title

    def places(self, columns: Columns) -> dict[str, list[int]]:
        """Where each column stands, by its name or else by its content."""
        found = columns.find(self.header.cells)
        for name, knows in columns.by_content.items():
            if columns.missing(found) and not columns.missing(found | {name: []}):
                cells = (pair for row in self.rows for pair in enumerate(row.cells))
                if (place := next((i for i, cell in cells if knows(cell)), None)) is not None:
                    found[name] = [place]
        return found


def cut(records: Sequence[Record], columns: Columns) -> list[Section]:
    """Rows above the first header are in none."""
    sections: list[Section] = []
    ours: Section | None = None  # the last section, if its header names all that is needed
    for index, record in enumerate(records):
        if not any(record.cells):
            continue
        above = [cell for cell in records[index - 1].cells if cell] if index else []
        is_set_apart = len(above) <= 1
        if _has_only_words(record.cells) or not ours:
            below = records[index + 1].cells if index + 1 < len(records) else []
            if _is_our_header(record.cells, columns) or _is_other_header(
                record.cells, above, below, ours, columns
            ):
                sections.append(Section("".join(above) if is_set_apart else "", record))
                ours = None if columns.missing(columns.find(record.cells)) else sections[-1]
                continue
        if sections:
            sections[-1].rows.append(record)
    return sections


def _has_only_words(cells: Iterable[str]) -> bool:
    return not any(map(_NO_WORD.fullmatch, cells))


def _is_our_header(cells: Sequence[str], columns: Columns) -> bool:
    found = columns.find(cells)
    has_amounts = columns.always_needed and columns.always_needed <= found.keys()
    is_row_of_names = sum(map(bool, cells)) > 1 and _has_only_words(cells)
    return not columns.missing(found) or (bool(has_amounts) and is_row_of_names)


def _is_other_header(
    cells: Sequence[str],
    above: Sequence[str],
    below: Sequence[str],
    ours: Section | None,
    columns: Columns,
) -> bool:
    """Some statements mark it as one. Otherwise it must not pass for a row of `ours` above it."""
    is_set_apart = len(above) <= 1
    if sum(bool(key_of(cell)) for cell in cells) < _FEWEST_NAMES or not _has_only_words(cells):
        return False
    if "Header" in cells or (is_set_apart and not ours):
        return True
    if not is_set_apart or not ours:
        return False
    places = columns.find(ours.header.cells)

    def at(row: Sequence[str], name: str) -> str:
        return "".join(row[places[name][0] :][:1]) if name in places else ""

    lacks_amount = len(cells) == len(ours.header.cells) and not all(
        at(cells, name) for name in columns.always_needed
    )
    is_continued = any(knows(at(below, name)) for name, knows in columns.by_content.items())
    fits_ours = len(below) == len(ours.header.cells) and all(
        re.fullmatch(r"[-+]?[\d.,]+", at(below, name)) for name in columns.always_needed
    )
    is_subheading = fits_ours and (not above or _HOLDINGS_TITLE.fullmatch(above[0]))
    return not (lacks_amount or is_continued or is_subheading)


def side_by_side(section: Section, above: Sequence[Record], columns: Columns) -> Section:
    """With a row for each side, if each of its rows has both. `above` may name the sides.

    Either the names of the columns say whose they are, as in "Call Bid", or each name comes twice.
    """
    header, sides = section.header.cells, columns.sides
    owners, names = _by_affix(header, sides)
    if not owners:
        owners, names = _by_repetition(header, [*(r.cells for r in above), header], sides)
    shared = [i for i in range(len(header)) if i not in owners]
    halves = [{key_of(names[i]): i for i in owners if owners[i] == side} for side in sides]
    if not halves or not all(
        columns.always_needed <= columns.find([names[i] for i in (*shared, *half.values())]).keys()
        and columns.always_needed & columns.find([names[i] for i in half.values()]).keys()
        for half in halves
    ):
        return section
    first: dict[str, int] = {}  # by key, where each column of either side first stands
    for half in halves:
        first = half | first

    def rearranged(row: Record, side: str, half: dict[str, int]) -> Record:
        cells = row.cells + [""] * (len(header) - len(row.cells))
        own = (cells[half[key]] if key in half else "" for key in first)
        text = "".join(cells)
        is_item = re.search(r"\d", text) and not re.match(r"(?i)(?:sub)?total", text)
        return Record(row.number, [*(cells[i] for i in shared), *own, side if is_item else ""])

    new = [*(names[i] for i in (*shared, *first.values())), columns.side_column]
    rows = [
        rearranged(row, side, half) if sum(map(bool, row.cells)) > 1 else row  # or it is a remark
        for row in section.rows
        for side, half in zip(sides, halves, strict=True)
    ]
    rows = [row for row in rows if any(row.cells)]
    return replace(section, header=Record(section.header.number, new), rows=rows)


def _by_affix(header: Sequence[str], sides: Sequence[str]) -> tuple[dict[int, str], list[str]]:
    """The side of each column that has one, and all names without their sides."""
    owners, names = {}, list(header)
    for side in sides:
        word = rf"(?:{side}s?|{side[0]})"
        for place, name in enumerate(header):
            if match := re.fullmatch(rf"(?i){word}[ _.-]+(.+)|(.+?)[ _.-]+{word}", name):
                owners[place], names[place] = side, match[1] or match[2]
    return (owners, names) if set(owners.values()) == set(sides) else ({}, list(header))


def _by_repetition(
    header: Sequence[str], rows: Sequence[Sequence[str]], sides: Sequence[str]
) -> tuple[dict[int, str], list[str]]:
    """Likewise. The last of `rows` that names both sides gives their order."""
    named = ([k for c in row if (k := key_of(c).removesuffix("s")) in sides] for row in rows[::-1])
    order = next((list(dict.fromkeys(found)) for found in named if set(found) == set(sides)), None)
    # A column that is named after its side holds that side's symbol.
    names = ["symbol" if key_of(name).removesuffix("s") in sides else name for name in header]
    keys = [key_of(name) for name in names]
    counts = Counter(filter(None, keys))
    twice = [place for place, key in enumerate(keys) if counts[key] == 2]
    owners = {place: order[keys.index(keys[place]) < place] for place in twice} if order else {}
    return owners, names
