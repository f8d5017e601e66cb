"""Implicit finite differences as an `Engine`. It takes a System as well as a Problem."""

from math import prod

import numpy as np

from gbsde.errors import InputError
from gbsde.formulas.formula import is_list
from gbsde.model.coefficient import axis_names
from gbsde.model.problem import Problem
from gbsde.model.system import System
from gbsde.scheme.arguments import read_count, read_positive
from gbsde.scheme.engine import DEFAULT_FRAMES, DEFAULT_WINDOW, Arrays, Cost, Settings
from gbsde.scheme.implicit.levels import ImplicitLevels, estimate, window_of
from gbsde.scheme.implicit.march import March
from gbsde.scheme.implicit.mesh import make_mesh, split
from gbsde.scheme.implicit.normal_form import to_system
from gbsde.scheme.implicit.scales import choose_width
from gbsde.scheme.implicit.schedule import make_schedule
from gbsde.scheme.meshes import subdivide
from gbsde.scheme.solution import Solution, Variable, described
from gbsde.scheme.survey.obstacles import check_obstacles

STEPS_PER_PART = {1: 4, 2: 8}  # by dimension: N steps cut each coarsest cell into N over this parts
_MARGIN = 4.5  # standard deviations, at least, between the window and the end of the mesh


def refusal(problem: Problem) -> str:
    return "a problem in three dimensions" if problem.dimension > 2 else ""


@np.errstate(all="ignore")
def make_grid(problem: Problem | System, settings: Settings) -> dict[str, Variable]:
    system, steps = _system(problem), _steps(settings)
    d = system.dimension
    window = DEFAULT_WINDOW[d] if settings.window is None else settings.window
    window = read_positive(window, "window")
    if settings.width is None:
        width = _width(system, window, 1e-10)
    else:
        width = window + read_positive(settings.width, "width")
    base, parts = make_mesh(system, width).axes, max(1, round(steps / STEPS_PER_PART[d]))
    estimate(system, prod(len(axis) * parts for axis in base), steps, 1)
    _check(problem, system, base)
    variables = {
        name: described((name,), axis, f"position {name} of the state")
        for name, axis in zip(axis_names(d), split(base, parts), strict=True)
    }
    ends = np.array([axis[[0, -1]] for axis in window_of(system, base, window)])
    return variables | {
        "window": described(("axis", "side"), ends, "ends of the reported window"),
        "width": described(("axis",), np.full(d, width), "standard deviations on each side"),
    }


@np.errstate(all="ignore")
def cost(problem: Problem | System, settings: Settings, grid: Arrays) -> Cost:
    system, steps = _system(problem), _steps(settings)
    nodes = prod(len(grid[name]) for name in axis_names(system.dimension))
    return estimate(system, nodes, steps, min(steps, _frames(system, settings)))


@np.errstate(all="ignore")
def solve(problem: Problem | System, settings: Settings, grid: Arrays) -> list[Solution]:
    system = _system(problem)
    cost(system, settings, grid)
    base = make_mesh(system, float(grid["width"][0]))
    # The steps are shared out as on the coarsest mesh, with at least one between two dates.
    ends = np.round(np.cumsum([0, *base.steps]) * _steps(settings) / sum(base.steps))
    steps = np.maximum(np.diff(ends), 1).astype(int).tolist()
    axes = tuple(grid[name] for name in axis_names(system.dimension))
    frames = min(sum(steps), _frames(system, settings))
    kept = [k * sum(steps) // frames for k in range(1, frames + 1)]
    reported = tuple(x[(a <= x) & (x <= b)] for x, (a, b) in zip(axes, grid["window"], strict=True))
    mesh = base._replace(axes=axes, steps=steps)
    march = March(system, mesh, kept, settings.progress)
    return march.run(make_schedule(system, mesh.dates), reported, 1)


@np.errstate(all="ignore")
def levels(problem: Problem | System, settings: Settings, tol: float) -> ImplicitLevels:
    system = _system(problem, with_corners=True)
    found = ImplicitLevels(system, settings, _width(system, settings.window, tol / 30))
    _check(problem, system, found.base.axes)
    return found


def _system(problem: Problem | System, with_corners: bool = False) -> System:
    return to_system(problem, with_corners) if isinstance(problem, Problem) else problem


def _check(problem: Problem | System, system: System, axes: tuple[np.ndarray, ...]) -> None:
    if isinstance(problem, Problem):
        finer = [subdivide(axis, 16 // len(axes) ** 3) for axis in axes]
        check_obstacles(problem, finer, [0, *system.dates, system.T])


def _width(system: System, window: float, negligible: float) -> float:
    return max(system.width or choose_width(system, negligible), window + _MARGIN)


def _steps(settings: Settings) -> int:
    for name in ("theta", "substeps", "dx"):
        if getattr(settings, name) is not None:
            raise InputError("belongs to the lattice, and the implicit engine has none", name)
    if is_list(settings.steps):
        raise InputError("the implicit engine chooses its own times; give their number", "steps")
    return read_count(settings.steps, "steps")


def _frames(system: System, settings: Settings) -> int:
    frames = DEFAULT_FRAMES[system.dimension] if settings.frames is None else settings.frames
    return read_count(frames, "frames")
