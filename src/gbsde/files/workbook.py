"""The sheets of a workbook as records: .xlsx, .xlsm, .xlsb, .xls and .ods, whatever its name."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from gbsde.errors import InputError, LimitError
from gbsde.files.records import Record, cell_text
from gbsde.files.text import WORKBOOKS, read_bytes

MAX_UNPACKED = 64 * 2**20
MAX_CELLS = 5_000_000  # from A1 to the last filled row and column, all of which the library holds

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,8})"[^>]*(?<!/)>')


def is_workbook(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) in WORKBOOKS
    except OSError:
        return False  # reading it as text names the cause


def read_sheets(path: Path, limit: int, wanted: str | None) -> dict[str, Iterator[Record]]:
    """The `wanted` sheet, or all that are not hidden. A formula gives its stored result."""
    import python_calamine as calamine

    raw, name = read_bytes(path, limit), str(path)
    try:
        if zipfile.is_zipfile(io.BytesIO(raw)):
            _check_unpacked(raw, name)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
        chosen = [s.name for s in sheets if s.visible == calamine.SheetVisibleEnum.Visible]
        if wanted is not None:
            chosen = [s.name for s in sheets if s.name.casefold() == wanted.casefold()]
            if not chosen:
                known = ", ".join(repr(sheet.name) for sheet in sheets)
                raise InputError(f"has no sheet {wanted!r}, but has {known}", source=name)
        loaded = {sheet: book.get_sheet_by_name(sheet) for sheet in chosen}
    except calamine.PasswordError:
        raise InputError("has a password; save it without one", source=name) from None
    except (calamine.CalamineError, zipfile.BadZipFile, zlib.error, OSError, RuntimeError):
        message = "is damaged, or an archive that is no workbook; save the sheet as CSV"
        raise InputError(message, source=name) from None

    def records(sheet: calamine.CalamineSheet) -> Iterator[Record]:
        for number, values in enumerate(sheet.to_python(skip_empty_area=False), start=1):
            yield Record(number, [cell_text(value) if value != "" else "" for value in values])

    for sheet in loaded.values():
        last_row, last_column = sheet.end or (0, 0)
        _check_cells(last_row + 1, last_column + 1, name)
    return {title: records(sheet) for title, sheet in loaded.items()}


def _check_unpacked(raw: bytes, name: str) -> None:
    """Before the library unpacks it. One stray cell in a far corner would exhaust the memory."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED:
            message = f"is larger, unpacked, than the limit of {MAX_UNPACKED // 2**20} MiB"
            raise LimitError(message, source=name)
        for part in archive.infolist():
            if cells := _FILLED_CELL.findall(archive.read(part)):
                letters = max({column for column, _ in cells}, key=lambda c: (len(c), c))
                columns = sum(26**k * (code - ord("@")) for k, code in enumerate(letters[::-1]))
                _check_cells(max(int(row) for _, row in cells), columns, name)


def _check_cells(rows: int, columns: int, name: str) -> None:
    if rows * columns > MAX_CELLS:
        raise LimitError(
            f"has a sheet that is filled up to row {rows:,} and column {columns:,}; the limit is "
            f"{MAX_CELLS:,} cells",
            source=name,
        )
