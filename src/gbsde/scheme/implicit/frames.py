"""Keep the reported window at chosen times, and turn it into Solutions."""

from bisect import bisect_left
from typing import Any

import numpy as np

from gbsde.scheme.implicit.derivatives import derivatives
from gbsde.scheme.implicit.stepper import Stepper
from gbsde.scheme.solution import Solution


class Frames:
    """`axes` are the reported nodes: every `stride`-th of the mesh, within a window."""

    def __init__(self, stepper: Stepper, axes: tuple[np.ndarray, ...], stride: int) -> None:
        self._stepper, self._axes, system = stepper, axes, stepper.system
        self._starts = np.array(system.starts)
        self._near: list[np.ndarray] = []  # with one more node on each side, for derivatives
        self._inner: Any = (...,)  # the reported nodes among those
        self._origin: Any = (0, slice(None))  # (0, x0) among those
        near: Any = (...,)
        shape = []
        for nodes, reported, start in zip(stepper.axes, axes, system.x0, strict=True):
            first = bisect_left(nodes, reported[0])
            last, low = first + stride * (len(reported) - 1), max(first - 1, 0)
            shape.append(len(nodes))
            near += (slice(low, last + 2),)
            self._near.append(nodes[near[-1]])
            self._inner += (slice(first - low, last - low + 1, stride),)
            self._origin += (bisect_left(self._near[-1], start),)
        self._u = stepper.history.reshape(2, -1, *shape)[near][0]  # views of the state
        self._made = stepper.choices.reshape(2, -1, *shape)[near][self._inner]
        self._times: list[float] = []
        self._y: list[np.ndarray] = []
        self._held: list[np.ndarray] = []
        self._choices: list[np.ndarray] = []

    def store(self, t: float) -> None:
        """A second call at an inner date updates Y alone, since Z hedges the step after it."""
        y, choices = self._u.take(self._starts, 0), self._made.take(self._starts, 1)
        if self._times and self._times[-1] == t:
            self._y[-1], self._held[-1] = y, self._held[-1] if t else y
            earlier = self._choices[-1][1]
            earlier[...] = np.where(choices[1], choices[1], earlier)
            return
        self._times.append(t)
        self._y.append(y)
        self._held.append(y)
        self._choices.append(choices)

    def solutions(self, steps: int) -> list[Solution]:
        stepper, system, d = self._stepper, self._stepper.system, len(self._axes)
        times, y = np.array(self._times[::-1]), np.array(self._y[::-1])[self._inner]
        choices = np.array(self._choices[::-1], dtype=np.int16)
        choices[-1, 0] = -1
        slopes, hessians = self._derivatives(np.array(self._held[::-1]))
        z = system.generator.z(times, self._axes, slopes).transpose(*range(1, d + 3), 0)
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
                time_derivative0=stepper.slopes.item(regime),
                sensitivities=stepper.tangents[0, regime, stepper.origin].copy(),
            )
            for k, regime in enumerate(system.starts)
        ]

    def _derivatives(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From u as (times, starts, *axes): the reported gradient, and each start's Hessian."""
        slopes, hessians = [], np.empty((len(self._starts), len(self._axes), len(self._axes)))
        for k, x in enumerate(self._near):
            found = derivatives(u, x, 2 + k)
            slopes.append(found[0][self._inner])
            hessians[:, k, k] = found[1][self._origin]
            for j in range(k):
                mixed = derivatives(found[0, :1], self._near[j], 2 + j)[0]
                hessians[:, j, k] = hessians[:, k, j] = mixed[self._origin]
        return np.array(slopes), hessians
