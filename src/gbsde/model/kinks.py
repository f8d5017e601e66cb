"""Find where a function of one state variable has a kink or a jump."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gbsde.model.coefficient import Coefficient
from gbsde.model.formulas.formula import Formula
from gbsde.model.formulas.structure import BRANCHES, COMPARISONS, plain_kinks
from gbsde.model.system import Kink

_FINER = 32  # points between two of the sample. A narrower spike of a callable can go unseen.
_MOST = 256  # for one operation, or one callable
_Y, _Z = 0.7, 0.3  # arbitrary arguments for a driver

Line = Callable[[np.ndarray], np.ndarray]


@np.errstate(all="ignore")
def find_kinks(
    function: Coefficient, t: float, sample: np.ndarray, fixed: bool = False
) -> list[Kink]:
    """Those at time t within the range of the rising `sample`.

    With `fixed`, a formula gives only those whose place depends on nothing but x.
    """
    formula = function.formula
    if not function.uses & {"x", "S"}:
        return []

    def values(x: np.ndarray) -> np.ndarray:
        return function.unchecked(t, [x], _Y, [_Z + 0 * x]) + 0 * x

    plain = plain_kinks(formula) if formula and formula.program.inputs == 1 else None
    if formula and plain is not None:
        found = [x for x in plain if sample[0] < x < sample[-1]]
        if not any(operation in COMPARISONS for operation, _ in formula.program.steps):
            return [Kink(x) for x in found]
    else:
        fine = np.interp(np.arange(0, len(sample) - 1, 1 / _FINER), range(len(sample)), sample)
        if formula is None:
            found = _from_values(values, fine)
        else:
            known = None if fixed else t
            found = _from_branches(formula, lambda x: function.variables(known, [x]), fine)
    x = np.unique(found)
    cells = np.diff(sample)[(np.searchsorted(sample, x) - 1).clip(0, len(sample) - 2)]
    # Each side counts by itself, or the two would cancel at a symmetric kink.
    at, sides = values(x), np.array([-cells, cells])
    near, far = (np.abs(values(x + k * sides) - at).sum(axis=0) for k in (1e-8, 1e-5))
    jumps = near > far / 2 + 1e-12 * np.abs(at)  # only a jump stays as large
    return list(map(Kink, x.tolist(), jumps.tolist()))


def _from_branches(
    formula: Formula, variables: Callable[[np.ndarray], list[Any]], x: np.ndarray
) -> list[float]:
    """Where each operation changes its branch. Those places join the sample for later ones."""
    found: list[float] = []
    for operation, operands in formula.program.steps:
        if operation not in BRANCHES:
            continue

        def branch(x: np.ndarray, operation: Any = operation, operands: Any = operands) -> Any:
            known = formula.settle(*variables(x))
            if any(type(o) is int and o not in known for o in operands):
                return 0 * x
            arguments = (known[o] if type(o) is int else o for o in operands)
            return np.nan_to_num(BRANCHES[operation](*arguments) + 0 * x)

        (cells,) = np.nonzero(np.diff(branch(x)))
        if 0 < len(cells) <= _MOST:
            left, right, rows = x[cells], x[cells + 1], np.arange(len(cells))
            for _ in range(9):
                points = np.linspace(left, right, 65, axis=1)
                first = (np.diff(branch(points)) != 0).argmax(axis=1)
                left, right = points[rows, first], points[rows, first + 1]
            found += left.tolist()
            x = np.union1d(x, [*left, *right])
    return found


def _from_values(values: Line, x: np.ndarray) -> list[float]:
    """Zoom in where the slope changes far more than nearby. At a kink that change does not fade."""
    y = values(x)
    bends = np.nan_to_num(np.abs(np.diff(np.diff(y) / np.diff(x))), posinf=0)
    noise = 1e-11 * np.abs(y[1:-1]) / np.diff(x)[1:]
    around = np.pad(bends, 3, mode="edge")
    peak = (bends > around[2:-4]) & (bends >= around[4:-2])
    (cells,) = np.nonzero(peak & (bends > 2 * np.maximum(around[:-6], around[6:]) + noise))
    if not 0 < len(cells) <= _MOST:
        return []
    left, right, rows = x[cells], x[cells + 2], np.arange(len(cells))
    for _ in range(9):
        points = np.linspace(left, right, 17, axis=1)
        second = np.abs(np.diff(values(points), 2))
        worst = second.argmax(axis=1)
        bend = second[rows, worst] * 16 / (right - left)
        left, right = points[rows, worst], points[rows, worst + 2]
    return ((left + right) / 2)[bend > bends[cells] / 8].tolist()
