"""The θ-scheme as an `Engine`. Here a Problem and the settings become an Equation and a Scheme."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gbsde.errors import InputError, LimitError, under
from gbsde.formulas.formula import Scope, is_list
from gbsde.model.coefficient import axis_names
from gbsde.model.problem import Problem
from gbsde.scheme.arguments import read_count, read_positive, read_theta
from gbsde.scheme.engine import DEFAULT_FRAMES, DEFAULT_WINDOW, Arrays, Cost, Settings
from gbsde.scheme.lattice.cost import estimate
from gbsde.scheme.lattice.domain import Domain, choose_width, make_domain
from gbsde.scheme.lattice.equation import Equation, read_equation
from gbsde.scheme.lattice.grid import Grid, aligned_grid
from gbsde.scheme.lattice.march import march
from gbsde.scheme.lattice.scheme import Scheme, find_structure
from gbsde.scheme.solution import Solution, Variable, described
from gbsde.scheme.survey.search import Survey, survey_problem

if TYPE_CHECKING:
    from gbsde.scheme.lattice.levels import LatticeLevels

_EXTENSIONS = ("Z in a driver", "an obstacle")  # beyond the paper, but within reach
_OBSTACLE_MESH = {1: 513, 2: 49, 3: 17}  # points along an axis, by dimension
_SURVEYED = 6  # standard deviations on each side of x0, beyond the drift
_SURVEY_CELLS = 5  # in a standard deviation: two moves of the first trusted level each
_MOST_SURVEY_CELLS = 1000  # on each side
_TRUNCATION = {1: 1e-10, 2: 1e-7, 3: 1e-6}  # by dimension, relative to the terminal value


def refusal(problem: Problem) -> str:
    return ", ".join(name for name in problem.beyond_paper if name not in _EXTENSIONS)


def make_grid(problem: Problem, settings: Settings) -> dict[str, Variable]:
    grid = _choose_grid(read_equation(problem), _scheme(problem, settings), settings)
    domain = grid.domain
    _check_obstacles(problem, domain)
    axes = grid.axes(grid.live(domain.times[-1:])[0])
    variables = {
        name: described(
            (name,), axis, f"position {name} of the state, on the widest grid, that at T"
        )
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
    equation, (scheme, points, frames) = read_equation(problem), _setting(problem, settings, grid)
    structure = find_structure(scheme, equation.dynamics, equation.drivers, any(equation.obstacles))
    return estimate(structure, scheme, points, frames)[0]


def solve(problem: Problem, settings: Settings, grid: Arrays) -> list[Solution]:
    equation, (scheme, points, frames) = read_equation(problem), _setting(problem, settings, grid)
    solution = march(equation, scheme, points, frames, settings.threads, settings.progress)
    missed = _missed_peaks(problem, equation, scheme, points) if settings.warns_of_pulses else []
    return [solution.replaced(warnings=(*solution.warnings, *missed))]


@np.errstate(all="ignore")
def levels(problem: Problem, settings: Settings, tol: float) -> "LatticeLevels":
    from gbsde.scheme.lattice.levels import LatticeLevels  # a solve job has no need of these

    equation = read_equation(problem)
    survey = _survey(problem, equation)
    equation = equation._replace(dynamics=equation.dynamics._replace(dates=survey.dates))
    width = choose_width(*equation, absolute=tol / 30)
    # The window adds to the width that Y_0 sees. Its own edges keep 5 standard deviations.
    width = max(width - settings.window, min(width, 5))
    found = LatticeLevels(equation, settings, width, survey)
    _check_obstacles(problem, found.domain)
    return found


def _survey(problem: Problem, equation: Equation) -> Survey:
    radii = make_domain(equation.dynamics, 0, _SURVEYED).radius(np.array([problem.T]))[0]
    cells = problem.deviations * np.sqrt(problem.T) / _SURVEY_CELLS
    counts = np.minimum(np.ceil(radii / cells), _MOST_SURVEY_CELLS).astype(int)
    parts = zip(problem.x0, radii, counts, strict=True)
    return survey_problem(problem, [x0 + np.linspace(-r, r, 2 * n + 1) for x0, r, n in parts])


@np.errstate(all="ignore")
def _missed_peaks(problem: Problem, equation: Equation, scheme: Scheme, grid: Grid) -> list[str]:
    """Warnings, since the paper's scheme takes its functions at the given steps and points."""
    try:
        survey = _survey(problem, equation)
    except LimitError as error:
        return [str(error)]
    found = []
    steps = np.diff(scheme.times)
    for peak in survey.peaks_in_time():
        if peak.width < steps[scheme.times[1:-1].searchsorted(peak.position)]:
            found.append(f"in time, {peak.unresolved()}, which these steps do not resolve")
    for axis, dx in enumerate(grid.dx):
        for peak in survey.peaks(axis):
            if peak.width < dx:
                found.append(f"in space, {peak.unresolved()}, which this grid does not resolve")
    return [f"{message}; use more steps, or ask for a tolerance" for message in found[:1]]


