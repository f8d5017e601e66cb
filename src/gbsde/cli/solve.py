"""Solve a problem file, to a tolerance or with given steps.

examples:
  gbsde solve problem.yaml --tol 1e-6 --plot solution.png
  gbsde solve problem.yaml --steps 64 --theta 0.5 0 --substeps 20 -o solution.nc
  gbsde solve problem.yaml --steps 64 --engine implicit
  gbsde solve problem.yaml --steps 64 --engine mine.py:MyEngine
  gbsde solve problem.yaml --engine simulation --paths 20000 --seed 1
  gbsde solve problem.yaml --lower
  gbsde solve problem.yaml --paths 1000 --variance 0.5 --plot paths.png

a problem file:
  T: 1
  variance: [0.25, 1]
  terminal: max(x, 0)
  f: -y / 10
"""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf, sqrt
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gbsde.cli import terminal
from gbsde.errors import InputError, ToleranceError, under
from gbsde.study.files import check_writable

if TYPE_CHECKING:
    import xarray

    from gbsde.model.problem import Problem
    from gbsde.scheme.simulated import Simulated
    from gbsde.scheme.solution import Solution

_OPTIONS = "tol engine theta substeps dx width frames window max_seconds threads lower"
_PATHS = 1000
_MOST_IN_LINE = 4  # entries of Z_0
_PATH_FLAGS = {"count": "--paths", "variance": "--variance", "seed": "--seed"}


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, help="a problem in YAML, or FILE.py:NAME")
    add("--tol", metavar="EPS", help="refine until the error of Y_0 is below this (1e-5 in 1-D)")
    add("--engine", help="an engine's name, or FILE.py:NAME; the default suits the problem")
    add("--window", metavar="W", help="report fields within W standard deviations of x0")
    add("-o", "--output", type=Path, metavar="FILE", help="store Y, Z and the scenario as NetCDF")
    add("--plot", type=Path, metavar="FILE", help="draw them, as .png, .pdf or .svg")
    add("--lower", action="store_true", help="the lower solution: the least Y over the scenarios")
    terminal.declare_common(parser)
    group = parser.add_argument_group(
        "given steps, in place of --tol; by default the paper's scheme"
    )
    steps = group.add_mutually_exclusive_group()
    steps.add_argument("--steps", type=int, metavar="N", help="the number of time steps")
    steps.add_argument("--times", nargs="+", metavar="t", help="or the times, from 0 to T")
    add = group.add_argument
    add("--theta", nargs=2, metavar=("T1", "T2"), help="how implicit f and g are (0 0)")
    add("--substeps", type=int, metavar="M", help="lattice substeps in a step (1)")
    add("--dx", help="cubic splines at this spacing (default: the lattice's own grid)")
    add("--width", metavar="W", help="solve W standard deviations beyond the window")
    add("--frames", type=int, metavar="K", help="keep at most K times after t = 0")
    add = parser.add_argument_group(
        "random paths, which -o then stores and --plot draws"
    ).add_argument
    add(
        "--paths",
        type=int,
        nargs="?",
        const=_PATHS,
        metavar="COUNT",
        help=f"follow B, <B>, X, Y, Z and K along so many ({_PATHS}). For the simulation engine: "
        "how many measure Y_0",
    )
    add(
        "--variance",
        metavar="Q",
        help="on them: worst (the default), a number, a formula in t and x, or a matrix",
    )
    add("--seed", type=int, help="of their random numbers (0)")


def run(arguments: argparse.Namespace) -> int:
    from gbsde.scheme.api import solve
    from gbsde.study.problems import Variant, load_variant, running_own_code

    problem = load_variant(str(arguments.file), Variant())
    _check_outputs(arguments)
    options = {name: getattr(arguments, name) for name in _OPTIONS.split()}
    if _engine_takes_paths(arguments, problem):
        options |= {"paths": arguments.paths, "seed": arguments.seed}
        arguments.paths = arguments.seed = None
    variance = _read_variance(arguments, problem)
    exact = None if arguments.lower else problem.exact_y0  # it belongs to the upper solution
    steps = arguments.times or arguments.steps
    try:
        # What an engine prints must not get into the JSON.
        with (
            running_own_code(arguments.engine, str(arguments.file)),
            terminal.progress() as progress,
        ):
            solution = solve(problem, steps=steps, progress=progress, **_as_numbers(options))
    except ToleranceError as error:
        if error.best is not None:
            _report(error.best, exact, arguments.json)
        raise
    except InputError as error:
        is_flag = error.key and error.key[0] in (*options, "steps")
        if is_flag and not error.source:
            error.key = (f"--{error.key[0]}".replace("_", "-"),)
        else:
            error.source = error.source or str(arguments.file)
        raise
    paths = None if arguments.paths is None else _follow(solution, variance, arguments)
    _report(solution, exact, arguments.json, paths)
    _save(solution, paths, problem, arguments)
    return 0


