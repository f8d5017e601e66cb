"""One solve: from the terminal value back to t = 0.

Each step takes Y^{n+1} to Y^n as `block` states. Then Y is clipped to the obstacles. If events fall
on t_n they act on Y, and it is clipped again.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from math import ceil
from types import ModuleType
from typing import Any

import numpy as np

from gbsde.errors import ConvergenceError
from gbsde.model.coefficient import Coefficient
from gbsde.scheme.costs import SECONDS, seconds_for
from gbsde.scheme.engine import Run
from gbsde.scheme.lattice import compiled, sweep
from gbsde.scheme.lattice.block import Stencil
from gbsde.scheme.lattice.cost import estimate
from gbsde.scheme.lattice.equation import Equation
from gbsde.scheme.lattice.frames import Frames
from gbsde.scheme.lattice.grid import Grid, half_counts, resize
from gbsde.scheme.lattice.line import LineStep
from gbsde.scheme.lattice.payoffs import cell_averages
from gbsde.scheme.lattice.reflection import find_binding
from gbsde.scheme.lattice.scheme import Scheme, find_structure
from gbsde.scheme.lattice.stability import Stability
from gbsde.scheme.lattice.step import ThetaStep
from gbsde.scheme.lattice.weight import Weight, check_mean
from gbsde.scheme.meshes import open_mesh
from gbsde.scheme.native.machine_code import is_disabled
from gbsde.scheme.solution import Solution

# A level shares a kernel's loading with the next two, of 3 and 8 times its work.
_LEVELS_TO_COME = 12
_CHECKS = 16  # of stability, spread over the steps
_STEPS_BETWEEN_CHECKS = 32  # at least, in refinement, which distrusts coarse solves anyway
_HUGE = 1e290  # below this the sweep's sums cannot overflow


@np.errstate(all="ignore")
def march(equation: Equation, scheme: Scheme, grid: Grid, frames: int, run: Run) -> Solution:
    dynamics, drivers = equation.dynamics, equation.drivers
    structure = find_structure(scheme, equation)
    saving = seconds_for(estimate(structure, scheme, grid, frames).in_numpy)
    backend = choose_backend(saving * _LEVELS_TO_COME if scheme.regularised else saving)
    warnings = check_mean(dynamics, scheme)
    times, steps = scheme.times.tolist(), scheme.steps
    half = _half_counts(scheme, grid, structure.uses_z)
    stability = Stability(drivers, Weight(dynamics), scheme, grid) if structure.has_driver else None
    between_checks = max(ceil(steps / _CHECKS), _STEPS_BETWEEN_CHECKS if scheme.regularised else 1)
    kept = Frames(grid, scheme, frames, structure.has_obstacle)
    due = defaultdict(list)
    for event in equation.events:
        due[event.time].append(event)

    def with_events(n: int, y: np.ndarray) -> np.ndarray:
        u = _OnDate(y, times[n], grid, scheme.regularised)
        for event in due[times[n]]:
            event.apply(u)
        return u.y

    @lru_cache(maxsize=1)
    def clip(shape: tuple[int, ...]) -> Callable[[float, np.ndarray], np.ndarray]:
        return equation.obstacles.on(open_mesh(grid.axes(np.array(shape) // 2)))

    def reflect(n: int, free: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Y between the obstacles, and where they bind if this time is kept."""
        if not structure.has_obstacle:
            return free, None
        clipped = clip(free.shape)(times[n], free)
        return clipped, find_binding(free, clipped) if kept.wants(n) else None

    with _mapper(run.threads) as map_blocks:
        step: LineStep | ThetaStep
        if grid.stride and structure.has_three_points:
            step = LineStep(dynamics, drivers, scheme, grid, backend)
        else:
            stencil = Stencil(dynamics, structure, scheme, grid, backend.sweep)
            step = ThetaStep(stencil, drivers, structure.is_implicit, map_blocks)
        y = with_events(steps, np.zeros(2 * half[steps] + 1))
        kept.store(steps, y, None, None)
        for n in reversed(range(steps)):
            if stability and (times[n + 1] in due or n % between_checks == 0):
                stability.check(n, y)
            y, scenario = step(n, y, half[n], kept.wants(n))
            if not np.abs(y).max() < _HUGE:
                raise ConvergenceError(f"the solution blows up: it overflows at t = {times[n]:.4g}")
            y, binding = reflect(n, y)
            if kept.wants(n):
                kept.store(n, y, scenario, binding)
            if times[n] in due:
                y, binding = reflect(n, with_events(n, resize(y, half[n])))
                if kept.wants(n):
                    kept.store_paid(n, y, binding)
            if run.progress:
                run.progress(steps - n, steps)
    if stability:
        warnings += stability.warnings(dynamics.deviations)
    return Solution(
        times=scheme.times[kept.indices],
        dates=tuple(sorted(time for time in due if time < times[-1])),
        axes=kept.axes,
        y=kept.y,
        z=kept.z,
        scenario=kept.scenario,
        covariances=dynamics.covariances,
        hessian0=kept.hessian0,
        steps=steps,
        substeps=scheme.substeps,
        theta=scheme.theta,
        work=step.work,
        warnings=tuple(warnings),
        engine="lattice",
        x0=tuple(dynamics.x0.tolist()),
        binding=kept.binding,
    )


@dataclass
class _OnDate:
    """Y as events act on it. With `averages`, a payoff is averaged over cells."""

    y: np.ndarray
    t: float
    grid: Grid
    averages: bool

    def add(self, payoff: Coefficient, weight: float, regimes: Sequence[int]) -> None:
        half = half_counts(self.y)
        if self.averages:
            self.y = self.y + weight * cell_averages(payoff, self.t, self.grid, half)
        else:
            self.y = self.y + weight * payoff(self.t, open_mesh(self.grid.axes(half)))


def choose_backend(saving: float) -> ModuleType:
    """`compiled` if it saves enough seconds to repay loading it, and else `sweep`.

    `saving` is a modelled time, not a measured one, so the same solve always chooses alike.
    """
    return compiled if saving > SECONDS["loading a kernel"] and not is_disabled() else sweep


@contextmanager
def _mapper(threads: int) -> Iterator[Callable[..., Iterable[Any]]]:
    if threads == 1:
        yield map
    else:
        with ThreadPoolExecutor(threads) as pool:
            yield pool.map


def _half_counts(scheme: Scheme, grid: Grid, uses_z: bool) -> np.ndarray:
    """The points to each side of x0, at each time. No path outruns an aligned grid's moves."""
    half = grid.half_counts_at(scheme.times)
    if not grid.stride:
        return half
    moves = np.abs(scheme.law.moves).max(axis=0) * scheme.substeps
    if uses_z:  # the gradient looks one move further
        moves += 1
    return np.minimum(half, half[0] + np.outer(np.arange(len(half)), moves * grid.stride))
