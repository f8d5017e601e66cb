"""Text files in the encodings that editors and spreadsheets save."""

import codecs
import re
from pathlib import Path

from gbsde.errors import InputError

_KIB, _MIB = 1024, 1024 * 1024
MAX_BYTES = 256 * _KIB

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # .xlsx and .ods, and .xls
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950"]
# "surrogateescape" keeps each byte that is not UTF-8 as one of these code points.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_PLAIN_SPACES = str.maketrans(
    {
        "\N{ZERO WIDTH NO-BREAK SPACE}": None,  # the byte order mark
        "\N{ZERO WIDTH SPACE}": None,
        "\N{NO-BREAK SPACE}": " ",
        "\N{NARROW NO-BREAK SPACE}": " ",
    }
)


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    """A text file of up to `limit` bytes, with plain line ends and spaces."""
    raw = read_bytes(path, limit)
    if raw.startswith(WORKBOOKS):
        raise InputError("is a workbook or an archive; save the sheet as CSV", source=str(path))
    text = _decode(raw).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
    return text.translate(_PLAIN_SPACES)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", source=str(path)) from None
    if len(raw) > limit:
        size = f"{limit // _MIB} MiB" if limit >= _MIB else f"{limit // _KIB} KiB"
        raise InputError(f"is larger than the limit of {size}", source=str(path))
    return raw


def _decode(raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            return raw.decode("cp1252", errors="replace")
    text = raw.decode("utf-8", "surrogateescape")
    # Western text has its accents one or two at a time, and detectors often misjudge it.
    if re.search("[\udc80-\udcff]{3}", text):
        from charset_normalizer import from_bytes

        if best := from_bytes(raw, cp_isolation=["cp1252", *_OTHER_SCRIPTS]).best():
            return str(best)
    return text.translate(_WESTERN)
