"""The θ-scheme with path variables, in one dimension.

The step is that of `block`. With W the weight, Δ = Δ<B>, and A' the path variables after the step,

    Y^n(x, A) = Ê[ W (Ŷ + (1-θ1) Δt f(t_{n+1}, Ŷ) + (1-θ2) g(t_{n+1}, Ŷ) Δ) + θ2 g(t_n, Y^n) Δ ]
                + θ1 Δt f(t_n, Y^n),       Ŷ = Y^{n+1}(x + ΔB, A').

A substep moves B up or down by h, or not at all. So the ups less the downs give ΔB, and their sum
gives Δ: the lattice counts <B> by itself, and a variable that follows it lands on nodes. Any other
variable grows by Euler's method, and a running extreme sees the ends of the steps alone.
"""

from collections import defaultdict
from collections.abc import Callable
from math import ceil, sqrt
from typing import Any

import numpy as np

from gbsde.errors import ConvergenceError, LimitError
from gbsde.model.coefficient import Coefficient, Points
from gbsde.model.events import Event
from gbsde.model.problem import Problem
from gbsde.scheme.costs import Cost
from gbsde.scheme.engine import Progress
from gbsde.scheme.meshes import derivatives
from gbsde.scheme.path_mesh.axes import Layout, PathAxes
from gbsde.scheme.path_mesh.on_date import OnDate
from gbsde.scheme.path_mesh.pilot import Dynamics, Pilot
from gbsde.scheme.path_mesh.table import Axes, Table
from gbsde.scheme.solution import Solution

_ITERATIONS = 200  # of the fixed point for an implicit step. Each gains a factor of Δt·∂f/∂y.
_PRECISION = 1e-13  # relative
# An interpolated variable gets as many nodes as x, about: its coarsest cells are cut into this
# share of the moves in a standard deviation.
_PARTS_PER_MOVE = 1 / 2
_MOST_NODES = 10_000  # of x. A copy of x has as many lines.

Leaves = dict[tuple[int, int], np.ndarray]  # by the numbers of ups and of downs


def refusal(problem: Problem) -> str:
    """What it cannot solve together with a path."""
    features = {
        "more than one axis": problem.dimension > 1,
        "Z in a driver": problem.uses_z,
        "an obstacle": problem.lower_obstacle or problem.upper_obstacle,
        "the term a·Z": problem.a,
        "a stated law": problem.stated_law,
    }
    return ", ".join(name for name, is_there in features.items() if is_there)


