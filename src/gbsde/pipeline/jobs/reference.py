"""Solve a problem to a tolerance, to measure a study's errors against."""

import argparse

from gbsde.errors import ToleranceError
from gbsde.pipeline.jobs.problems import declare_problem, load
from gbsde.pipeline.stored import store_result
from gbsde.scheme.api import DEFAULT_TOL, DEFAULT_WINDOW, solve


def declare(parser: argparse.ArgumentParser) -> None:
    declare_problem(parser)
    parser.add_argument("--engine", default="lattice", choices=("lattice", "implicit"))
    parser.add_argument("--tol", type=float, help="the tolerance on Y0")


def run(arguments: argparse.Namespace) -> None:
    problem, attributes = load(arguments, f"refined {arguments.engine}")
    tol = arguments.tol or DEFAULT_TOL[problem.dimension]
    window = arguments.window or DEFAULT_WINDOW[problem.dimension]
    try:
        solution = solve(problem, engine=arguments.engine, tol=tol, window=window)
    except ToleranceError as error:
        remedy = "give the study a larger reference_tol, or the problem an exact solution"
        raise ToleranceError(f"{error}; {remedy}") from None
    attributes |= {"tol": tol, "window": window} | solution.summary()
    store_result(arguments.output, arguments.fingerprint, solution.variables(), attributes)
