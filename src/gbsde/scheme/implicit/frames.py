"""Keep the reported window at chosen times, and turn it into Solutions."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from gbsde.scheme.implicit.stepper import Stepper, gradient
from gbsde.scheme.solution import Solution


class Frames:
    """`axes` are the reported nodes: every `stride`-th of the mesh, within a window."""

    def __init__(self, stepper: Stepper, axes: tuple[np.ndarray, ...], stride: int) -> None:
        self._stepper, self._axes = stepper, axes
        self._shape = [len(axis) for axis in stepper.axes]
        self._starts = list(stepper.system.starts)
        outer, inner = [], []
        for nodes, reported in zip(stepper.axes, axes, strict=True):
            first = bisect_left(nodes, reported[0])
            last, low = first + stride * (len(reported) - 1), max(first - 1, 0)
            outer.append(slice(low, last + 2))  # one more node on each side serves derivatives
            inner.append(slice(first - low, last - low + 1, stride))
        self._outer: Any = (..., *outer)
        self._inner: Any = (..., *inner)
        self._near = [nodes[part] for nodes, part in zip(stepper.axes, outer, strict=True)]
        self._times: list[float] = []
        self._y: list[np.ndarray] = []
        self._held: list[np.ndarray] = []
        self._choices: list[np.ndarray] = []

    def store(self, t: float) -> None:
        """A second call at an inner date updates Y alone, since Z hedges the step after it."""
        y, choices = self._window(self._stepper.history[0]), self._window(self._stepper.choices)
        if self._times and self._times[-1] == t:
            self._y[-1], self._held[-1] = y, self._held[-1] if t else y
            earlier = self._choices[-1][1]
            earlier[...] = np.where(choices[1], choices[1], earlier)
            return
        self._times.append(t)
        self._y.append(y)
        self._held.append(y)
        self._choices.append(choices)

    def _window(self, array: np.ndarray) -> np.ndarray:
        part = array.reshape(*array.shape[:-1], *self._shape)[self._outer]
        return part.take(self._starts, axis=array.ndim - 2)

    def solutions(self, steps: int) -> list[Solution]:
        stepper, system, d = self._stepper, self._stepper.system, len(self._axes)
        times, y = np.array(self._times[::-1]), np.array(self._y[::-1])[self._inner]
        held, choices = np.array(self._held[::-1]), np.array(self._choices[::-1], dtype=np.int16)
        slopes = gradient(held, self._near)
        z = system.generator.z(times, self._axes, slopes[self._inner])
        z, choices = z.transpose(*range(1, d + 3), 0), choices[self._inner]
        choices[-1, 0] = -1
        hessians = _hessians(held[0], slopes[:, 0], self._near, system.x0)
        return [
            Solution(
                times=times,
                axes=self._axes,
                y=y[:, k],
                z=z[:, k],
                scenario=choices[:, 0, k],
                covariances=system.generator.covariances,
                hessian0=hessians[k],
                steps=steps,
                substeps=None,
                theta=None,
                work=stepper.work,
                engine="implicit",
                x0=system.x0,
                binding=choices[:, 1, k] if system.switches else None,
                time_derivative0=float(stepper.slopes[regime]),
                sensitivities=stepper.tangents[0, regime, stepper.origin].copy(),
            )
            for k, regime in enumerate(self._starts)
        ]


def _hessians(
    u: np.ndarray, slopes: np.ndarray, axes: Sequence[np.ndarray], x0: Sequence[float]
) -> np.ndarray:
    """At x0, as (starts, d, d), from u as (starts, *axes) and its gradient."""
    origin = list(map(bisect_left, axes, x0))
    at: Any = (..., *origin)
    found = np.empty((len(u), len(axes), len(axes)))
    for k, (x, i) in enumerate(zip(axes, origin, strict=True)):
        beside: Any = (..., *origin[:k], i + 1, *origin[k + 1 :])
        h = x[i + 1] - x[i]
        found[:, k, k] = (u[beside] - u[at] - h * slopes[k][at]) * (2 / h**2)  # of the parabola
    for j, k in combinations(range(len(axes)), 2):
        found[:, j, k] = found[:, k, j] = gradient(slopes[j], axes)[k][at]
    return found
