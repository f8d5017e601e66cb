"""What can be told of a formula from its operations, without any values."""

from collections.abc import Callable, Collection
from math import inf
from typing import Any

import numpy as np

from gbsde.formulas.formula import Formula
from gbsde.formulas.functions import FUNCTIONS, OPERATORS

COMPARISONS = [OPERATORS[sign] for sign in ("<", "<=", ">", ">=", "==", "!=")]

# The operations that are not smooth, each with a function that numbers its smooth branches.
BRANCHES: dict[Any, Callable[..., Any]] = {
    **dict.fromkeys([np.maximum, np.minimum, *COMPARISONS], np.greater),
    **dict.fromkeys([np.abs, np.sign, np.heaviside, np.cbrt], lambda a, *_: a > 0),
    np.floor: np.floor,
    np.ceil: np.ceil,
    np.mod: np.floor_divide,
    np.clip: lambda a, low, high: 1 * (a > low) + (a > high),
}
_CONTINUOUS = (np.maximum, np.minimum, np.abs, np.clip, np.cbrt)
_SUMS = {np.add: 1.0, np.subtract: -1.0}
_SELECTIONS = (np.maximum, np.minimum, np.abs, np.clip, FUNCTIONS["where"][0])


def may_jump(formula: Formula) -> bool:
    """Whether it has an operation whose branches do not join."""
    return any(op in BRANCHES and op not in _CONTINUOUS for op, _ in formula.program.steps)


def degree(formula: Formula, slots: Collection[int], piecewise: bool = False) -> float:
    """As a polynomial in the variables of those slots, or between its kinks; inf if it is none."""
    degrees: list[float] = [slot in slots for slot in range(formula.program.inputs)]
    for operation, operands in formula.program.steps:
        found = [degrees[o] if type(o) is int else 0 for o in operands]
        if operation is np.multiply:
            degrees.append(sum(found))
        elif operation is np.divide:
            degrees.append(inf if found[1] else found[0])
        elif (
            operation in _SUMS
            or operation is np.negative
            or not any(found)
            or (piecewise and operation in _SELECTIONS)
        ):
            degrees.append(max(found))
        else:
            degrees.append(0 if piecewise and operation in COMPARISONS else inf)
    return degrees[formula.result] if type(formula.result) is int else 0


def plain_kinks(formula: Formula) -> list[float] | None:
    """The kinks of a formula in one variable, if each is where two straight lines cross.

    That holds for calls, puts and sums of them, and spares them a numerical search.
    """
    lines = {0: (1.0, 0.0)}  # by slot: (slope, intercept)
    kinks = []
    for slot, (operation, operands) in enumerate(formula.program.steps, start=1):
        found = [lines.get(o) if type(o) is int else (0.0, o) for o in operands]
        first, last = found[0], found[-1]
        if first is None or last is None or len(found) > 2:
            if operation in BRANCHES:
                return None
            continue
        (a, b), (c, d) = first, last if len(found) == 2 else (0.0, 0.0)
        if operation in _SUMS:
            lines[slot] = a + _SUMS[operation] * c, b + _SUMS[operation] * d
        elif operation is np.negative:
            lines[slot] = -a, -b
        elif operation is np.multiply and not a * c:
            lines[slot] = a * d + b * c, b * d
        elif operation is np.divide and not c and d:
            lines[slot] = a / d, b / d
        elif operation is np.abs or BRANCHES.get(operation) is np.greater:
            kinks += [(d - b) / (a - c)] if a != c else []
        elif operation in BRANCHES:
            return None
    return kinks
