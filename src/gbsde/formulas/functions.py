"""The whitelist: every operation that a formula can perform."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

Operation = Callable[..., Any]


def _indicator(test: Operation) -> Operation:
    """`test` as 1 or 0. NumPy's comparisons call a NaN false, which would hide it."""
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


def _where(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition, then, otherwise))


def _special(name: str) -> Operation:
    def function(x: Any) -> Any:
        import scipy.special  # slow to import, and few formulas need it

        return getattr(scipy.special, name)(x)

    return function


OPERATORS: dict[str, Operation] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "<": _indicator(np.less),
    "<=": _indicator(np.less_equal),
    ">": _indicator(np.greater),
    ">=": _indicator(np.greater_equal),
    "==": _indicator(np.equal),
    "!=": _indicator(np.not_equal),
    "and": _indicator(np.logical_and),
    "or": _indicator(np.logical_or),
}

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")

_NUMPY = (
    "sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh arccosh arctanh "
    "exp expm1 log log1p log2 log10 sqrt cbrt square abs sign floor ceil"
)

# name: (operation, number of arguments)
FUNCTIONS: dict[str, tuple[Operation, int]] = {
    **{name: (getattr(np, name), 1) for name in _NUMPY.split()},
    "erf": (_special("erf"), 1),
    "erfc": (_special("erfc"), 1),
    "ncdf": (_special("ndtr"), 1),
    "arctan2": (np.arctan2, 2),
    "hypot": (np.hypot, 2),
    "heaviside": (np.heaviside, 2),
    "max": (np.maximum, 2),
    "min": (np.minimum, 2),
    "mod": (np.mod, 2),
    "power": (np.power, 2),
    "clip": (np.clip, 3),
    "where": (_where, 3),
}

# The functions that reduce a vector to a number, each with the operation that joins its entries.
REDUCTIONS: dict[str, Operation] = {
    "sum": np.add,
    "mean": np.add,
    "prod": np.multiply,
    "max": np.maximum,
    "min": np.minimum,
}

SYNONYMS = {
    "ln": "log",
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
    "maximum": "max",
    "minimum": "min",
    "pow": "power",
}

CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