def _engine_takes_paths(arguments: argparse.Namespace, problem: "Problem") -> bool:
    """A simulation draws random paths itself, so --paths and --seed are its settings."""
    from gbsde.scheme.engines import as_engine, first_able
    from gbsde.study.problems import running_own_code

    if arguments.paths is None and arguments.seed is None:
        return False
    try:
        with running_own_code(arguments.engine, str(arguments.file)):
            engine = as_engine(arguments.engine) if arguments.engine else first_able(problem)
    except InputError:
        return False  # the solve reports it
    takes_them = engine is not None and engine.name == "simulation"
    if takes_them and arguments.variance is not None:
        raise InputError("needs the fields of a mesh, and this is simulated", "--variance")
    return takes_them


def _as_numbers(options: dict[str, Any]) -> dict[str, Any]:
    """A flag may be a formula, such as 1/16. An engine of the user's is given its value."""
    from gbsde.scheme.arguments import read_positive, read_theta

    numbers = {k: read_positive(options[k], k) for k in ("dx", "width", "window") if options[k]}
    with under("theta"):
        return options | numbers | {"theta": options["theta"] and read_theta(options["theta"])}


@contextmanager
def _naming_path_flags() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if error.key and error.key[0] in _PATH_FLAGS:
            error.key = (_PATH_FLAGS[str(error.key[0])], *error.key[1:])
        raise


def _read_variance(arguments: argparse.Namespace, problem: "Problem") -> Any:
    """As `paths` takes it. It is checked before the solve, so that no work is lost."""
    if arguments.paths is None:
        for flag in ("variance", "seed"):
            if getattr(arguments, flag) is not None:
                raise InputError("goes with --paths", f"--{flag}")
        return None
    import yaml

    from gbsde.scheme.derived.paths import check_followed, read_scenario

    check_followed(problem)
    variance = (arguments.variance or "worst").strip()
    with _naming_path_flags():
        if variance.startswith("["):
            try:
                variance = yaml.load(variance, yaml.BaseLoader)  # each entry stays text
            except yaml.YAMLError:
                raise InputError("expected a matrix such as [[1, 0], [0, 1]]", "variance") from None
        read_scenario(variance, problem)
    return variance


def _follow(solution: "Solution", variance: Any, arguments: argparse.Namespace) -> "xarray.Dataset":
    from gbsde.scheme.derived.paths import paths
    from gbsde.study.problems import running_own_code

    with (
        _naming_path_flags(),
        running_own_code(arguments.engine, str(arguments.file)),  # it may have to solve again
        terminal.progress() as progress,
    ):
        return paths(solution, arguments.paths, variance, arguments.seed or 0, progress=progress)


def _path_summary(paths: "xarray.Dataset") -> dict[str, Any]:
    final = paths.isel(t=-1)
    count = final.sizes["path"]
    return {
        "count": count,
        "steps": paths.sizes["t"] - 1,
        "mean_K": float(final.K.mean()),
        "mean_K_stderr": float(final.K.std(ddof=1)) / sqrt(count) if count > 1 else inf,
        "rms_residual": sqrt(float((final.residual**2).mean())),
    }


def _check_outputs(arguments: argparse.Namespace) -> None:
    """Before the solve, so that no work is lost."""
    paths = [path for path in (arguments.output, arguments.plot) if path]
    if len({path.resolve() for path in (arguments.file, *paths)}) <= len(paths):
        raise InputError("the problem, --output and --plot must be different files")
    if arguments.plot:
        from gbsde.report.style import check_format

        check_format(arguments.plot)
    for path in paths:
        check_writable(path)


