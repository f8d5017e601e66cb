"""One line of a statement, and what stands in it where a value is no mathematics."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Line(NamedTuple):
    label: str
    tex: str = ""
    text: str = ""  # what is no mathematics, or is too long to typeset


def plain(value: Any) -> str:
    """A value of a YAML file, on one line."""
    if isinstance(value, Mapping):
        return "; ".join(
            f"{str(key).replace('_', ' ')}: "
            + (f"({plain(entry)})" if isinstance(entry, Mapping) else plain(entry))
            for key, entry in value.items()
        )
    if isinstance(value, list):
        return f"[{', '.join(map(plain, value))}]"
    return f"{value:.15g}" if isinstance(value, float) else str(value)
