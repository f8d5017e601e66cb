"""Compile a tree into a program.

Vectors are written out entry by entry, so sum(w * S) gives the program of w1*S1 + w2*S2 + ….
Whatever runs or studies a program therefore meets only scalars.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from gbsde.formulas.functions import FUNCTIONS, OPERATORS, REDUCTIONS, Operation
from gbsde.formulas.names import Names, Value
from gbsde.formulas.program import Program
from gbsde.formulas.tree import (
    Binary,
    Call,
    Chain,
    Defined,
    Name,
    Node,
    Numeral,
    Signed,
    fold,
)

# On the entries of vectors. The limit on tokens does not bound these, and so many take seconds.
MAX_OPERATIONS = 200_000


def compile_tree(tree: Node, names: Names) -> tuple[Program, Value]:
    """The program, and the constants or slots that hold the tree's value."""
    compiler = _Compiler(names)
    result = fold(tree, compiler.compile)
    if compiler.vector_operations and isinstance(result, int):
        return compiler.program.depth_first(result)
    return compiler.program, result


class _Compiler:
    def __init__(self, names: Names) -> None:
        self.program = Program(len(names.variables))
        self._names = names
        self.vector_operations = 0

    def compile(self, node: Node, operands: list[Value]) -> Value:
        """`operands` are the values of the node's children."""
        value = self._value(node, operands)
        for entry in value if isinstance(value, tuple) else (value,):
            if isinstance(entry, float) and not math.isfinite(entry):
                raise node.error("this constant overflows or is undefined")
        return value

    def _value(self, node: Node, operands: list[Value]) -> Value:
        match node:
            case Name():
                return self._names.values[node.name]
            case Numeral():
                return node.value
            case Binary():
                return self._apply(node, OPERATORS[node.operator], *operands)
            case Call():
                return self._call(node, operands)
            case Signed(sign="-"):
                return self._apply(node, np.negative, *operands)
            case Chain():
                return self._apply(node, np.multiply, *operands)
            case Signed(sign="+") | Defined():
                return operands[-1]
        raise TypeError(f"{type(node).__name__} cannot be compiled")

    def _call(self, call: Call, arguments: list[Value]) -> Value:
        if call.function not in REDUCTIONS:
            return self._apply(call, FUNCTIONS[call.function][0], *arguments)
        if len(arguments) > 1:  # max(a, b, …)
            return self._combine(call, REDUCTIONS[call.function], arguments)
        return self._reduce(call, arguments[0])

    def _reduce(self, call: Call, value: Value) -> Value:
        """A number counts as a vector of one entry, so that sum(x^2) holds in one dimension."""
        if isinstance(value, tuple):
            self._count(call, len(value))
            result = self._combine(call, REDUCTIONS[call.function], value)
            if call.function == "mean":
                return self._apply(call, np.divide, result, float(len(value)))
            return result
        # max(S) is the best of one asset, but max(S - 100) has most likely lost its 0.
        argument = call.arguments[0]
        is_whole_vector = isinstance(argument, Name) and argument.name in self._names.vectors
        if call.function in ("max", "min") and not is_whole_vector:
            raise call.error(f"{call.name} takes 2 argument(s), not 1")
        return value

    def _combine(self, node: Node, operation: Operation, values: Sequence[Value]) -> Value:
        """From the left, as in (a + b) + c."""
        return reduce(lambda left, right: self._apply(node, operation, left, right), values)

    def _apply(self, node: Node, operation: Operation, *operands: Value) -> Value:
        """To each entry, if an operand is a vector. A number then goes with every entry."""
        numbers = [operand for operand in operands if not isinstance(operand, tuple)]
        if len(numbers) == len(operands):
            return self.program.apply(operation, *numbers)
        length, *others = [len(operand) for operand in operands if isinstance(operand, tuple)]
        for other in others:
            if other != length:
                raise node.error(
                    f"these vectors have {length} and {other} entries, but must have equally many"
                )
        self._count(node, length)
        columns = [v if isinstance(v, tuple) else (v,) * length for v in operands]
        return tuple(self.program.apply(operation, *row) for row in zip(*columns, strict=True))

    def _count(self, node: Node, operations: int) -> None:
        self.vector_operations += operations
        if self.vector_operations > MAX_OPERATIONS:
            raise node.error(
                f"with its vectors written out it has over {MAX_OPERATIONS:,} operations"
            )
