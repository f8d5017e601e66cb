"""What the commands that compute share: flags, progress, and printing numbers."""

import argparse
import json
import math
import sys
import textwrap
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from gbsde.report.digits import sure

_WIDTH = 80


def declare_common(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--max-seconds", metavar="S", help="with a tolerance, start no solve longer than this (30)")
    add("--threads", type=int, metavar="K", help="for large grids (1), or a simulation (all cores)")
    add("--json", action="store_true", help="print one JSON object and nothing else")


@contextmanager
def progress() -> Iterator[Callable[[int, int], None] | None]:
    """On a terminal, a bar for each solve once the work has taken a second."""
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    with tqdm(unit="step", delay=1, leave=False, miniters=1) as bar:

        def advance(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield advance


def above_progress() -> AbstractContextManager[object]:
    """For printing while a bar may be showing."""
    from tqdm import tqdm

    return tqdm.external_write_mode()


def print_json(values: Mapping[str, Any]) -> None:
    """JSON has no infinity or NaN, so an error that could not be estimated is null."""
    print(json.dumps(_finite(values), allow_nan=False))


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(entry) for key, entry in value.items()}
    if hasattr(value, "tolist"):  # an engine may give NumPy's numbers, which json refuses
        value = value.tolist()
    if isinstance(value, list):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def numbers(value: Any, form: str) -> str:
    """A number, or nested lists of them."""
    if isinstance(value, list):
        return f"[{', '.join(numbers(entry, form) for entry in value)}]"
    return format(value, form)


def sure_numbers(value: Any, error: Any, most: int = 5) -> str:
    """Likewise, with no more digits than are sure. `error` is one for all, or one for each."""
    if not isinstance(value, list):
        return sure(value, error, most)
    errors = error if isinstance(error, list) else [error] * len(value)
    return f"[{', '.join(sure_numbers(*pair, most) for pair in zip(value, errors, strict=True))}]"


def wrapped(text: str) -> str:
    return textwrap.fill(text, _WIDTH)


def print_rows(rows: list[list[str]]) -> None:
    """Columns, aligned to the left."""
    widths = [max(len(row[i]) for row in rows if len(row) > i) for i in range(max(map(len, rows)))]
    for row in rows:
        print("   ".join(text.ljust(n) for text, n in zip(row, widths, strict=False)).rstrip())
