"""Everything that gbsde raises or warns of."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

Key = tuple[str | int, ...]


class GbsdeError(Exception):
    """A failure whose message is meant for the user."""


class InputError(GbsdeError, ValueError):
    """Input that cannot be used. `key` is the path to it, and `source` its file and line."""

    def __init__(self, message: str, *key: str | int, source: str = "") -> None:
        super().__init__(message)
        self.message = message
        self.key: Key = key
        self.source = source

    def __str__(self) -> str:
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in self.key)
        return ": ".join(filter(None, [self.source, key.lstrip("."), self.message]))


class LimitError(InputError):
    """A request beyond a stated limit on size."""


class ConvergenceError(GbsdeError, ArithmeticError):
    """The scheme has no trustworthy value with these settings."""


class ToleranceError(ConvergenceError):
    """The tolerance was not reached. `best` is the best result, with its error estimate.

    `reason` is the part of the message that says what stood in the way.
    """

    def __init__(self, message: str, best: Any = None, reason: str = "") -> None:
        super().__init__(message)
        self.best, self.reason = best, reason


class AccuracyWarning(UserWarning):
    """The value was computed as asked, but is likely to be far from the solution."""


@contextmanager
def under(*key: str | int) -> Iterator[None]:
    """Put `key` in front of the path of any InputError raised inside that has no source yet."""
    try:
        yield
    except InputError as error:
        if not error.source:
            error.key = (*key, *error.key)
        raise


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` is most likely a misspelling of."""
    from difflib import get_close_matches

    spellings = {choice.lower(): choice for choice in choices}
    matches = get_close_matches(word.lower(), spellings, n=1)
    return spellings[matches[0]] if matches else None
