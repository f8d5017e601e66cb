"""The entry point of the solver. Everything outside this package reaches an engine through it."""

import warnings
from collections.abc import Mapping, Sequence
from importlib import import_module
from os import PathLike
from typing import Any, cast

from gbsde.errors import AccuracyWarning, InputError, LimitError, ToleranceError
from gbsde.model.problem import Problem
from gbsde.model.system import System
from gbsde.scheme.arguments import read_count, read_positive
from gbsde.scheme.engine import DEFAULT_WINDOW as DEFAULT_WINDOW
from gbsde.scheme.engine import Arrays, Cost, Engine, Levels, Progress, Settings
from gbsde.scheme.solution import Solution, Variable
from gbsde.scheme.ties import find_ties

ENGINES = ("lattice", "implicit")
MAX_SECONDS = 30.0  # modelled, for one solve toward a tolerance

# By dimension.
DEFAULT_TOL = {1: 1e-5, 2: 1e-3, 3: 1e-2}
_WINDOW_WITH_TOL = {1: 2.0, 2: 1.0, 3: 0.5}


def solve(
    problem: Problem | str | PathLike[str],
    *,
    tol: float | None = None,
    engine: str | None = None,
    steps: int | Sequence[float] | None = None,
    theta: Sequence[float] | None = None,
    substeps: int | None = None,
    dx: float | None = None,
    width: float | None = None,
    grid: Arrays | None = None,
    frames: int | None = None,
    window: float | None = None,
    max_seconds: float | None = None,
    threads: int = 1,
    progress: Progress | None = None,
) -> Solution:
    """Solve a G-BSDE, either to a tolerance or with given steps.

    Args:
        problem: a Problem, or the path of a problem file.
        tol: refine until the estimate of |y0 - Y_0| is below this. With neither `tol` nor
            `steps` it is 1e-5, 1e-3 or 1e-2 in one, two or three dimensions.
        engine: "lattice" for the paper's θ-scheme, or "implicit" for implicit finite differences.
            With `steps` the default is the lattice. A tolerance picks the one that suits.
        steps: the number N of time steps, or for the lattice the times 0 = t_0 < … < t_N = T.
        theta: (θ1, θ2) in [0, 1]², how implicit f and g are. The default is (0, 0).
        substeps: the number M of lattice substeps in a step. The default is 1.
        dx: interpolate by cubic splines on a grid of this spacing. The default is the grid that
            the lattice lands on, which needs no interpolation.
        width: solve this many standard deviations beyond the window. The default follows the
            growth of the terminal value.
        grid: the variables of a stored grid, in place of `dx`, `width` and `window`.
        frames: keep at most this many times besides t = 0. The default is 256, 128 or 16. With a
            tolerance, the solver chooses them, or 1 keeps only T.
        window: report the fields within this many standard deviations of x0.
        max_seconds: with `tol`, stop before a solve that is modelled to take longer (default 30).
        threads: how many threads share a large lattice grid. The result does not depend on it.
        progress: called with the steps done and the steps in all, for each solve.

    `theta`, `substeps`, `dx`, `width` and `grid` go with `steps`; a tolerance chooses its own.
    The first three belong to the lattice.

    Raises:
        InputError: for bad input, or a size beyond the limits.
        ConvergenceError: if the scheme is unstable or the solution blows up.
        ToleranceError: if `tol` is out of reach. Its `best` is the best Solution found.

    Warns:
        AccuracyWarning: if the steps are too long for the coefficients, or skip a narrow pulse.
    """
    if not isinstance(problem, Problem | str | PathLike):
        found = type(problem).__name__
        raise InputError(f"expected a Problem or the path of a problem file, not {found}")
    if not isinstance(problem, Problem):
        from gbsde.model.problem_file import load_problem

        problem = load_problem(problem)
    settings = Settings(steps, theta, substeps, dx, width, frames, window, threads, progress)
    try:
        (solution,) = _solve(problem, engine, settings, grid, tol, max_seconds)
    except ToleranceError as error:
        (best,) = error.best
        error.best = best.replaced(tie=find_ties(problem, best))
        raise
    for message in solution.warnings:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return solution.replaced(tie=find_ties(problem, solution))


def solve_system(
    system: System | Problem,
    *,
    engine: str = "implicit",
    tol: float | None = None,
    grid: Arrays | None = None,
    max_seconds: float | None = None,
    **settings: Any,
) -> list[Solution]:
    """`solve` for the layers above: one Solution for each start, in a ToleranceError too.

    It leaves out what is meant for a reader: it issues no warnings, and marks no ties.
    """
    return _solve(
        system, engine, Settings(**settings, warns_of_pulses=False), grid, tol, max_seconds
    )


