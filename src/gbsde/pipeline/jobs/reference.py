"""Solve a problem to a tolerance, to measure a study's errors against."""

import argparse

from gbsde.errors import ToleranceError
from gbsde.pipeline.jobs.problems import declare_problem, load
from gbsde.pipeline.stored import store_result
from gbsde.scheme.api import solve
from gbsde.scheme.engines import DEFAULT_ENGINE, ENGINES, as_engine
from gbsde.scheme.mesh_engine import MeshEngine
from gbsde.study.problems import running_own_code


def declare(parser: argparse.ArgumentParser) -> None:
    declare_problem(parser)
    parser.add_argument("--engine", default=DEFAULT_ENGINE, choices=ENGINES)
    parser.add_argument("--tol", type=float, help="the tolerance on Y0")


def run(arguments: argparse.Namespace) -> None:
    problem, attributes = load(arguments, f"refined {arguments.engine}")
    engine = as_engine(arguments.engine)
    tol, window = arguments.tol or engine.default_tolerance(problem), arguments.window
    if window is None and isinstance(engine, MeshEngine):  # as wide as those of the study's cases
        window = engine.window_for(problem.dimension)
    try:
        with running_own_code("", arguments.problem):
            solution = solve(problem, engine=engine, tol=tol, window=window, threads=1)
    except ToleranceError as error:
        remedy = "give the study a larger reference_tol, or the problem an exact solution"
        raise ToleranceError(f"{error}; {remedy}") from None
    attributes |= {"tol": tol, "window": window} | solution.summary()
    store_result(arguments.output, arguments.fingerprint, solution.variables(), attributes)
