"""One solve: from the last date back to t = 0."""

from bisect import bisect_left
from collections.abc import Callable, Collection, Sequence
from functools import partial
from itertools import pairwise
from math import inf
from typing import Any

import numpy as np

from gbsde.model.errors import ConvergenceError, LimitError
from gbsde.model.system import Payoff, Switch, System
from gbsde.scheme.engine import Progress
from gbsde.scheme.implicit.frames import Frames
from gbsde.scheme.implicit.line import Line
from gbsde.scheme.implicit.mesh import Mesh
from gbsde.scheme.implicit.newton import check_growth, newton_step
from gbsde.scheme.implicit.stepper import Stepper
from gbsde.scheme.implicit.timing import time_steps
from gbsde.scheme.meshes import lagrange, limited
from gbsde.scheme.solution import Solution

_RUN = 2**20  # values of nodes that a run of steps may take in payoffs, or between two reports
_INSTANT = np.zeros((1, 3))


def stepper_for(dimension: int) -> type[Stepper]:
    if dimension == 1:
        return Line
    from gbsde.scheme.implicit.plane import Plane  # SciPy is slow to import

    return Plane


class March:
    """`mesh` is the one to solve on, and `kept` holds the steps after which a frame is stored."""

    def __init__(
        self, system: System, mesh: Mesh, kept: Collection[int], progress: Progress | None
    ) -> None:
        self._system, self._mesh, self._kept, self._progress = system, mesh, kept, progress
        origin = 0
        for axis, start in zip(mesh.axes, system.x0, strict=True):
            origin = origin * len(axis) + bisect_left(axis, start)
        self._stepper = stepper_for(system.dimension)(system, mesh.axes, origin)
        self._stepper.is_upwind = mesh.is_upwind
        self._horizons = np.array(system.horizons)
        self._done = 0

    def run(
        self, reported: tuple[np.ndarray, ...], stride: int, most_work: float = inf
    ) -> list[Solution]:
        """Report on those nodes, which are every `stride`-th. Give up after `most_work`."""
        self._most_work = most_work
        self._frames = frames = Frames(self._stepper, reported, stride)
        intervals = zip(pairwise(self._mesh.dates), self._mesh.steps, strict=True)
        for (start, end), count in reversed(list(intervals)):
            self._live = (self._horizons >= end).astype(np.int64)
            self._settle(end)
            if not self._done or self._done in self._kept:
                frames.store(end)
            between = [s.start <= start and end <= s.end for s in self._system.switches]
            if end in self._system.jumps:
                self._jump(end, between)
            self._cross(start, end, count, between)
        self._live = (self._horizons >= 0).astype(np.int64)
        if self._settle(0.0):
            frames.store(0.0)
        return frames.solutions(self._done)

    def _settle(self, t: float) -> bool:
        """Make the payments and switches of a date. Returns whether there are any."""
        system, stepper = self._system, self._stepper
        sampled: dict[int, np.ndarray] = {}

        def sample(payoff: Payoff) -> np.ndarray:
            key = id(payoff)
            if key not in sampled:
                kinks = self._mesh.kinks.get((key, t))
                if kinks is None or not t:  # an obstacle holds at points, and so does today's value
                    sampled[key] = payoff(t, stepper.points)
                else:
                    sampled[key] = stepper.sample(payoff, t, kinks)
            return sampled[key]

        for payment in system.payments:
            if payment.time == t:
                amount = payment.weight * sample(payment.payoff)
                for regime in payment.regimes:
                    if system.horizons[regime] >= t:
                        stepper.history[0, regime] += amount
        for index, (time, payoff) in enumerate(system.probes):
            if time == t:
                stepper.tangents[0, :-1, :, index] += self._live[:, None] * sample(payoff)
        active = [switch.start <= t <= switch.end for switch in system.switches]
        self._switch(t, active, sample)
        return bool(sampled)

    def _switch(self, t: float, active: list[bool], sample: Callable[[Payoff], Any]) -> None:
        if any(active):
            table, payoffs = _tabulate(self._system.switches, active)
            values = np.empty((1, len(payoffs), len(self._stepper.points[0])))
            for index, payoff in enumerate(payoffs):
                values[0, index] = sample(payoff)
            self._stepper.advance(_INSTANT, self._live, table, values, average=t > 0)

    def _jump(self, t: float, active: list[bool]) -> None:
        """u(t-, x) = u(t, jump(x)), after which the switches open before t may be made."""
        stepper, (x,) = self._stepper, self._stepper.points
        landing = self._system.jumps[t](x)
        indices, weights = lagrange(x, landing.clip(x[0], x[-1]))
        # Beyond the mesh u goes on as a straight line.
        for end, inner, out in ((0, 1, landing < x[0]), (-1, -2, landing > x[-1])):
            excess = (landing[out] - x[end]) / (x[end] - x[inner])
            weights[end, out] += excess
            weights[inner, out] -= excess

        def landed(u: np.ndarray) -> np.ndarray:
            return limited(np.einsum("rki,ki->ri", u[:, indices], weights), u, x, landing)

        if self._system.probes:  # their derivatives, by a complex step
            for u, tangents in zip(stepper.history[0, :-1], stepper.tangents[0, :-1], strict=True):
                tangents[...] = 1e50 * landed(u + 1e-50j * tangents.T).imag.T
        stepper.history[0] = landed(stepper.history[0])
        self._switch(t, active, lambda payoff: payoff(t, [x]))

    def _cross(self, start: float, end: float, count: int, active: list[bool]) -> None:
        """The steps between two dates, in runs that end at each frame."""
        stepper, generator = self._stepper, self._system.generator
        times, coefficients = time_steps(start, end, count)
        inside = np.maximum(times, start + 1e-9 * (end - start))  # a coefficient may jump at start
        table, payoffs = _tabulate(self._system.switches, active)
        nodes = len(stepper.points[0])
        fixed = generator.is_linear and not generator.uses_time
        longest = max(1, _RUN // (nodes * max(len(payoffs), len(self._live)))) if fixed else 1
        longest = longest if len(self._mesh.axes) == 1 else 1  # a sparse step is long enough alone
        frames = (k - self._done for k in self._kept if 0 < k - self._done < count)
        for first, last in pairwise(sorted({*range(0, count, longest), *frames, count})):
            values = np.empty((last - first, len(payoffs), nodes))
            for index, payoff in enumerate(payoffs):
                values[:, index] = payoff(inside[first:last, None], stepper.points)
            t, run = float(inside[first]), (coefficients[first:last], self._live, table, values)
            if not generator.is_linear:
                newton_step(stepper, t, coefficients[first], partial(stepper.advance, *run))
            else:
                if not fixed or not first:
                    operator = generator(t, stepper.points, None, None)
                    check_growth(operator, coefficients[-1 if fixed else first, 0], t)
                    stepper.set_operator(operator)
                stepper.advance(*run)
            self._done += last - first
            if stepper.work > self._most_work:
                steps = f"{sum(self._mesh.steps):,}"
                raise LimitError(f"a solve with {steps} steps iterates far beyond max_seconds")
            if self._done in self._kept:
                self._frames.store(float(times[last - 1]))
            if self._progress:
                self._progress(self._done, sum(self._mesh.steps))
        if not np.abs(stepper.history[0]).max() < 1e290:
            raise ConvergenceError(f"the solution blows up: it overflows before t = {start:.4g}")


def _tabulate(switches: Sequence[Switch], active: list[bool]) -> tuple[np.ndarray, list[Payoff]]:
    """The distinct payoffs of the active switches, and each switch's index among them, or -1."""
    payoffs = {id(s.payoff): s.payoff for s, on in zip(switches, active, strict=True) if on}
    index = dict(zip(payoffs, range(len(payoffs)), strict=True))
    table = [index[id(s.payoff)] if on else -1 for s, on in zip(switches, active, strict=True)]
    return np.array(table, dtype=np.int64), list(payoffs.values())
