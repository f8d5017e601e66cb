"""How far a driver that depends on Z can carry the state.

∂F/∂z acts on the state as a drift, so the domain must allow for it before Z is known. Near x0 the
engines take it at the Z that they expect there. But with f = z², say, a payoff that is flat near x0
and steep far away reaches Y_0 too: its own slope makes the drift that leads there.
"""

from collections.abc import Sequence

import numpy as np

from gbsde.model.pointwise import Pointwise
from gbsde.model.problem import Problem

_BY_CHANCE = 4  # standard deviations of the way that the diffusion may add to the drift


@np.errstate(all="ignore")
def carried_by_z(problem: Problem, axes: Sequence[np.ndarray]) -> np.ndarray:
    """In standard deviations at T, to the left and to the right along each axis, as (d, 2).

    `axes` are rising positions that reach far out on both sides of x0.
    """
    carried = np.zeros((problem.dimension, 2))
    if problem.uses_z:
        for axis, (nodes, start) in enumerate(zip(axes, problem.x0, strict=True)):
            for side, outward in enumerate([nodes[nodes < start][::-1], nodes[nodes > start]]):
                carried[axis, side] = _carried(problem, axis, np.append(start, outward))
    return carried


def _carried(problem: Problem, axis: int, nodes: np.ndarray) -> float:
    """Along nodes that lead away from x0."""
    t, T = problem.T / 2, problem.T
    x = [np.full(len(nodes), start) for start in problem.x0]
    x[axis] = nodes
    y = _y_at_rest(problem, t, x)
    slope, cells = np.diff(y) / np.diff(nodes), np.diff(nodes)
    x, y = [position[1:] for position in x], y[1:]
    terms = Pointwise(problem, t, x)
    deviation = np.sqrt(T * terms.covariance[:, axis, axis].max(axis=0))
    slopes = terms.slopes_in_z(y, terms.diffusion[axis] * slope)
    drift = np.array([terms.as_drift(one_side)[:, axis] for one_side in slopes])
    carried = T * (np.sign(cells) * drift).max(axis=(0, 1)) / deviation
    distance = np.cumsum(np.abs(cells) / deviation)
    arrives = np.isfinite(distance) & (distance <= carried + _BY_CHANCE)
    return float(np.minimum(carried, distance).max(where=arrives, initial=0))


def _y_at_rest(problem: Problem, t: float, x: list[np.ndarray]) -> np.ndarray:
    """Y_0 if the state stood still: the payoffs, and what the drivers add at y = z = 0."""
    zero = np.zeros_like(x[0])
    sources = Pointwise(problem, t, x).driver(zero, [zero] * problem.noise_dimension).max(axis=0)
    y = problem.T * np.nan_to_num(sources, posinf=0, neginf=0)
    for payoff in (problem.terminal, *problem.payments.values()):
        y = y + payoff.unchecked(problem.T, x)
    if problem.lower_obstacle:
        y = np.maximum(y, problem.lower_obstacle.unchecked(t, x))
    if problem.upper_obstacle:
        y = np.minimum(y, problem.upper_obstacle.unchecked(t, x))
    return y
