"""What can be told of a formula from its operations, without any values.

Each answer is carried from the variables through the steps of the compiled tree, where constants
are folded and vectors written out. Variables are given by their slots: their places in the order
in which the formula takes them.
"""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from math import inf, nan
from typing import Any, NamedTuple

import numpy as np

from gbsde.formulas.formula import Formula
from gbsde.formulas.functions import COMPARISONS, FUNCTIONS, OPERATORS, Operation
from gbsde.formulas.program import Operand

_INDICATORS = [OPERATORS[sign] for sign in COMPARISONS]

# The operations that are not smooth, each with a function that numbers its smooth branches.
BRANCHES: dict[Any, Callable[..., Any]] = {
    **dict.fromkeys([np.maximum, np.minimum, *_INDICATORS], np.greater),
    **dict.fromkeys([np.abs, np.sign, np.heaviside, np.cbrt], lambda a, *_: a > 0),
    np.floor: np.floor,
    np.ceil: np.ceil,
    np.mod: np.floor_divide,
    np.clip: lambda a, low, high: np.add(a > low, a > high, dtype=int),
}
_CONTINUOUS = (np.maximum, np.minimum, np.abs, np.clip, np.cbrt)
_LINEAR = (np.add, np.subtract, np.negative)
_POWERS: dict[Any, float] = {np.sqrt: 1 / 2, np.square: 2, np.sign: 0}
_SELECTIONS = (np.maximum, np.minimum, np.abs, np.clip, FUNCTIONS["where"][0])


def may_jump(formula: Formula) -> bool:
    """Whether it has an operation whose branches do not join."""
    return any(op in BRANCHES and op not in _CONTINUOUS for op, _ in formula.steps)


def may_bend(formula: Formula) -> bool:
    """Whether it has an operation that is not smooth."""
    return any(op in BRANCHES for op, _ in formula.steps)


def branch_numbers(formula: Formula) -> list[Callable[..., Any]]:
    """For each operation that is not smooth, the number of the branch that it is on.

    Each is a function of the formula's variables. Inner operations come first.
    """

    def number(operation: Operation, operands: Sequence[Operand], *values: Any) -> Any:
        return BRANCHES[operation](*[formula.program.run(values, slot) for slot in operands])

    return [partial(number, op, operands) for op, operands in formula.steps if op in BRANCHES]


def degree(formula: Formula, slots: Collection[int], piecewise: bool = False) -> float:
    """As a polynomial in the variables of those slots, or between its kinks; inf if it is none."""

    def rule(operation: Operation, degrees: list[float]) -> float:
        if not any(degrees):
            return 0
        if operation is np.multiply:
            return sum(degrees)
        if operation is np.divide:
            return inf if degrees[1] else degrees[0]
        if operation in _LINEAR or (piecewise and operation in _SELECTIONS):
            return max(degrees)
        return 0 if piecewise and operation in _INDICATORS else inf

    of_variables = [1 if slot in slots else 0 for slot in range(len(formula.variables))]
    return _propagate(formula, of_variables, rule)


def is_multiple(formula: Formula, of: Collection[int], factor_uses: Collection[int]) -> bool:
    """Whether it is c·v, with v among the variables `of`, and c a function of `factor_uses`."""

    def rule(operation: Operation, powers: list[float]) -> float:
        """The power of v in a term c·vⁿ, and NaN for a term of any other form."""
        if operation is np.multiply:
            return sum(powers)
        if operation is np.divide and powers[1] == 0:
            return powers[0]
        if operation in _LINEAR and powers[0] == powers[-1]:
            return powers[0]
        return nan if any(powers) else 0

    known = dict.fromkeys(factor_uses, 0) | dict.fromkeys(of, 1)
    of_variables = [known.get(slot, nan) for slot in range(len(formula.variables))]
    return _propagate(formula, of_variables, rule) == 1


def homogeneity(formula: Formula, scaled: Collection[str]) -> float:
    """The p for which it is multiplied by λ^p when those variables are by any λ > 0; or NaN."""
    degrees = [float(name in scaled) for name in formula.variables]

    def of(operand: Operand) -> float:
        return degrees[operand] if isinstance(operand, int) else 0.0

    def common(operands: Sequence[Operand]) -> float:
        """The constant 0 has every degree."""
        found = {of(operand) for operand in operands if isinstance(operand, int) or operand != 0}
        return found.pop() if len(found) == 1 else nan if found else 0.0

    for operation, operands in formula.steps:
        first, last = of(operands[0]), of(operands[-1])
        if operation in (np.multiply, np.divide):
            degrees.append(first + last if operation is np.multiply else first - last)
        elif operation is np.power and isinstance(operands[1], float):
            degrees.append(first * operands[1])
        elif operation in _POWERS:
            degrees.append(first * _POWERS[operation])
        elif operation is FUNCTIONS["where"][0]:
            degrees.append(0 * first + common(operands[1:]))
        elif operation in _LINEAR or operation in _SELECTIONS:
            degrees.append(common(operands))
        elif operation in _INDICATORS:
            degrees.append(0 * common(operands))
        else:
            degrees.append(nan if any(map(of, operands)) else 0.0)
    return of(formula.result)


def _propagate(
    formula: Formula, of_variables: Sequence[float], rule: Callable[[Operation, list[float]], float]
) -> float:
    """A degree of the result, from those of the variables. That of a constant is 0."""
    degrees = list(of_variables)

    def of(operand: Operand) -> float:
        return degrees[operand] if isinstance(operand, int) else 0

    for operation, operands in formula.steps:
        degrees.append(rule(operation, [of(operand) for operand in operands]))
    return of(formula.result)


class _Affine(NamedTuple):
    slope: float
    intercept: float


def plain_kinks(formula: Formula) -> list[float] | None:
    """The kinks of a formula in one variable, if each is where two straight lines cross.

    That holds for calls, puts and sums of them, and spares them a numerical search.
    """
    if len(formula.variables) > 1:
        return None
    lines: list[_Affine | None] = [_Affine(1.0, 0.0)]  # by slot; None for what is not straight
    kinks = []
    for operation, operands in formula.steps:
        given = [lines[o] if isinstance(o, int) else _Affine(0.0, o) for o in operands]
        first = given[0]
        second = given[1] if len(given) > 1 else _Affine(0.0, 0.0)  # |a| bends where a crosses 0
        if operation in BRANCHES:
            bends_at_crossing = operation is np.abs or BRANCHES[operation] is np.greater
            if first is None or second is None or not bends_at_crossing:
                return None
            if first.slope != second.slope:
                kinks.append((second.intercept - first.intercept) / (first.slope - second.slope))
        lines.append(_affine(operation, first, second) if first and second else None)
    return kinks


def _affine(operation: Operation, first: _Affine, second: _Affine) -> _Affine | None:
    """The result of an operation on a·x + b and c·x + d, if it is a straight line too."""
    (a, b), (c, d) = first, second
    if operation is np.add:
        return _Affine(a + c, b + d)
    if operation is np.subtract:
        return _Affine(a - c, b - d)
    if operation is np.negative:
        return _Affine(-a, -b)
    if operation is np.multiply and a * c == 0:
        return _Affine(a * d + b * c, b * d)
    if operation is np.divide and c == 0 and d != 0:
        return _Affine(a / d, b / d)
    return None
