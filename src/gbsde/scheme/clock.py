"""The CPU time of a solve itself. Loading our code, and compiling it, are left out."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_left_out = 0.0


def cpu_seconds() -> float:
    """Of all threads of this process, since an arbitrary moment."""
    return time.process_time() - _left_out


@contextmanager
def not_counted() -> Iterator[None]:
    global _left_out
    start = time.process_time()
    try:
        yield
    finally:
        _left_out += time.process_time() - start
