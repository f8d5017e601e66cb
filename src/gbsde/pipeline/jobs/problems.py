"""What the two jobs that read a problem file share."""

import argparse
import json
from pathlib import Path
from typing import Any

from gbsde.model.problem import Problem
from gbsde.model.problem_file import read_problem
from gbsde.pipeline.jobs import check_code, check_part
from gbsde.study.fingerprints import file_hash, software


def declare_problem(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("problem", type=Path, help="a problem file")
    add("-o", "--output", type=Path, required=True)
    add("--study", required=True, help="the name of the study")
    add("--sigma2", type=float, help="replaces the lower end of the problem's variance")
    add("--window", type=float, help="store the fields within this many standard deviations")


def load(arguments: argparse.Namespace, stage: str) -> tuple[Problem, dict[str, Any]]:
    """The problem, and the attributes of a file made from it."""
    path = arguments.problem
    problem, equation = read_problem(path, arguments.sigma2)
    attributes: dict[str, Any] = {
        "study": arguments.study,
        "problem": path.stem,
        "problem_hash": file_hash(path),
        "equation": json.dumps(equation),
        **software(stage),
    }
    check_code(arguments.fingerprint, stage)
    check_part(arguments.fingerprint, "problem", attributes["problem_hash"], path)
    if "variance" in equation and not problem.uncertainty.functions:
        attributes["sigma2"] = float(problem.covariances.min())
    return problem, attributes
