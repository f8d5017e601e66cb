"""The error that upwind differences can hide from refinement.

Where a drift b outweighs the diffusion, upwind differences add the variance |b|·h per unit of time
on cells of width h. Over a long way that can wipe out a payoff's waves on every level alike, so
that the levels agree on a wrong value. Here the same is done to the payoffs alone, at the place
that the drift takes x0 to, where the true answer is a plain Gaussian mean.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gbsde.model.system import Payment, System
from gbsde.scheme.implicit.mesh import Mesh
from gbsde.scheme.implicit.scales import operator_at
from gbsde.scheme.survey.search import periods

_STEPS = 64  # along the drift
_RICHARDSON = np.array([1, -6, 8]) / 3  # on the last three levels, it removes the orders 1 and 2
_NORMAL = np.linspace(-7, 7, 4001)  # fine enough for waves of a hundredth of a deviation
_DENSITY = np.exp(-(_NORMAL**2) / 2) / np.exp(-(_NORMAL**2) / 2).sum()


class _Arrival(NamedTuple):
    """Where the drift has taken x0 by some time, and the variances gathered on the way.

    Arrays are (axes, controls). `added` has a first axis for the last three levels.
    """

    time: float
    x: np.ndarray
    variance: np.ndarray
    added: np.ndarray


def smoothing_error(system: System, mesh: Mesh, level: int) -> float:
    """For the level that halves the cells of `mesh` so many times."""
    errors = np.zeros(len(system.horizons))
    for arrival in _follow_drift(system, mesh, level):
        for payment in system.payments:
            if payment.time == arrival.time:
                errors[list(payment.regimes)] += _lost(payment, arrival, mesh)
    return float(errors[list(system.starts)].max())


def _follow_drift(system: System, mesh: Mesh, level: int) -> Iterator[_Arrival]:
    """Under each control, to the end of each of some steps. Those include the dates."""
    controls, d = len(system.generator.covariances), system.dimension
    each = np.arange(controls)
    low, high = (np.array([[nodes[end]] for nodes in mesh.axes]) for end in (0, -1))

    def coefficients(t: float, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The drift and the variance of each control, at its own position."""
        operator = operator_at(system, t, list(x.clip(low, high)))
        drift = np.broadcast_to(operator.drift, (controls, d, controls))
        diffusion = np.broadcast_to(operator.diffusion, (controls, d, d, controls))
        return drift[each, :, each].T, 2 * np.einsum("siis->is", diffusion)

    x = np.repeat(np.array(system.x0)[:, None], controls, axis=1)
    variance, added = np.zeros_like(x), np.zeros((3, *x.shape))
    halvings = level - np.array([2, 1, 0])[:, None, None]
    for t, dt, end in periods(system.T, mesh.dates, _STEPS):
        drift, rate = coefficients(t, x)
        pairs = zip(x, mesh.axes, strict=True)
        cells = np.array([np.interp(at, nodes, np.gradient(nodes)) for at, nodes in pairs])
        upwind = np.abs(drift) * cells / 2.0**halvings
        added = added + dt * (upwind if mesh.is_upwind else np.maximum(upwind - rate, 0))
        variance = variance + dt * rate
        # An implicit Euler step where the drift slows down, so that it stops at an equilibrium.
        slowing = np.nan_to_num(1 - coefficients(t, x + dt * drift)[0] / drift, posinf=0).clip(0)
        x = (x + dt * drift / (1 + slowing)).clip(low, high)
        yield _Arrival(end, x, variance, added)


def _lost(payment: Payment, arrival: _Arrival, mesh: Mesh) -> float:
    """What extrapolation fails to restore of a payment, once more is added than is there."""
    lost = np.zeros(arrival.x.shape)
    outweighed = arrival.added[-1] > arrival.variance.max(axis=1, keepdims=True)
    for axis, control in zip(*np.nonzero(outweighed), strict=True):
        variances = arrival.variance[axis, control] + np.append(0, arrival.added[:, axis, control])
        # Three centres, since a wave may pass through 0 at any one.
        centres = arrival.x[axis, control] + np.sqrt(variances[0]) * np.array([-1, 0, 1])
        along = centres[:, None, None] + np.sqrt(variances)[:, None] * _NORMAL
        x = [np.full(along.size, position) for position in arrival.x[:, control]]
        x[axis] = along.clip(*mesh.axes[axis][[0, -1]]).ravel()
        paid = payment.weight * payment.payoff(payment.time, x) + np.zeros(along.size)
        means = paid.reshape(along.shape) @ _DENSITY
        lost[axis, control] = np.abs(means[:, 1:] @ _RICHARDSON - means[:, 0]).max()
    return float(lost.sum(axis=0).max())
