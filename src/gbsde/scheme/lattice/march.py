"""One solve: from the terminal value back to t = 0."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from types import ModuleType
from typing import Any

import numpy as np

from gbsde.errors import ConvergenceError
from gbsde.scheme.engine import Progress
from gbsde.scheme.lattice import compiled, sweep
from gbsde.scheme.lattice.block import Stencil
from gbsde.scheme.lattice.cost import estimate
from gbsde.scheme.lattice.equation import Equation
from gbsde.scheme.lattice.frames import Frames
from gbsde.scheme.lattice.grid import Grid, resize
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

LOAD_SECONDS = 0.03  # to load the cached machine code, on the core that the costs model
_LEVELS_TO_COME = 12  # a level shares that load with the next two, of 3 and 8 times its work
_CHECKS = 16  # of stability, spread over the steps
_HUGE = 1e290  # below this the sweep's sums cannot overflow


@np.errstate(all="ignore")
def march(
    equation: Equation,
    scheme: Scheme,
    grid: Grid,
    frames: int,
    threads: int = 1,
    progress: Progress | None = None,
) -> Solution:
    dynamics, drivers, payoffs, obstacles = equation
    structure = find_structure(scheme, dynamics, drivers, any(obstacles))
    saving = estimate(structure, scheme, grid, frames)[1]
    backend = choose_backend(saving * _LEVELS_TO_COME if scheme.regularised else saving)
    warnings = check_mean(dynamics, scheme)
    times, steps = scheme.times.tolist(), scheme.steps
    live = _live(scheme, grid, structure.gradient)
    stability = Stability(drivers, Weight(dynamics), scheme, grid) if structure.driven else None
    # Refinement distrusts coarse solves anyway, so it can afford to look less often.
    between_checks = max(-(-steps // _CHECKS), 32 if scheme.regularised else 1)
    kept = Frames(grid, scheme, frames, structure.reflected)

    def payoff(n: int) -> np.ndarray:
        function = payoffs[times[n]]
        if scheme.regularised:
            return cell_averages(function, times[n], grid, live[n])
        return function(times[n], open_mesh(grid.axes(live[n]))) + np.zeros(2 * live[n] + 1)

    @lru_cache(maxsize=1)
    def clip(shape: tuple[int, ...]) -> Callable[[float, np.ndarray], np.ndarray]:
        return obstacles.on(open_mesh(grid.axes(np.array(shape) // 2)))

    def reflect(n: int, free: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        if not structure.reflected:
            return free, None
        clipped = clip(free.shape)(times[n], free)
        return clipped, find_binding(free, clipped) if kept.wants(n) else None

    with _mapper(threads) as map_blocks:
        step: LineStep | ThetaStep
        if grid.stride and structure.line:
            step = LineStep(dynamics, drivers, scheme, grid, backend)
        else:
            stencil = Stencil(dynamics, structure, scheme, grid, backend.sweep)
            step = ThetaStep(stencil, drivers, structure.implicit, map_blocks)
        y = payoff(steps)
        kept.store(steps, y, None, None)
        for n in reversed(range(steps)):
            if stability and (times[n + 1] in payoffs or n % between_checks == 0):
                stability.check(n, y)
            y, scenario = step(n, y, live[n], kept.wants(n))
            if not np.abs(y).max() < _HUGE:
                raise ConvergenceError(f"the solution blows up: it overflows at t = {times[n]:.4g}")
            y, binding = reflect(n, y)
            if kept.wants(n):
                kept.store(n, y, scenario, binding)
            if times[n] in payoffs:
                y, binding = reflect(n, resize(y, live[n]) + payoff(n))
                if kept.wants(n):
                    kept.store_paid(n, y, binding)
            if progress:
                progress(steps - n, steps)
    if stability:
        warnings += stability.warnings(dynamics.deviations)
    return Solution(
        times=scheme.times[kept.indices],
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
        x0=tuple(dynamics.x0.tolist()),
        binding=kept.binding,
    )


def choose_backend(saving: float) -> ModuleType:
    """`compiled` if it saves enough seconds to repay loading it, and else `sweep`.

    `saving` is a modelled time, not a measured one, so the same solve always chooses alike.
    """
    return compiled if saving > LOAD_SECONDS and not is_disabled() else sweep


@contextmanager
def _mapper(threads: int) -> Iterator[Callable[..., Iterable[Any]]]:
    if threads == 1:
        yield map
    else:
        with ThreadPoolExecutor(threads) as pool:
            yield pool.map


def _live(scheme: Scheme, grid: Grid, gradient: bool) -> np.ndarray:
    """The half counts at each time. On an aligned grid no path outruns the lattice."""
    live = grid.live(scheme.times)
    if not grid.stride:
        return live
    reach = (np.abs(scheme.law.moves).max(axis=0) * scheme.substeps + gradient) * grid.stride
    return np.minimum(live, live[0] + np.outer(np.arange(len(live)), reach))
