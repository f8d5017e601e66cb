"""What to look for in the header of a table."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from gbsde.files.source import Source

_BRACKETS = re.compile(r"\([^()]*\)|\[[^][]*\]")  # as in "Strike (USD)"


@lru_cache(maxsize=2**12)
def key_of(name: str) -> str:
    """For comparing: "Buy/Sell", "BuySell" and "buy_sell" all give "buysell"."""
    return "".join(filter(str.isalnum, _BRACKETS.sub("", name.casefold())))


class Columns(NamedTuple):
    """`names` has each column with all that it may be called, the surest first.

    A header has all columns of one entry of `needed`. A column of `by_content` may also have any
    name, if its test knows one of its cells. `sides` are two kinds of item that may stand side by
    side in each row, and then fill the column `side_column`.
    """

    names: Mapping[str, Sequence[str]]
    needed: Sequence[Sequence[str]]
    numeric: Sequence[str] = ()
    by_content: Mapping[str, Callable[[str], object]] = {}
    sides: Sequence[str] = ()
    side_column: str = ""

    def mapped(self, source: Source) -> "Columns":
        """With the user's names in place of ours, and without need of what they give values for."""
        taken = set(map(key_of, source.columns.values()))
        names = {
            name: [spelling for spelling in spellings if key_of(spelling) not in taken]
            for name, spellings in self.names.items()
        }
        names |= {name: [spelling] for name, spelling in source.columns.items()}
        needed = [
            [name for name in dict.fromkeys([*own, *source.columns]) if name not in source.values]
            for own in self.needed
        ]
        return self._replace(names=names, needed=needed)

    @property
    def always_needed(self) -> set[str]:
        return set(self.needed[0]).intersection(*self.needed)

    def find(self, header: Sequence[str]) -> dict[str, list[int]]:
        """Where each column stands."""
        words = [key_of(cell) for cell in header]
        found = {}
        for name, spellings in self.names.items():
            if spelling := next((text for text in spellings if key_of(text) in words), None):
                places = [i for i, word in enumerate(words) if word == key_of(spelling)]
                exact = [i for i in places if header[i] == spelling]  # brackets may tell two apart
                found[name] = exact if exact and _BRACKETS.search(spelling) else places
        return found

    def missing(self, found: Mapping[str, object]) -> list[str]:
        """None if an entry of `needed` is whole; or else those of the one that has the most."""
        lacks = [[name for name in names if name not in found] for names in self.needed]
        counts = [len(names) - len(own) for names, own in zip(self.needed, lacks, strict=True)]
        return lacks[counts.index(max(counts))] if all(lacks) else []
