"""One solve: from the last date back to t = 0."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from math import inf
from typing import Any

import numpy as np

from gbsde.errors import ConvergenceError, LimitError
from gbsde.model.system import Payoff, System
from gbsde.scheme.engine import Progress
from gbsde.scheme.implicit.frames import Frames
from gbsde.scheme.implicit.line import Line
from gbsde.scheme.implicit.mesh import Mesh
from gbsde.scheme.implicit.newton import check_growth, newton_step
from gbsde.scheme.implicit.samples import Samples
from gbsde.scheme.implicit.schedule import Date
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
    """`mesh` is the one to solve on, and `kept` lists the steps after which a frame is stored.

    They rise, and end with the last step. Payoffs at points come from `samples`, if it is given.
    """

    def __init__(
        self,
        system: System,
        mesh: Mesh,
        kept: Sequence[int],
        progress: Progress | None,
        samples: Samples | None = None,
    ) -> None:
        self._system, self._mesh, self._kept, self._progress = system, mesh, kept, progress
        self._samples, origin = samples, 0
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
        if schedule[-1].payoffs:
            self._settle(schedule[-1])
            frames.store(0.0)
        return frames.solutions(self._done)

    def _settle(self, date: Date) -> None:
        """Make the payments and switches of a date."""
        stepper, t = self._stepper, date.time
        sampled = {key: self._sample(payoff, t) for key, payoff in date.payoffs.items()}
        for payment in date.payments:
            amount = payment.weight * sampled[id(payment.payoff)]
            for regime in payment.regimes:
                if self._system.horizons[regime] >= t:
                    stepper.history[0, regime] += amount
        for index, payoff in date.probes.items():
            stepper.tangents[0, :-1, :, index] += date.live[:, None] * sampled[id(payoff)]
        if date.on.payoffs:
            self._switch(date, date.on.table, [sampled[id(p)] for p in date.on.payoffs])

    def _sample(self, payoff: Payoff, t: float) -> Any:
        # An obstacle holds at points, and so does today's value.
        stepper, kinks = self._stepper, self._mesh.kinks.get((id(payoff), t)) if t else None
        if self._samples and not kinks:
            return self._samples(payoff, t, len(stepper.points[0]))
        return payoff(t, stepper.points) if kinks is None else stepper.sample(payoff, t, kinks)

    def _switch(self, date: Date, table: np.ndarray, payoffs: list[Any]) -> None:
        values = np.empty((1, len(payoffs), len(self._stepper.points[0])))
        for index, payoff in enumerate(payoffs):
            values[0, index] = payoff
        self._stepper.advance(_INSTANT, date.live, table, values, average=date.time > 0)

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
        if date.before.payoffs:
            self._switch(date, date.before.table, [p(t, [x]) for p in date.before.payoffs])

    def _cross(self, start: float, date: Date, count: int) -> None:
        """The steps between two dates, in runs that end at each frame."""
        stepper, generator = self._stepper, self._system.generator
        times, coefficients = time_steps(start, date.time, count)
        payoffs, table = date.before
        nodes = len(stepper.points[0])
        fixed = generator.is_linear and not generator.uses_time
        longest = max(1, _RUN // (nodes * max(len(payoffs), len(date.live)))) if fixed else 1
        longest = longest if len(self._mesh.axes) == 1 else 1  # a sparse step is long enough alone
        last = 0
        while (first := last) < count:
            frame = self._kept[bisect_right(self._kept, self._done)]
            last = min(count, first + min(longest, frame - self._done))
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
            if self._done == frame:
                self._frames.store(start if last == count else times.item(last - 1))
            if self._progress:
                self._progress(self._done, sum(self._mesh.steps))
        if not np.abs(stepper.history[0]).max() < 1e290:
            raise ConvergenceError(f"the solution blows up: it overflows before t = {start:.4g}")
