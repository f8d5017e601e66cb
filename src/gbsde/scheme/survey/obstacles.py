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
    x = problem.at_start(flat_points(axes))
    edges = [stop.applies(x) for stop in problem.stops]
    for t in [
        *np.linspace(0, problem.T, _TIMES).tolist(),
        *((a + b) / 2 for a, b in pairwise(dates)),
    ]:
        _check_order(lower, upper, t, x)
        for stop, edge in zip(problem.stops, edges, strict=True):
            if edge.any():
                _check_order(lower, stop.value, t, [points[edge] for points in x])
                _check_order(stop.value, upper, t, [points[edge] for points in x])
    if problem.path:  # its variables are no longer at their starts, and Y_T is clipped instead
        return
    inside = ~np.any([np.zeros(len(x[0]), dtype=bool), *edges], axis=0)
    _check_order(lower, problem.terminal, problem.T, [points[inside] for points in x])
    _check_order(problem.terminal, upper, problem.T, [points[inside] for points in x])


def _check_order(below: Coefficient | None, above: Coefficient | None, t: float, x: Points) -> None:
    if below is None or above is None:
        return
    low: Any
    low, high, _ = np.broadcast_arrays(below(t, x), above(t, x), x[0])
    size = np.abs(low) + np.abs(high)
    (wrong,) = np.nonzero(low - high > _ROUNDING * (size + np.median(size)))
    if len(wrong):
        i = wrong[len(wrong) // 2]
        names = axis_names(below.dimension)
        place = ", ".join(f"{n} = {p[i]:.4g}" for n, p in zip(names, x, strict=False))
        raise InputError(
            f"is {low[i]:.6g} at t = {t:.4g}, {place}, where {above.key[0]} is {high[i]:.6g}; "
            "Y must stay between the obstacles, so it may not be the greater of the two",
            *below.key,
        )