def _check_obstacles(problem: Problem, domain: Domain) -> None:
    if problem.lower_obstacle or problem.upper_obstacle:
        from gbsde.scheme.survey.obstacles import check_obstacles

        ticks = np.linspace(-1, 1, _OBSTACLE_MESH[problem.dimension])
        radius = domain.radius(domain.times[-1:])[0]
        check_obstacles(problem, list(domain.x0[:, None] + np.outer(radius, ticks)))


@np.errstate(all="ignore")
def _choose_grid(equation: Equation, scheme: Scheme, settings: Settings) -> Grid:
    """A grid with splines at spacing dx, or without dx the one aligned with the lattice."""
    d, width = equation.dynamics.dimension, settings.width
    if width is None:
        width = choose_width(*equation, relative=_TRUNCATION[d])
    window = DEFAULT_WINDOW[d] if settings.window is None else settings.window
    window, width = read_positive(window, "window"), read_positive(width, "width")
    domain = make_domain(equation.dynamics, window, width)
    if settings.dx is None:
        return aligned_grid(scheme, domain)
    return Grid(np.full(d, read_positive(settings.dx, "dx")), 0, domain)


def _scheme(problem: Problem, settings: Settings) -> Scheme:
    """The paper's scheme. The steps are a count of equal ones, or the times themselves."""
    if is_list(settings.steps):
        with under("steps"):
            times = _given_times(settings.steps, problem.T)
    else:
        times = np.linspace(0, problem.T, read_count(settings.steps, "steps") + 1)
    for date in problem.payments:  # a payment ends a step
        nearest = np.abs(times[1:-1] - date).argmin() + 1 if len(times) > 2 else 0
        if nearest and abs(times[nearest] - date) < 1e-12 * problem.T:
            times[nearest] = date
        times = np.union1d(times, [date])
    with under("theta"):
        theta = read_theta((0, 0) if settings.theta is None else settings.theta)
    substeps = 1 if settings.substeps is None else settings.substeps
    return Scheme(times, theta, read_count(substeps, "substeps"), problem.law)


def _given_times(value: Any, horizon: float) -> np.ndarray:
    times = Scope().numbers(value, (len(value),))
    ends_right = len(times) > 1 and times[0] == 0 and abs(times[-1] - horizon) < 1e-12 * horizon
    if not ends_right or np.any(np.diff(times) <= 0):
        raise InputError(f"the times must rise from 0 to T = {horizon:g}")
    times[-1] = horizon
    return times


def _setting(problem: Problem, settings: Settings, grid: Arrays) -> tuple[Scheme, Grid, int]:
    domain = Domain(np.array(problem.x0), grid["window"], grid["spread"], grid["t"], grid["drift"])
    frames = DEFAULT_FRAMES[problem.dimension] if settings.frames is None else settings.frames
    return (
        _scheme(problem, settings),
        Grid(grid["dx"], int(grid["stride"][0]), domain),
        read_count(frames, "frames"),
    )
