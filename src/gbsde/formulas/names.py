"""The names that a formula may use, and what to say of one that it may not."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from gbsde.errors import nearest
from gbsde.formulas.functions import CONSTANTS, FUNCTIONS, REDUCTIONS, SYNONYMS
from gbsde.formulas.program import Operand
from gbsde.formulas.tokens import Token

Constant = float | tuple[float, ...]
Value = Operand | tuple[Operand, ...]  # a number, or a vector of them

_LISTED_ENTRIES = 3  # a message writes a longer vector as x1 … x50
_LONGEST_FACTOR = 30  # letters, of the first of two names that may have been run together
_SHOWN_LETTERS = 100  # of an unknown name


class Definition(NamedTuple):
    """It stays as tokens, since its names take their meaning from the formula that uses it."""

    arguments: tuple[str, ...]
    tokens: list[Token]


def path_hint(letter: str, when: str) -> str:
    """For a formula that asks for an earlier value of the state."""
    remedy = f"path: {{first: {letter}}}"
    if when != "today":
        remedy = f"path: {{first: 0}} and events: [{{at: {when}, set: {{first: {letter}}}}}]"
    return f"for the value of {letter} {'at ' * (when != 'today')}{when}, keep it with {remedy}"


class Names:
    """The k-th of `variables` has slot k. `vectors` name lists of them, as x does x1 and x2."""

    def __init__(
        self,
        variables: Sequence[str],
        vectors: Mapping[str, Sequence[str]],
        constants: Mapping[str, Constant],
        definitions: Mapping[str, Definition],
    ) -> None:
        self.variables, self.vectors, self.definitions = variables, vectors, definitions
        slots = {name: slot for slot, name in enumerate(variables)}
        self.values: dict[str, Value] = {**CONSTANTS, **constants, **slots}
        for name, entries in vectors.items():
            if name not in self.values:
                self.values[name] = tuple(slots[entry] for entry in entries)

    def explain_unknown(self, name: str, arguments: Iterable[str]) -> str:
        """`arguments` are those of the definition in which the name stands."""
        allowed = f"this formula may use {self._list_variables()}"
        if name in ("z", "Z", "z1", "z2", "z3"):
            return f"{name} cannot appear: only the drivers f and g may use Z, and {allowed}"
        if name in ("S0", "S_0") and "S" in self.variables:
            return f"unknown name {name!r}: {path_hint('S', 'today')}"
        is_beyond_vector = len(self.vectors.get(name.rstrip("0123456789"), ())) > _LISTED_ENTRIES
        if is_beyond_vector or name in ("t", "x", "y", "x1", "x2", "x3", "S", "S1", "S2"):
            return f"{name[:_SHOWN_LETTERS]} has no meaning here: {allowed}"

        # A whole vector is left out, or x would be offered for every mistyped entry.
        values = [key for key in self.values if key in self.variables or key not in self.vectors]
        values = [*arguments, *values, *self.definitions]
        for split in range(1, min(len(name), _LONGEST_FACTOR)):
            head, tail = name[:split], name[split:]
            if tail in values and SYNONYMS.get(head, head) in FUNCTIONS:
                return f"unknown name {name!r}: did you mean {head}({tail})?"
            if tail in values and head in values:
                return f"unknown name {name!r}: did you mean {head}*{tail}?"
        shown = name[:_SHOWN_LETTERS]
        guess = nearest(shown, [*values, *FUNCTIONS]) or nearest(shown, REDUCTIONS)
        hint = f"did you mean {guess}?" if guess else f"{allowed}, and names under 'parameters'"
        return f"unknown name {shown!r}: {hint}"

    def _list_variables(self) -> str:
        listed = ", ".join(self.variables)
        for entries in self.vectors.values():
            if len(entries) > _LISTED_ENTRIES:
                listed = listed.replace(", ".join(entries), f"{entries[0]} … {entries[-1]}")
        return listed or "no variable"
