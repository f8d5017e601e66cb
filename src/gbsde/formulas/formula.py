"""Formulas, numbers, and the named values that they may use."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from gbsde.errors import InputError, under
from gbsde.formulas.parser import Definition, Parser
from gbsde.formulas.program import Operand, Program
from gbsde.formulas.tokens import tokenize

Number = float | str  # a string is a constant formula: "1/4", "15%", "sigma^2"

_HEAD = re.compile(r"\s*([^\W\d]\w*)\s*(?:\(([\w\s,]+)\))?\s*")


class Formula:
    """Text compiled to a function of `variables`, which it takes in that order."""

    def __init__(self, text: str, variables: Sequence[str], scope: "Scope") -> None:
        self.program = Program(len(variables))
        slots: dict[str, Operand] = {name: slot for slot, name in enumerate(variables)}
        parser = Parser(self.program, {**scope.constants, **slots}, scope.definitions)
        self.result = parser.parse(tokenize(text), {})
        self.constant = self.result if isinstance(self.result, float) else None
        read = {*self.program.last_use, self.result} if self.constant is None else set()
        self.uses = {name for name, slot in slots.items() if slot in read}
        self.key = repr((self.program.steps, self.result))  # equal keys, equal functions

    def __call__(self, *values: Any, known: Mapping[int, Any] = {}) -> Any:
        return self.program.run(values, self.result, known)

    def parts(self, operands: Sequence[Operand], *values: Any) -> list[Any]:
        """The values of some of its operands."""
        return [self.program.run(values, operand) for operand in operands]

    def settle(self, *values: Any) -> dict[int, Any]:
        """What follows from the variables that are not None, for later calls to take as `known`."""
        return self.program.settle({i: v for i, v in enumerate(values) if v is not None})


class Scope:
    """Parameters (constants) and definitions (formulas, with or without arguments).

    No parameter or definition may take a name in `reserved`.
    """

    def __init__(
        self,
        parameters: Mapping[str, Number] | None = None,
        definitions: Mapping[str, Number] | None = None,
        reserved: Sequence[str] = (),
    ) -> None:
        self.constants: dict[str, float] = {}
        self.definitions: dict[str, Definition] = {}
        self._reserved = reserved
        for head, value in (parameters or {}).items():
            with under("parameters", head):
                name, arguments = self._declare(head)
                if arguments:
                    raise InputError("a function belongs under 'definitions'")
                self.constants[name] = self.number(value)
        for head, body in (definitions or {}).items():
            with under("definitions", head):
                name, arguments = self._declare(head)
                self.definitions[name] = Definition(arguments, tokenize(str(body)))

    def _declare(self, head: str) -> tuple[str, tuple[str, ...]]:
        match = _HEAD.fullmatch(head)
        if match is None:
            raise InputError("expected a name such as rho, or a function such as G(z)")
        name = match[1]
        if name in self._reserved or name in self:
            raise InputError(f"the name {name} is taken; choose another")
        return name, tuple((match[2] or "").replace(",", " ").split())

    def __contains__(self, name: str) -> bool:
        return name in self.constants or name in self.definitions

    def with_constants(self, **constants: float) -> "Scope":
        scope = Scope()
        scope.constants, scope.definitions = {**self.constants, **constants}, self.definitions
        return scope

    def number(self, value: Any) -> float:
        """A finite number, given as one or as a constant formula."""
        if isinstance(value, str):
            return float(Formula(value, (), self)())
        if isinstance(value, Real) and not isinstance(value, bool):
            with suppress(OverflowError):
                if math.isfinite(value):
                    return float(value)
        raise InputError(f"expected a finite number, not {value!r:.60}")

    def numbers(self, value: Any, shape: tuple[int, ...]) -> np.ndarray:
        """An array of `shape` from nested lists of numbers."""
        numbers = []
        for key, entry in entries(value, shape):
            with under(*key):
                numbers.append(self.number(entry))
        return np.reshape(numbers, shape)

    def interval(self, value: Any) -> tuple[float, float]:
        """[low, high], or one number for both."""
        if not is_list(value):
            value = [value, value]
        low, high = self.numbers(value, (2,)).tolist()
        if low > high:
            raise InputError(f"the bounds are in the wrong order: write [{high:g}, {low:g}]")
        return low, high


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def entries(value: Any, shape: tuple[int, ...]) -> list[tuple[tuple[int, ...], Any]]:
    """The (index, entry) pairs of nested lists, which must have `shape`."""
    if not shape:
        return [((), value)]
    if not is_list(value) or len(value) != shape[0]:
        found = f"{len(value)} entries" if is_list(value) else "a single value"
        hint = "; if a comma is a decimal comma, write a point, and quote a formula that has commas"
        wanted = f"a list of {shape[0]}" if len(shape) == 1 else "×".join(map(str, shape))
        too_many = is_list(value) and len(value) > shape[0]
        raise InputError(f"expected {wanted} entries, but found {found}{hint * too_many}")
    pairs = []
    for index, row in enumerate(value):
        with under(index):
            pairs += [((index, *key), entry) for key, entry in entries(row, shape[1:])]
    return pairs
