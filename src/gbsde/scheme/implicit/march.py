"""One solve: from the last date back to t = 0."""

from bisect import bisect_left
from collections.abc import Callable, Collection, Sequence
from functools import partial
from itertools import pairwise
from math import inf
from typing import Any

import numpy as np

from gbsde.model.errors import ConvergenceError, LimitError
from gbsde.model.system import Payoff, System
from gbsde.scheme.engine import Progress
from gbsde.scheme.implicit.frames import Frames
from gbsde.scheme.implicit.line import Line
from gbsde.scheme.implicit.mesh import Mesh
from gbsde.scheme.implicit.newton import check_growth, newton_step
from gbsde.scheme.implicit.schedule import Date, OpenSwitches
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
        self._done = 0

    def run(
        self,
        schedule: Sequence[Date],
        reported: tuple[np.ndarray, ...],
        stride: int,
        most_work: float = inf,
    ) -> list[Solution]:
        """Report on those nodes, which are every `stride`-th. Give up after `most_work`."""
        self._most_work = most_work
        self._frames = frames = Frames(self._stepper, reported, stride)
        for (date, earlier), count in zip(pairwise(schedule), self._mesh.steps[::-1], strict=True):
            self._settle(date)
            if not self._done or self._done in self._kept:
                frames.store(date.time)
            if date.time in self._system.jumps:
                self._jump(date)
            self._cross(earlier.time, date, count)
        if self._settle(schedule[-1]):
            frames.store(0.0)
        return frames.solutions(self._done)

    def _settle(self, date: Date) -> bool:
        """Make the payments and switches of a date. Returns whether there are any."""
        stepper, t = self._stepper, date.time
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

        for payment in date.payments:
            amount = payment.weight * sample(payment.payoff)
            for regime in payment.regimes:
                if self._system.horizons[regime] >= t:
                    stepper.history[0, regime] += amount
        for index, payoff in date.probes.items():
            stepper.tangents[0, :-1, :, index] += date.live[:, None] * sample(payoff)
        self._switch(date, date.on, sample)
        return bool(sampled)

    def _switch(self, date: Date, switches: OpenSwitches, sample: Callable[[Payoff], Any]) -> None:
        if switches.payoffs:
            values = np.empty((1, len(switches.payoffs), len(self._stepper.points[0])))
            for index, payoff in enumerate(switches.payoffs):
                values[0, index] = sample(payoff)
            self._stepper.advance(_INSTANT, date.live, switches.table, values, date.time > 0)

    def _jump(self, date: Date) -> None:
        """u(t-, x) = u(t, jump(x)), after which the switches open before t may be made."""
        stepper, (x,), t = self._stepper, self._stepper.points, date.time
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
        self._switch(date, date.before, lambda payoff: payoff(t, [x]))

    def _cross(self, start: float, date: Date, count: int) -> None:
        """The steps between two dates, in runs that end at each frame."""
        stepper, generator = self._stepper, self._system.generator
        times, coefficients = time_steps(start, date.time, count)
        payoffs, table = date.before
        nodes = len(stepper.points[0])
        fixed = generator.is_linear and not generator.uses_time
        longest = max(1, _RUN // (nodes * max(len(payoffs), len(date.live)))) if fixed else 1
        longest = longest if len(self._mesh.axes) == 1 else 1  # a sparse step is long enough alone
        frames = (k - self._done for k in self._kept if 0 < k - self._done < count)
        for first, last in pairwise(sorted({*range(0, count, longest), *frames, count})):
            values = np.empty((last - first, len(payoffs), nodes))
            for index, payoff in enumerate(payoffs):
                values[:, index] = payoff(times[first:last, None], stepper.points)
            t, run = times.item(first), (coefficients[first:last], date.live, table, values)
            if not generator.is_linear:
                newton_step(stepper, t, coefficients[first], partial(stepper.advance, *run))
            else:
                if not fixed or not first:
                    operator = generator(t, stepper.points, None, None)
                    check_growth(operator, coefficients.item(-1 if fixed else first, 0), t)
                    stepper.set_operator(operator)
                stepper.advance(*run)
            self._done += last - first
            if stepper.work > self._most_work:
                steps = f"{sum(self._mesh.steps):,}"
                raise LimitError(f"a solve with {steps} steps iterates far beyond max_seconds")
            if self._done in self._kept:
                self._frames.store(start if last == count else times.item(last - 1))
            if self._progress:
                self._progress(self._done, sum(self._mesh.steps))
        if not np.abs(stepper.history[0]).max() < 1e290:
            raise ConvergenceError(f"the solution blows up: it overflows before t = {start:.4g}")
