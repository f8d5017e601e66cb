"""Choose the domain and the spacing, and store them together with the problem."""

import argparse
import json

from gbsde.files.python import is_reference
from gbsde.pipeline.jobs.problems import declare_problem, load
from gbsde.pipeline.stored import store_result
from gbsde.scheme.engines import DEFAULT_ENGINE, as_engine, check_able
from gbsde.study.fingerprints import OWN_ENGINE
from gbsde.study.problems import running_own_code


def declare(parser: argparse.ArgumentParser) -> None:
    declare_problem(parser)
    add = parser.add_argument
    add("--engine", default=DEFAULT_ENGINE, help="its name, or file.py:name")
    add("--steps", type=int, required=True, help="N")
    add("--substeps", type=int, help="M")
    add("--dx", type=float, help="the spacing")
    add("--swept", action="store_true", help="the spacing is one of a sweep")
    add("--width", type=float, help="solve this many standard deviations beyond the window")


def run(arguments: argparse.Namespace) -> None:
    kind = OWN_ENGINE if is_reference(arguments.engine) else arguments.engine
    problem, attributes = load(arguments, kind)
    settings = {name: getattr(arguments, name) for name in ("dx", "window", "width")}
    with running_own_code(arguments.engine, arguments.problem):
        engine = as_engine(arguments.engine, substeps=arguments.substeps, **settings)
        check_able(engine, problem)
        variables = engine.make_grid(problem, arguments.steps)
    attributes |= {"engine": kind, "engine_description": engine.description}
    attributes["swept_dx"] = arguments.dx if arguments.swept else None
    if not variables:  # so the solve needs the settings themselves
        attributes["settings"] = json.dumps(settings)
    store_result(arguments.output, arguments.fingerprint, variables, attributes)
