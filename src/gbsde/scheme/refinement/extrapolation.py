"""Richardson extrapolation over solves whose number of steps doubles, at the observed orders."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gbsde.scheme.solution import Solution

# The powers of Δt that an error may start with. Kinks and switches of scenario bring in 3/2, and
# jumps and variances of 0 make a problem rough, which brings in 1/2.
EXPANSIONS = ((), (1,), (1, 2), (1, 1.5), (1, 2, 3))
ROUGH_EXPANSIONS = ((0.5,), (0.5, 1), (0.5, 1, 1.5))

# What is left may converge at order ½ only, and is then 1/(√2 - 1) = 2.41 times its last change.
SAFETY = 3


class Fit(NamedTuple):
    error: float
    orders: tuple[float, ...]
    weights: np.ndarray  # of the last solves, coarsest first


def best_fit(values: Sequence[float], rough: bool) -> Fit:
    """The expansion whose removal leaves the steadiest sequence."""
    fits = [Fit(np.inf, (), np.ones(1))]
    for orders in ROUGH_EXPANSIONS if rough else EXPANSIONS:
        if len(values) >= len(orders) + 4:
            weights = np.ones(1)
            for order in orders:
                weights = np.convolve(weights, np.array([-1, 2**order]) / (2**order - 1))
            changes = np.diff(np.correlate(values, weights, "valid")[-4:])
            fits.append(Fit(_remainder(*changes.tolist()), orders, weights))
    return min(fits, key=lambda fit: fit.error)


def _remainder(first: float, second: float, last: float) -> float:
    """A bound on all further changes of a sequence. Any one or two may be small by chance."""
    ratio = min(last / second, 0.95) if second else 0.0
    slow = abs(last) * ratio / (1 - ratio)  # the sum of a geometric series
    return SAFETY * max(abs(last), slow / 2, abs(second) / 2, abs(first) / 5)


def combine(solutions: Sequence[Solution], weights: np.ndarray) -> Solution:
    """The weighted sum of the last solutions, on the finest grid and the times that all share."""
    used = solutions[-len(weights) :]
    finest = used[-1]

    def shared(field: np.ndarray) -> np.ndarray:
        return field[:: (len(field) - 1) // (len(used[0].times) - 1)]

    y, z = weights[-1] * shared(finest.y), weights[-1] * shared(finest.z)
    for weight, coarse in zip(weights[:-1], used[:-1], strict=True):
        y += weight * resample(shared(coarse.y), coarse.axes, finest.axes)
        z += weight * resample(shared(coarse.z), coarse.axes, finest.axes)
    hessian0 = np.tensordot(weights, [solution.hessian0 for solution in used], axes=1)
    times, scenario = shared(finest.times), shared(finest.scenario)
    return replace(finest, times=times, y=y, z=z, scenario=scenario, hessian0=hessian0)


def resample(field: np.ndarray, old: Sequence[np.ndarray], new: Sequence[np.ndarray]) -> np.ndarray:
    """Cubic Lagrange interpolation of a field over (times, *axes, ...) onto other axes."""
    for axis, (knots, x) in enumerate(zip(old, new, strict=True), start=1):
        middle = len(knots) // 2
        position = x / knots[middle + 1] + middle
        left = np.floor(position).astype(int).clip(1, len(knots) - 3)
        u = (position - left).reshape((-1,) + (1,) * (field.ndim - axis - 1))
        a, b, c, d = (field.take(left + k, axis) for k in (-1, 0, 1, 2))
        field = (u - 1) * (u - 2) * ((u + 1) / 2 * b - u / 6 * a) + u * (u + 1) * (
            (u - 1) / 6 * d - (u - 2) / 2 * c
        )
    return field
