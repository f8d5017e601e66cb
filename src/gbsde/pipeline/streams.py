"""Go on when the reader of our output has gone, as after `| head`: files may be left to write."""

import io
import sys
from typing import Any, TextIO


class _Pipe(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            return len(data)


def ignore_closed_pipes() -> None:
    """A stream that the caller has replaced, as a notebook does, is left alone."""
    sys.stdout = _tolerant(sys.stdout, original=sys.__stdout__)
    sys.stderr = _tolerant(sys.stderr, original=sys.__stderr__)


def _tolerant(stream: TextIO, original: object) -> TextIO:
    if original is None or stream is not original:
        return stream
    stream.flush()
    pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
    # A name from a file may not fit the locale.
    return io.TextIOWrapper(pipe, stream.encoding, "backslashreplace", line_buffering=True)