def _report(
    solution: "Solution", exact: float | None, as_json: bool, paths: "xarray.Dataset | None" = None
) -> None:
    summary = solution.summary()
    if paths is not None:
        summary["paths"] = _path_summary(paths)
    if exact is not None:
        summary["error"] = abs(solution.y0 - exact)
    for warning in solution.warnings:
        print(f"gbsde: warning: {warning}", file=sys.stderr)
    if as_json:
        terminal.print_json(summary | {"converged": solution.converged})
        return
    rows = [["Y_0", f"{solution.y0:.10g}"]]
    if solution.z0 is not None:
        rows.append(["Z_0", _z0_text(summary["z0"], summary.get("z0_error"))])
    if "error_estimate" in summary:
        rows.append(["error estimate", f"{summary['error_estimate']:.1e}"])
    else:
        rows.append(["error estimate", "none: these are the scheme's values; --tol gives one"])
    if solution.simulated:
        rows += _simulation_rows(solution.simulated)
    if "error" in summary:
        rows.append(["error against exact", f"{summary['error']:.1e}"])
    if solution.is_lower:
        rows.append(["solution", "the lower one"])
    rows.append(["engine", solution.engine])
    if solution.steps:
        rows.append(["scheme", _scheme_text(solution)])
    if found := summary.get("paths"):
        rows.append(["paths", f"{found['count']:,} of {found['steps']:,} steps"])
        rows.append(["mean K_T", f"{found['mean_K']:.4g} +- {found['mean_K_stderr']:.1e}"])
        rows.append(["rms residual", f"{found['rms_residual']:.2g}"])
    terminal.print_rows(rows)
    if solution.simulated:
        print(f"\n{terminal.wrapped(summary['meaning'])}")


def _simulation_rows(simulated: "Simulated") -> list[list[str]]:
    constant = f"{simulated.best_constant:.6g} +- {simulated.best_constant_error:.1e}"
    return [
        ["  sampling error", f"{simulated.sampling_error:.1e}, as one standard error"],
        ["  effect of halving the step", f"{simulated.step_effect:+.1e}"],
        ["  gain of the last two rounds", f"{simulated.policy_gain:+.1e}"],
        ["best constant scenario", constant],
        ["paths", f"{simulated.paths:,}, with the seed {simulated.seed}"],
    ]


def _z0_text(z0: Any, error: Any) -> str:
    if error is None:
        return terminal.numbers(z0, ".7g")
    if isinstance(z0, list) and len(z0) > _MOST_IN_LINE:
        first = terminal.sure_numbers(z0[:_MOST_IN_LINE], error[:_MOST_IN_LINE], 7)
        return f"{first[:-1]}, ...] +- {max(error):.1e} at most; --json gives all {len(z0)}"
    return f"{terminal.sure_numbers(z0, error, 7)} +- {terminal.numbers(error, '.1e')}"


def _scheme_text(solution: "Solution") -> str:
    parts = [f"N = {solution.steps}"]
    if solution.substeps:
        parts.append(f"M = {solution.substeps}")
    if solution.theta:
        parts.append("theta = ({:g}, {:g})".format(*solution.theta))
    if solution.order:
        parts.append(f"extrapolated from order {solution.order:g}")
    return ", ".join(parts)


def _save(
    solution: "Solution",
    paths: "xarray.Dataset | None",
    problem: "Problem",
    arguments: argparse.Namespace,
) -> None:
    if arguments.output:
        from gbsde.study import store
        from gbsde.study.fingerprints import software
        from gbsde.study.problems import equation_of, problem_name

        origin = {"problem": problem_name(str(arguments.file)), "equation": equation_of(problem)}
        attributes = origin | software("solver") | solution.summary()
        variables: Any = solution.variables()
        if paths is not None:
            variables = {name: (v.dims, v.values, v.attrs) for name, v in paths.variables.items()}
            attributes |= paths.attrs | {"variance": arguments.variance or "worst"}
        store.write(arguments.output, variables, attributes)
    if arguments.plot:
        from gbsde.report.plot import plot

        plot(solution if paths is None else paths, arguments.plot)
