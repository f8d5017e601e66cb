"""Choose the domain and the spacing, and store them together with the problem."""

import argparse

from gbsde.pipeline.jobs.problems import declare_problem, load
from gbsde.pipeline.stored import store_result
from gbsde.scheme.engines import DEFAULT_ENGINE, ENGINES, as_engine, check_able


def declare(parser: argparse.ArgumentParser) -> None:
    declare_problem(parser)
    add = parser.add_argument
    add("--engine", default=DEFAULT_ENGINE, choices=ENGINES)
    add("--steps", type=int, required=True, help="N")
    add("--substeps", type=int, help="M")
    add("--dx", type=float, help="the spacing")
    add("--width", type=float, help="solve this many standard deviations beyond the window")


def run(arguments: argparse.Namespace) -> None:
    problem, attributes = load(arguments, arguments.engine)
    settings = {name: getattr(arguments, name) for name in ("substeps", "dx", "window", "width")}
    engine = as_engine(arguments.engine, **settings)
    check_able(engine, problem)
    variables = engine.make_grid(problem, arguments.steps)
    attributes["engine"] = arguments.engine
    store_result(arguments.output, arguments.fingerprint, variables, attributes)
