"""A function of (t, x) along a curve, as a function of the curve's parameter."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gbsde.formulas.formula import Formula

if TYPE_CHECKING:
    from gbsde.model.coefficient import Coefficient

Path = Callable[[np.ndarray], tuple[Any, Sequence[np.ndarray]]]  # from the parameter s to (t, x)


class Line(NamedTuple):
    """A function of one parameter s, with the formulas that it is made of and their variables.

    `formulas` is None if a callable takes part. `key` names the function in messages.
    """

    values: Callable[[np.ndarray], np.ndarray]
    formulas: Sequence[tuple[Formula, Callable[[np.ndarray], list[Any]]]] | None = None
    key: tuple[Any, ...] = ()

    @staticmethod
    def total(lines: "Sequence[Line]", weights: Sequence[float]) -> "Line":
        """Their weighted sum."""

        def values(s: np.ndarray) -> np.ndarray:
            terms = (weight * line.values(s) for line, weight in zip(lines, weights, strict=True))
            return sum(terms, np.zeros(s.shape))

        if any(line.formulas is None for line in lines):
            return Line(values)
        return Line(values, [part for line in lines for part in line.formulas or ()])


def line_along(
    function: "Coefficient", path: Path, y: float = 0.0, z: Sequence[float] | None = None
) -> Line:
    """A driver is taken at the given y and z."""

    def arguments(s: np.ndarray) -> tuple[Any, ...]:
        return *path(s), y, z

    def values(s: np.ndarray) -> np.ndarray:
        return function.unchecked(*arguments(s)) + np.zeros(s.shape)

    if function.formula is None:
        return Line(values, None, function.key)
    parts = [(function.formula, lambda s: function.variables(*arguments(s)))]
    return Line(values, parts, function.key)
