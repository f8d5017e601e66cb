"""Formulas, numbers, and the named values that they may use."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from copy import copy
from numbers import Real
from typing import Any

import numpy as np

from gbsde.errors import InputError, under
from gbsde.formulas.compiler import compile_tree
from gbsde.formulas.names import Constant, Definition, Names
from gbsde.formulas.parser import parse
from gbsde.formulas.program import Operand, Program, Step
from gbsde.formulas.tokens import tokenize
from gbsde.formulas.tree import Name, Node, fold

Number = float | str  # a string is a constant formula: "1/4", "15%", "sigma^2"
Parameter = Number | Sequence[Number] | np.ndarray

_HEAD = re.compile(r"\s*([^\W\d]\w*)\s*(?:\(([\w\s,]+)\))?\s*")


class Formula:
    """Text compiled to a function of `variables`, which it takes in that order.

    `vectors` name lists of the variables, as x does x1 and x2. The value is always one number.
    """

    def __init__(
        self,
        text: str,
        variables: Sequence[str],
        scope: "Scope",
        vectors: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self.variables = tuple(variables)
        names = Names(variables, vectors or {}, scope.constants, scope.definitions)
        tree = parse(tokenize(text), names)
        program, result = compile_tree(tree, names)
        if isinstance(result, tuple):
            raise InputError(_explain_unreduced(tree, names, len(result)))
        self._compute(program, result)

    def _compute(self, program: Program, result: Operand) -> None:
        """Make this the formula whose value that program leaves in `result`."""
        self.program, self.result = program, result
        self.constant = result if isinstance(result, float) else None
        read = {*program.last_use, result} if self.constant is None else set()
        self.uses = {name for slot, name in enumerate(self.variables) if slot in read}
        self.key = repr((self.steps, result))  # equal keys, equal functions

    @property
    def steps(self) -> Sequence[Step]:
        """Its operations in order. Each fills the next slot after those of the variables."""
        return self.program.steps

    def __call__(self, *values: Any, known: Mapping[int, Any] = {}) -> Any:
        return self.program.run(values, self.result, known)

    def mirrored(self, slots: Collection[int]) -> "Formula":
        """Minus this formula, at minus the variables with those slots."""
        program = Program(len(self.variables))
        moved: list[Operand] = list(range(len(self.variables)))
        for slot in slots:
            if self.variables[slot] in self.uses:
                moved[slot] = program.apply(np.negative, slot)

        def now(term: Operand) -> Operand:
            return moved[term] if isinstance(term, int) else term

        for operation, terms in self.steps:
            moved.append(program.apply(operation, *map(now, terms)))
        mirror = copy(self)
        mirror._compute(program, program.apply(np.negative, now(self.result)))
        return mirror

    def settle(self, *values: Any) -> dict[int, Any]:
        """What follows from the variables that are not None, for later calls to take as `known`."""
        return self.program.settle({i: v for i, v in enumerate(values) if v is not None})


def _explain_unreduced(tree: Node, names: Names, length: int) -> str:
    def first_vector(node: Node, of_children: list[str]) -> str:
        if isinstance(node, Name):
            value = names.values[node.name]
            return node.name if isinstance(value, tuple) and len(value) == length else ""
        return next(filter(None, of_children), "")

    name = fold(tree, first_vector)
    message = (
        f"{name} is a vector of length {length}, and so is this formula, but one number is "
        f"needed: reduce it with sum, mean, prod, max or min, as in sum({name})"
    )
    if name in names.vectors:
        message += f", or use the entries, such as {names.vectors[name][0]}"
    return message


class Scope:
    """Parameters (numbers or vectors) and definitions (formulas, with or without arguments).

    No parameter or definition may take a name in `reserved`. `path` holds the names of any path
    variables, with their starts.
    """

    def __init__(
        self,
        parameters: Mapping[str, Parameter] | None = None,
        definitions: Mapping[str, Number] | None = None,
        reserved: Sequence[str] = (),
    ) -> None:
        self.constants: dict[str, Constant] = {}
        self.definitions: dict[str, Definition] = {}
        self.path: dict[str, float] = {}
        self._reserved = reserved
        for head, value in (parameters or {}).items():
            with under("parameters", head):
                name, arguments = self._declare(head)
                if arguments:
                    raise InputError("a function belongs under 'definitions'")
                self.constants[name] = self._parameter(value)
        for head, body in (definitions or {}).items():
            with under("definitions", head):
                name, arguments = self._declare(head)
                self.definitions[name] = Definition(arguments, tokenize(str(body)))

    def _declare(self, head: str) -> tuple[str, tuple[str, ...]]:
        match = _HEAD.fullmatch(head)
        if match is None:
            raise InputError("expected a name such as rho, or a function such as G(z)")
        name = match[1]
        if not self.is_free(name):
            raise InputError(f"the name {name} is taken; choose another")
        return name, tuple((match[2] or "").replace(",", " ").split())

    def _parameter(self, value: Any) -> Constant:
        """A number, a list of them, or a constant formula for either, such as w / sum(w)."""
        if is_list(value):
            if len(value) == 0:
                raise InputError("the list is empty; give a number, or a list of numbers")
            return tuple(self.numbers(value, (len(value),)).tolist())
        if not isinstance(value, str):
            return self.number(value)
        names = Names((), {}, self.constants, self.definitions)
        _, result = compile_tree(parse(tokenize(value), names), names)
        return result

    def is_free(self, name: str) -> bool:
        return name not in self._reserved and name not in self

    def __contains__(self, name: str) -> bool:
        return name in self.constants or name in self.definitions

    def with_constants(self, **constants: float) -> "Scope":
        scope = copy(self)
        scope.constants = {**self.constants, **constants}
        return scope

    def with_path(self, starts: Mapping[str, float]) -> "Scope":
        scope = copy(self)
        scope.path = dict(starts)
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
        wanted = f"a list of {shape[0]}" if len(shape) == 1 else "×".join(map(str, shape))
        message = f"expected {wanted} entries, but found {found}"
        if is_list(value) and len(value) > shape[0]:
            message += (
                "; if a comma is a decimal comma, write a point, "
                "and quote a formula that has commas"
            )
        raise InputError(message)
    pairs = []
    for index, row in enumerate(value):
        with under(index):
            pairs += [((index, *key), entry) for key, entry in entries(row, shape[1:])]
    return pairs