def system_levels(system: System, tol: float, **settings: Any) -> Levels:
    """The solves behind a tolerance, for a caller that extrapolates something other than Y_0."""
    return _engine("implicit").levels(system, Settings(**settings), tol)


def choose_engine(
    problem: Problem, tol: float | None = None, max_seconds: float = MAX_SECONDS
) -> str:
    """The one that a tolerance picks."""
    settings = Settings(frames=1, window=_WINDOW_WITH_TOL[problem.dimension])
    suits = _lattice_levels(problem, settings, tol or DEFAULT_TOL[1], max_seconds) is not None
    return "lattice" if suits else "implicit"


def _lattice_levels(
    problem: Problem, settings: Settings, tol: float, max_seconds: float
) -> Levels | None:
    """The lattice takes the paper's equation if it suits, and all that it can in 3-D."""
    from gbsde.scheme.refinement.refine import check_limits

    if problem.dimension == 3:
        return _engine_for(problem, "lattice").levels(problem, settings, tol)
    if problem.beyond_paper:
        return None
    try:
        levels = _engine("lattice").levels(problem, settings, tol)
        if levels.first:  # a strong drift; an estimate takes at least four levels
            check_limits(levels, levels.first + 3, max_seconds)
    except LimitError:
        return None
    return levels if levels.is_suited else None


def make_grid(
    problem: Problem | System, *, engine: str = "lattice", **settings: Any
) -> dict[str, Variable]:
    """The variables of the grid that `solve` would use with these settings."""
    return _engine_for(problem, engine).make_grid(problem, Settings(**settings))


def estimate_cost(
    problem: Problem, *, grid: Arrays, engine: str = "lattice", **settings: Any
) -> Cost:
    """What `solve` would take with these settings. Raises LimitError beyond the limits."""
    return _engine_for(problem, engine).cost(problem, Settings(**settings), grid)


def _solve(
    problem: Problem | System,
    name: str | None,
    settings: Settings,
    grid: Arrays | None,
    tol: float | None,
    max_seconds: float | None,
) -> list[Solution]:
    settings = settings._replace(threads=read_count(settings.threads, "threads"))
    if settings.steps is not None:
        _refuse({"tol": tol, "max_seconds": max_seconds}, "cannot be combined with steps; give one")
        engine = _engine_for(problem, name or "lattice")
        if grid is None:
            grid = {key: data[1] for key, data in engine.make_grid(problem, settings).items()}
        return engine.solve(problem, settings, grid)

    from gbsde.scheme.refinement.refine import refine

    given = {key: getattr(settings, key) for key in ("theta", "substeps", "dx", "width")}
    _refuse(given | {"grid": grid}, "goes with steps; a tolerance chooses it by itself")
    if settings.frames not in (None, 1):
        raise InputError("goes with steps; with a tolerance it can only be 1", "frames")
    d, window = problem.dimension, settings.window
    tol = read_positive(DEFAULT_TOL[d] if tol is None else tol, "tol")
    max_seconds = read_positive(MAX_SECONDS if max_seconds is None else max_seconds, "max_seconds")
    window = _WINDOW_WITH_TOL[d] if window is None else read_positive(window, "window")
    settings = settings._replace(window=window, max_seconds=max_seconds)
    levels = None if name else _lattice_levels(cast(Problem, problem), settings, tol, max_seconds)
    levels = levels or _engine_for(problem, name or "implicit").levels(problem, settings, tol)
    return refine(levels, tol, max_seconds)


def _engine(name: str) -> Engine:
    """Imported only when used, so that a job depends on no other engine's code."""
    if name not in ENGINES:
        raise InputError(f"expected {' or '.join(ENGINES)}, not {name!r:.60}", "engine")
    return cast(Engine, import_module(f"gbsde.scheme.{name}.engine"))


def _engine_for(problem: Problem | System, name: str) -> Engine:
    engine = _engine(name)
    if isinstance(problem, Problem) and (feature := engine.refusal(problem)):
        (other,) = set(ENGINES) - {name}
        if limit := _engine(other).refusal(problem):
            remedy = f"nor can the {other} engine, which cannot solve {limit}"
        else:
            remedy = f"the {other} engine can: ask for it, or for a tolerance alone"
        raise InputError(f"the {name} engine cannot solve {feature}; {remedy}")
    return engine


def _refuse(arguments: Mapping[str, object], reason: str) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise InputError(reason, name)
