"""A problem's coefficients as arrays over points, for code that explores where they lead.

Values are not checked, so they are NaN where a coefficient is undefined. The last axes of each
array are those of the points. t may be a column of times, as in `Coefficient.unchecked`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gbsde.model.coefficient import Points
from gbsde.model.problem import Problem
from gbsde.model.terms import Term

_SECANT = 0.1  # in z. It is wide, so that a cusp does not pass for a steep slope.


def tensor(terms: Sequence[Term], rank: int, t: Any, x: Points) -> np.ndarray:
    shape = np.broadcast_shapes(np.shape(t), *map(np.shape, x))
    total = np.zeros((len(x),) * rank + shape)
    for function, mask in terms:
        total[mask > 0] += function.unchecked(t, x)
    return total


def scenarios(problem: Problem, t: Any, x: Points) -> np.ndarray:
    """Q as (scenarios, d, d, …)."""
    shape = np.broadcast_shapes(np.shape(t), *map(np.shape, x))
    if not problem.band:
        return problem.covariances.reshape(problem.covariances.shape + (1,) * len(shape))
    low, high = (np.broadcast_to(end.unchecked(t, x), shape) for end in problem.band)
    return np.where((low >= 0) & (low <= high), [low, high], np.nan)[:, None, None]


def diffusion(problem: Problem, t: Any, x: Points) -> np.ndarray:
    """σ as (d, d, …)."""
    if problem.forward.diffusion is not None:
        return tensor(problem.forward.diffusion, 2, t, x)
    zero = tensor([], 2, t, x)
    zero[range(len(x)), range(len(x))] = 1
    return zero


def driver(problem: Problem, t: Any, x: Points, y: Any, z: Points) -> np.ndarray:
    """F = f + Q:g as (scenarios, …)."""
    q = scenarios(problem, t, x)
    total = problem.f.unchecked(t, x, y, z) + np.zeros((len(q), *np.shape(x[0])))
    for function, mask in problem.g:
        total = total + np.einsum("sij...,ij->s...", q, mask) * function.unchecked(t, x, y, z)
    return total


def slopes_in_z(problem: Problem, t: Any, x: Points, y: Any, z: np.ndarray) -> np.ndarray:
    """∂F/∂z from the left and from the right, as (2, scenarios, d, …); 0 where it is undefined.

    Both sides count, since at a kink such as that of |z| they would cancel.
    """
    base = driver(problem, t, x, y, list(z))
    slopes = np.zeros((2, len(base), len(z), *base.shape[1:]))
    for side, sign in enumerate((-1, 1)):
        for axis in range(len(z)):
            moved = z.copy()
            moved[axis] += sign * _SECANT
            change = driver(problem, t, x, y, list(moved)) - base
            slopes[side, :, axis] = change / (sign * _SECANT)
    return np.nan_to_num(slopes, posinf=0, neginf=0)
