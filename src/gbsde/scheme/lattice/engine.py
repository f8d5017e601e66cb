"""The θ-scheme as an `Engine`."""

from typing import TYPE_CHECKING

import numpy as np

from gbsde.model.coefficient import axis_names
from gbsde.model.problem import Problem
from gbsde.scheme.arguments import read_count
from gbsde.scheme.engine import DEFAULT_FRAMES, Arrays, Cost, Settings
from gbsde.scheme.lattice.cost import estimate
from gbsde.scheme.lattice.domain import Domain, choose_width
from gbsde.scheme.lattice.grid import Grid, choose_grid
from gbsde.scheme.lattice.march import march
from gbsde.scheme.lattice.settings import Scheme, paper_scheme
from gbsde.scheme.solution import Solution, Variable, described

if TYPE_CHECKING:
    from gbsde.scheme.lattice.levels import LatticeLevels


def refusal(problem: Problem) -> str:
    return ", ".join(problem.beyond_paper)


def make_grid(problem: Problem, settings: Settings) -> dict[str, Variable]:
    scheme = _scheme(problem, settings)
    grid = choose_grid(problem, scheme, settings.dx, settings.window, settings.width)
    domain = grid.domain
    axes = grid.axes(grid.live(domain.times[-1:])[0])
    variables = {
        name: described((name,), axis, f"position {name} of B, on the widest level")
        for name, axis in zip(axis_names(len(axes)), axes, strict=True)
    }
    return variables | {
        "t": described(("t",), domain.times, "time"),
        "dx": described(("axis",), grid.dx, "spacing"),
        "stride": described(("axis",), np.full(len(axes), grid.stride), "points in a move, or 0"),
        "window": described(("axis",), domain.window, "half-width of the reported window"),
        "spread": described(("axis",), domain.spread, "half-width solved beyond it, over sqrt(t)"),
        "drift": described(("t", "axis"), domain.drift, "further half-width for the drift"),
    }


def cost(problem: Problem, settings: Settings, grid: Arrays) -> Cost:
    return estimate(problem, *_setting(problem, settings, grid))[0]


def solve(problem: Problem, settings: Settings, grid: Arrays) -> list[Solution]:
    return [march(problem, *_setting(problem, settings, grid), settings.threads, settings.progress)]


@np.errstate(all="ignore")
def levels(problem: Problem, settings: Settings, tol: float) -> "LatticeLevels":
    from gbsde.scheme.lattice.levels import LatticeLevels  # a solve job has no need of these
    from gbsde.scheme.lattice.smoothness import irregularities

    width = choose_width(problem, absolute=tol / 30)
    # The window adds to the width that Y_0 sees. Its own edges keep 5 standard deviations.
    width = max(width - settings.window, min(width, 5))
    return LatticeLevels(problem, settings, width, irregularities(problem))


def _scheme(problem: Problem, settings: Settings) -> Scheme:
    theta = (0, 0) if settings.theta is None else settings.theta
    substeps = 1 if settings.substeps is None else settings.substeps
    return paper_scheme(problem, settings.steps, theta, substeps)


def _setting(problem: Problem, settings: Settings, grid: Arrays) -> tuple[Scheme, Grid, int]:
    domain = Domain(grid["window"], grid["spread"], grid["t"], grid["drift"])
    frames = DEFAULT_FRAMES[problem.dimension] if settings.frames is None else settings.frames
    return (
        _scheme(problem, settings),
        Grid(grid["dx"], int(grid["stride"][0]), domain),
        read_count(frames, "frames"),
    )
