"""YAML as people save it, read into lists, mappings and strings that remember their lines.

Scalars stay text: the models decide what `1e-3`, `no` or `010` means.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from gbsde.errors import InputError, Key
from gbsde.files.text import read_text

MAX_VALUES = 50_000  # counted with aliases written out
MAX_DEPTH = 20


@dataclass
class Document:
    """Data, the name of where it came from, and the line of each key if that is a file."""

    data: Any
    name: str
    lines: dict[Key, int] = field(default_factory=dict)

    def locate(self, key: Key) -> str:
        """The name, with the line of `key` or of the nearest key above it."""
        while key:
            if folded(key) in self.lines:
                return f"{self.name}, line {self.lines[folded(key)]}"
            key = key[:-1]
        return self.name


def folded(key: Key) -> Key:
    return tuple(part.strip().lower() if isinstance(part, str) else part for part in key)


def read_document(path: Path) -> Document:
    document = Document(None, str(path))
    text = "\n".join(line.rstrip().expandtabs(4) for line in read_text(path).split("\n"))
    try:
        found = _Builder(yaml.parse(text, Loader=yaml.BaseLoader), document).documents()
    except yaml.YAMLError as error:
        raise _syntax_error(error, path) from None
    if len(found) != 1:
        cause = "holds several YAML documents; remove the '---'" if found else "is empty"
        raise InputError(cause, source=str(path))
    document.data = found[0]
    return document


def _syntax_error(error: yaml.YAMLError, path: Path) -> InputError:
    mark, problem = None, None
    if isinstance(error, yaml.MarkedYAMLError):
        mark, problem = error.problem_mark, error.problem
        # An open bracket or quote is best shown where it opens, and bad indentation where it is.
        is_left_open = error.context and "block" not in error.context
        if is_left_open and error.context_mark:
            mark = error.context_mark
    cause = problem or str(error).splitlines()[0]
    return InputError(
        f"not valid YAML: {cause}; check the indentation (no tabs) and the brackets, "
        "put a space after each colon, and put quotes around formulas",
        source=f"{path}, line {mark.line + 1}" if mark else str(path),
    )


def _line(event: Any) -> int:
    return event.start_mark.line + 1


class _Builder:
    """Builds data from parser events, so that it can stop before a file grows out of hand."""

    def __init__(self, events: Iterator[Any], document: Document) -> None:
        self._events = events
        self._document = document
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0

    def documents(self) -> list[Any]:
        roots = (self._value(e, ()) for e in self._events if isinstance(e, yaml.NodeEvent))
        return [root for root in roots if root is not None]

    def _error(self, message: str, event: Any, *key: str | int) -> InputError:
        source = f"{self._document.name}, line {_line(event)}"
        return InputError(message, *key, source=source)

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _value(self, event: Any, key: Key) -> Any:
        if len(key) > MAX_DEPTH:
            raise self._error(f"nested more than {MAX_DEPTH} deep", event)
        self._document.lines.setdefault(folded(key), _line(event))
        before = self._count
        value: Any
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(f"the alias *{event.anchor} has no anchor before it", event)
            value, size = self._anchors[event.anchor]
            self._count += size
        elif event.tag and event.tag.rpartition(":")[2] not in ("str", "int", "float"):
            raise self._error("YAML tags are not allowed", event, *key)
        elif isinstance(event, yaml.ScalarEvent):
            is_null = not event.style and event.value in ("", "~", "null")  # quotes make it text
            value = None if is_null else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(child, (*key, i)) for i, child in enumerate(self._children())]
        else:
            value = self._mapping(key)
        self._count += 1
        if self._count > MAX_VALUES:
            raise self._error(f"with aliases written out it has over {MAX_VALUES:,} values", event)
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _mapping(self, key: Key) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for event in self._children():
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error("a key must be a plain word", event, *key)
            path = (*key, event.value)
            if event.value in mapping:
                first = self._document.lines[folded(path)]
                raise self._error(f"repeats the key on line {first}; keep one", event, *path)
            self._document.lines[folded(path)] = _line(event)
            mapping[event.value] = self._value(next(self._events), path)
        merged = mapping.pop("<<", [])  # YAML's merge key: the first to give a key wins
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                message = "expected a mapping to merge, such as *a, or a list, such as [*a, *b]"
                raise InputError(message, *key, "<<", source=self._document.locate((*key, "<<")))
            # Merged keys come first, since parameters may use earlier ones.
            mapping = {**other, **mapping}
        return mapping