class PathScheme:
    """`window` and `width` are in standard deviations. Only the fields at t = 0 are kept."""

    @np.errstate(all="ignore")
    def __init__(
        self,
        problem: Problem,
        times: np.ndarray,
        theta: tuple[float, float],
        substeps: int,
        window: float,
        width: float,
    ) -> None:
        model = problem.path_model
        assert model
        self._problem, self._model, self._times = problem, model, times.tolist()
        self._theta, self._substeps = theta, substeps
        self._variances = problem.covariances[:, 0, 0]
        self._greatest = greatest = float(self._variances.max())
        (x0,), deviation = problem.x0, sqrt(greatest * problem.T)
        self._h = sqrt(greatest * np.diff(times).max() / substeps)
        moves = deviation / self._h
        half = ceil((window + width) * moves)
        if 2 * half > _MOST_NODES:
            message = (
                f"with a path, {2 * half + 1:,} points are beyond the limit of {_MOST_NODES:,}"
            )
            raise LimitError(f"{message}; use fewer steps")
        self._x = x0 + self._h * np.arange(-half, half + 1)
        self._shown = slice(half - ceil(window * moves), half + ceil(window * moves) + 1)

        # On the lattice, <B> may stand still or grow at the greatest variance.
        ends = np.array([[0.0], [greatest]])
        dynamics = Dynamics(problem.T, x0, lambda w: x0 + deviation * w, lambda t, x: ends)
        self._pilot = Pilot(model, dynamics, window + width, window)
        self._axes = PathAxes(Layout(self._pilot), self._x, ceil(_PARTS_PER_MOVE * moves))
        self._work = 0

    def cost(self) -> Cost:
        nodes = [self._axes_at(t, before=True).lines * len(self._x) for t in self._times[1:]]
        leaves = (self._substeps + 1) * (self._substeps + 2) // 2
        is_implicit = self._problem.has_driver and any(self._theta)
        sweeps = self._substeps * (10 if is_implicit else 1)  # the fixed point takes about ten
        operations = {
            "step on lines": len(nodes) * leaves,
            "interpolation": sum(nodes) * leaves,
            "edge in NumPy": sum(nodes) * leaves * sweeps * 3,
        }
        return Cost.of(operations, max(nodes) * (3 * leaves + 12)).checked("use fewer steps")

    def _axes_at(self, t: float, before: bool) -> Axes:
        """Just before t, or just after it."""
        pilot = self._pilot
        period = pilot.period_before(t) + (not before and t in pilot.dates[1:])
        axes, spanned = self._axes.at(t, period), pilot.spanned(pilot.periods[period])
        path = list(axes.path)
        for index in spanned:
            if (rate := self._counted_rate(index)) is not None:
                count = round(self._greatest * t / self._h**2)
                start = self._model.variables[index].start
                path[index] = np.unique(
                    start + rate * np.linspace(0, self._greatest * t, count + 1)
                )
        return axes._replace(path=path)

    def _counted_rate(self, index: int) -> float | None:
        """If the variable is a multiple of <B> throughout."""
        variable, is_set = (
            self._model.variables[index],
            any(index in f.sets for f in self._model.fixings),
        )
        rate = variable.per_variation
        is_counted = isinstance(rate, Coefficient) and not variable.per_time and not is_set
        return getattr(rate, "constant", None) if is_counted else None

    @np.errstate(all="ignore")
    def solve(self, progress: Progress | None) -> Solution:
        self.cost()  # refuses what is too large
        due: dict[float, list[Event[Any]]] = defaultdict(list)
        for event in self._problem.events:
            due[event.time].append(event)

        def on(t: float, later: Table | None) -> OnDate:
            u = OnDate(self._model, t, later)
            for event in due[t]:
                event.apply(u)
            return u

        times, table = self._times, None
        for n in reversed(range(len(times) - 1)):
            table = self._step(times[n], times[n + 1], on(times[n + 1], table))
            if progress:
                progress(len(times) - 1 - n, len(times) - 1)
        x = self._x
        y = on(0.0, table)(self._model.starting_at([x]))[:, 0, 0]
        z, second = derivatives(y, x, 0)
        return Solution(
            times=np.zeros(1),
            axes=(x[self._shown],),
            y=y[None, self._shown],
            z=z[None, self._shown, None],
            covariances=self._problem.covariances,
            hessian0=second[len(x) // 2].reshape(1, 1),
            steps=len(times) - 1,
            substeps=self._substeps,
            theta=self._theta,
            work=self._work,
            x0=self._problem.x0,
        )

    def _step(self, t: float, t_next: float, later: OnDate) -> Table:
        problem, (theta1, theta2), dt = self._problem, self._theta, t_next - t
        axes = self._axes_at(t, before=False)
        point = self._model.settled(t, axes.points())
        h = sqrt(self._greatest * dt / self._substeps)
        b = sum(term.coefficient(t, point) for term in problem.b)
        leaves: Leaves = {}
        for ups in range(self._substeps + 1):
            for downs in range(self._substeps + 1 - ups):
                move, variation = (ups - downs) * h, (ups + downs) * h**2
                _, *path = self._model.grown(t, point, dt, variation / dt)
                there = self._model.settled(t_next, [point[0] + move, *path])
                y = later(there)[..., 0, 0]
                explicit = y + (1 - theta1) * dt * self._f(t_next, there, y, theta1 < 1)
                explicit += (1 - theta2) * variation * self._g(t_next, there, y, theta2 < 1)
                leaves[ups, downs] = np.exp(b * move - b**2 * variation / 2) * explicit

        def implicit(y: np.ndarray) -> np.ndarray:
            reward = theta2 * h**2 * self._g(t, point, y, theta2 > 0)
            return self._expectation(leaves, reward) + theta1 * dt * self._f(
                t, point, y, theta1 > 0
            )

        y = self._expectation(leaves, 0.0)
        if problem.has_driver and (theta1 or theta2):
            y = _fixed_point(implicit, y, t)
        if not np.isfinite(y).all():
            raise ConvergenceError(f"the solution blows up near t = {t:.4g}")
        return Table(axes, y[..., None, None])

    def _f(self, t: float, point: Points, y: np.ndarray, is_wanted: bool) -> Any:
        return self._problem.f(t, point, y) if is_wanted else 0.0

    def _g(self, t: float, point: Points, y: np.ndarray, is_wanted: bool) -> Any:
        return sum(term.coefficient(t, point, y) for term in self._problem.g if is_wanted)

    def _expectation(self, leaves: Leaves, reward: Any) -> np.ndarray:
        """By induction over the substeps. Each move earns `reward`, and has the chance q / 2σ̄²."""
        least, values = self._variances.min() / self._greatest, leaves
        for done in reversed(range(self._substeps)):
            earlier = {}
            for ups, downs in ((u, d) for u in range(done + 1) for d in range(done + 1 - u)):
                stays = values[ups, downs]
                gain = (values[ups + 1, downs] + values[ups, downs + 1]) / 2 + reward - stays
                earlier[ups, downs] = stays + np.maximum(least * gain, gain)
                self._work += 3 * stays.size
            values = earlier
        return values[0, 0]


def _fixed_point(
    function: Callable[[np.ndarray], np.ndarray], y: np.ndarray, t: float
) -> np.ndarray:
    for _ in range(_ITERATIONS):
        y, before = function(y), y
        if np.all(np.abs(y - before) <= _PRECISION * (np.abs(y) + np.abs(y).mean())):
            return y
    raise ConvergenceError(
        f"the implicit step does not converge at t = {t:.4g}: the driver is too stiff for these "
        "steps; use more of them, or the implicit engine"
    )
