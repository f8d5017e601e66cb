"""Choose the domain and the spacing, and store them together with the problem."""

import argparse

from gbsde.pipeline.jobs.problems import declare_problem, load
from gbsde.pipeline.stored import store_result
from gbsde.scheme.api import make_grid


def declare(parser: argparse.ArgumentParser) -> None:
    declare_problem(parser)
    add = parser.add_argument
    add("--engine", default="lattice", choices=("lattice", "implicit"))
    add("--steps", type=int, required=True, help="N")
    add("--substeps", type=int, help="M")
    add("--dx", type=float, help="the spacing")
    add("--width", type=float, help="solve this many standard deviations beyond the window")


def run(arguments: argparse.Namespace) -> None:
    problem, attributes = load(arguments, arguments.engine)
    names = ("engine", "steps", "substeps", "dx", "window", "width")
    variables = make_grid(problem, **{name: getattr(arguments, name) for name in names})
    attributes["engine"] = arguments.engine
    store_result(arguments.output, arguments.fingerprint, variables, attributes)
