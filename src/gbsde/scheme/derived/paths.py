"""`paths`: from a solution and a choice of the variance to a Dataset of random paths."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from gbsde.errors import AccuracyWarning, ConvergenceError, InputError, LimitError
from gbsde.model.pointwise import Pointwise
from gbsde.model.problem import WITH_PATH, Problem
from gbsde.model.terms import Axes, read_terms
from gbsde.scheme.arguments import read_count, read_seed
from gbsde.scheme.derived.walk import Paths, Scenario, path_times, walk, worst_case
from gbsde.scheme.engine import Progress
from gbsde.scheme.solution import Solution, Variable, described

if TYPE_CHECKING:
    import xarray

MAX_NUMBERS = 2**28  # in all arrays together, which is 2 GiB
_MOST_STEPS = 1024  # by default. The residual is then a few per cent of Y's spread.
_STEPS_WITH_TOLERANCE = 256  # an extrapolated solution has no one number of steps to follow
# In standard deviations. One path in a million gets beyond the first, unless a drift carries it.
_WIDER_WINDOWS = (5, 10, 20)

_MEANINGS = {
    "B": "G-Brownian motion",
    "variation": "quadratic variation <B>",
    "X": "state",
    "Y": "solution Y = u(t, X)",
    "Z": "Z = diffusion' grad u",
    "K": "what the scenario has lost against the worst case",
    "residual": "what the path leaves of the backward equation",
}


def paths(
    solution: Solution,
    count: int,
    variance: Any = "worst",
    seed: int = 0,
    *,
    steps: int | None = None,
    problem: Problem | None = None,
    progress: Progress | None = None,
) -> "xarray.Dataset":
    """B, its quadratic variation, X, Y, Z and K along random paths, over `path` and `t`.

    K is what Y loses while the variance is not the worst one, so it never rises. `residual` is what
    a path leaves of the backward equation, and tends to 0 as all steps are refined. With several
    axes, B and Z are also over `i`, `variation` over `i` and `j`, and X over `k`.

    If a path leaves the solution's window, the problem is solved again with a wider one.

    Args:
        solution: from `solve`, with fields.
        count: the number of paths.
        variance: that of B on these paths, within the problem's band. It is "worst", a number, or
            a formula or callable in t and x. With several axes it is a matrix of those.
        seed: of the random numbers, which do not depend on the variance.
        steps: of each path. The default is the solution's, up to 1,024, or 256 after a tolerance.
        problem: needed only for a solution that was read from a pickle.
        progress: called with the steps done and the steps in all.

    Raises:
        InputError: for a variance outside the band, or a solution without fields.
        ConvergenceError: if no window holds all paths.
    """
    import xarray

    if not isinstance(solution, Solution) or solution.y is None:
        raise InputError("expected a Solution with fields; this has none", "solution")
    if (problem := problem or solution.problem) is None:
        raise InputError("is needed, since this solution does not come from solve", "problem")
    check_followed(problem)
    seed = read_seed(seed)
    count = read_count(count, "count")
    steps = default_steps(solution) if steps is None else read_count(steps, "steps")
    _check_size(problem, count, steps)
    scenario, times = read_scenario(variance, problem), path_times(problem, steps)

    windows = iter(_WIDER_WINDOWS)
    while True:
        found = walk(problem, solution, scenario, times, count, seed, progress)
        lost = int(np.isnan(found.Y[-1]).sum())
        if not lost:
            return xarray.Dataset(_variables(found), attrs={"seed": int(seed)})
        solution = _widened(solution, next(windows, None), f"{lost:,} of the {count:,} paths")


def check_followed(problem: Problem) -> None:
    if problem.path or problem.reflections:
        feature = WITH_PATH if problem.path else "a reflecting end"
        raise InputError(f"random paths of Y and K cannot be followed for a problem with {feature}")


def default_steps(solution: Solution) -> int:
    if solution.error_estimate is not None:
        return _STEPS_WITH_TOLERANCE
    return min(solution.steps or len(solution.times) - 1, _MOST_STEPS)


def read_scenario(variance: Any, problem: Problem) -> Scenario:
    if isinstance(variance, str) and variance == "worst":
        return worst_case
    d = problem.noise_dimension
    axes = Axes(problem.dimension, d)
    try:
        entries = read_terms(variance, "variance", "tx", (d, d), axes, problem.scope)
    except InputError as error:
        if isinstance(variance, str) and variance.isalpha():
            error.message += "; for the worst case, write worst"
        raise
    return lambda t, x, worst: Pointwise(problem, t, x, is_checked=True).tensor(entries, (d, d))


def _check_size(problem: Problem, count: int, steps: int) -> None:
    n, d = problem.dimension, problem.noise_dimension
    numbers = count * (steps + 1) * (n + d * d + 2 * d + 3)
    if numbers > MAX_NUMBERS:
        raise LimitError(
            f"{count:,} paths of {steps:,} steps need {numbers * 8 / 2**30:.3g} GiB, and the limit "
            f"is {MAX_NUMBERS * 8 / 2**30:g} GiB; take fewer at a time, with different seeds",
            "count",
        )


def _widened(solution: Solution, window: float | None, which: str) -> Solution:
    fault = f"{which} leave the window on which the solution was kept"
    if window is None:
        raise ConvergenceError(
            f"{fault}, even at {_WIDER_WINDOWS[-1]} standard deviations. If X cannot get there, "
            "as a price cannot get below 0, give the paths more steps"
        )
    if solution.solve_again is None:
        raise InputError(f"{fault}; solve with a larger window")
    try:
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # given before
            return solution.solve_again(window=window)
    except InputError as error:
        raise InputError(f"{fault}, and it cannot be solved on a wider one: {error}") from None


def _variables(found: Paths) -> dict[str, Variable]:
    """An axis with one entry is left out."""
    inner = {"B": "i", "variation": "ij", "X": "k", "Z": "i"}
    variables = {
        "path": described(("path",), np.arange(found.Y.shape[1]), "number of the path"),
        "t": described(("t",), found.t, "time"),
    }
    for name, meaning in _MEANINGS.items():
        values, dims = np.moveaxis(getattr(found, name), -1, 0), tuple(inner.get(name, ""))
        if dims and values.shape[-1] == 1:
            values, dims = values.reshape(values.shape[:2]), ()
        variables[name] = described(("path", "t", *dims), values, meaning)
    return variables
