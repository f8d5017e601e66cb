"""The entry point of the solver."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike

from gbsde.model.errors import AccuracyWarning, InputError
from gbsde.model.problem import Problem
from gbsde.scheme.arguments import read_count, read_positive
from gbsde.scheme.lattice.cost import DEFAULT_FRAMES
from gbsde.scheme.lattice.grid import make_grid
from gbsde.scheme.lattice.march import Progress, march
from gbsde.scheme.lattice.settings import paper_scheme
from gbsde.scheme.refinement.refine import MAX_SECONDS, Refiner
from gbsde.scheme.solution import Solution

DEFAULT_TOL = {1: 1e-5, 2: 1e-3, 3: 1e-2}  # by dimension


def solve(
    problem: Problem | str | PathLike[str],
    *,
    tol: float | None = None,
    steps: int | Sequence[float] | None = None,
    theta: Sequence[float] | None = None,
    substeps: int | None = None,
    dx: float | None = None,
    width: float | None = None,
    frames: int | None = None,
    window: float | None = None,
    max_seconds: float | None = None,
    threads: int = 1,
    progress: Progress | None = None,
) -> Solution:
    """Solve a G-BSDE, either to a tolerance or with the paper's scheme as specified.

    Args:
        problem: a Problem, or the path of a problem file.
        tol: refine until the estimate of |y0 - Y_0| is below this. With neither `tol` nor
            `steps` it is 1e-5, 1e-3 or 1e-2 in one, two or three dimensions.
        steps: the number N of equal steps, or the times 0 = t_0 < … < t_N = T.
        theta: (θ1, θ2) in [0, 1]², how implicit f and g are. The default is (0, 0).
        substeps: the number M of lattice substeps in a step. The default is 1.
        dx: interpolate by cubic splines on a grid of this spacing. The default is the grid that
            the lattice lands on, which needs no interpolation.
        width: solve this many σ̄√t beyond the window. The default follows the terminal value.
        frames: keep at most this many time levels besides t = 0. The default is 256, 128 or 16.
        window: report the fields within this many σ̄√T of x = 0.
        max_seconds: with `tol`, stop before a solve that is modelled to take longer (default 30).
        threads: how many threads share a large grid. The result does not depend on it.
        progress: called with the steps done and the steps in all, for each solve.

    `theta`, `substeps`, `dx`, `width` and `frames` go with `steps`; a tolerance chooses its own.

    Raises:
        InputError: for bad input, or a size beyond the limits.
        ConvergenceError: if the scheme is unstable or the solution blows up.
        ToleranceError: if `tol` is out of reach. Its `best` is the best Solution found.

    Warns:
        AccuracyWarning: if the steps are too long for the coefficients.
    """
    if not isinstance(problem, Problem):
        from gbsde.model.files.problem_file import load_problem

        problem = load_problem(problem)
    threads = read_count(threads, "threads")
    if steps is None:
        given = {"theta": theta, "substeps": substeps, "dx": dx, "width": width, "frames": frames}
        _refuse(given, "goes with steps; a tolerance chooses it by itself")
        return Refiner(
            problem,
            read_positive(DEFAULT_TOL[problem.dimension] if tol is None else tol, "tol"),
            window=None if window is None else read_positive(window, "window"),
            max_seconds=read_positive(
                MAX_SECONDS if max_seconds is None else max_seconds, "max_seconds"
            ),
            threads=threads,
            progress=progress,
        ).run()

    _refuse({"tol": tol, "max_seconds": max_seconds}, "cannot be combined with steps; give one")
    theta = (0, 0) if theta is None else theta
    scheme = paper_scheme(problem, steps, theta, 1 if substeps is None else substeps)
    frames = read_count(DEFAULT_FRAMES[problem.dimension] if frames is None else frames, "frames")
    grid = make_grid(problem, scheme, dx, window, width)
    solution = march(problem, scheme, grid, frames, threads, progress)
    for message in solution.warnings:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return solution


def _refuse(arguments: Mapping[str, object], reason: str) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise InputError(reason, name)
