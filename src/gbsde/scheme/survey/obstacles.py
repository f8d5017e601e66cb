"""The conditions under which a reflected equation has a solution."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from gbsde.errors import InputError
from gbsde.model.coefficient import Coefficient, Points, axis_names
from gbsde.model.problem import Problem
from gbsde.scheme.meshes import flat_points

_TIMES = 33  # evenly spread, at which they are checked
_ROUNDING = 1e-10  # relative, by which formulas that agree may differ


@np.errstate(all="ignore")
def check_obstacles(
    problem: Problem, axes: Sequence[np.ndarray], dates: Sequence[float] = ()
) -> None:
    """On a mesh, the obstacles must not cross, and must enclose terminal and boundary values.

    They may jump at the rising `dates`, so a time between each two of those is checked too.
    """
    lower, upper = problem.lower_obstacle, problem.upper_obstacle
    if lower is None and upper is None:
        return
    x = flat_points(axes)
    edge = np.zeros(len(x[0]), dtype=bool)
    for points, (low, high) in zip(x, problem.domain or (), strict=False):
        edge |= (points <= low) | (points >= high)
    for t in [
        *np.linspace(0, problem.T, _TIMES).tolist(),
        *((a + b) / 2 for a, b in pairwise(dates)),
    ]:
        _check_order(lower, upper, t, x)
        if edge.any():
            _check_order(lower, problem.boundary, t, [points[edge] for points in x])
            _check_order(problem.boundary, upper, t, [points[edge] for points in x])
    _check_order(lower, problem.terminal, problem.T, [points[~edge] for points in x])
    _check_order(problem.terminal, upper, problem.T, [points[~edge] for points in x])


def _check_order(below: Coefficient | None, above: Coefficient | None, t: float, x: Points) -> None:
    if below is None or above is None:
        return
    low: Any
    low, high, _ = np.broadcast_arrays(below(t, x), above(t, x), x[0])
    size = np.abs(low) + np.abs(high)
    (wrong,) = np.nonzero(low - high > _ROUNDING * (size + np.median(size)))
    if len(wrong):
        i = wrong[len(wrong) // 2]
        place = ", ".join(f"{n} = {p[i]:.4g}" for n, p in zip(axis_names(len(x)), x, strict=True))
        raise InputError(
            f"is {low[i]:.6g} at t = {t:.4g}, {place}, where {above.key[0]} is {high[i]:.6g}; "
            "Y must stay between the obstacles, so it may not be the greater of the two",
            *below.key,
        )
