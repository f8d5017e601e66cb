"""What the two jobs that read a problem file share."""

import argparse
import json
from pathlib import Path
from typing import Any

from gbsde.model.problem import Problem
from gbsde.pipeline.jobs import check_code, check_part
from gbsde.study.fingerprints import software, source_hash
from gbsde.study.problems import Variant, equation_of, load_variant, problem_name


def declare_problem(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("problem", help="a problem file, or file.py:name")
    add("-o", "--output", type=Path, required=True)
    add("--study", required=True, help="the name of the study")
    add("--sigma2", type=float, help="replaces the lower end of the problem's variance")
    add("--parameters", type=json.loads, default={}, help="JSON: values that replace the problem's")
    add("--window", type=float, help="store the fields within this many standard deviations")


def load(arguments: argparse.Namespace, stage: str) -> tuple[Problem, dict[str, Any]]:
    """The problem, and the attributes of a file made from it."""
    source = arguments.problem
    variant = Variant(arguments.sigma2, tuple(sorted(arguments.parameters.items())))
    problem = load_variant(source, variant)
    attributes: dict[str, Any] = {
        "study": arguments.study,
        "problem": problem_name(source),
        "problem_hash": source_hash(source),
        "equation": equation_of(problem),
        "variant": json.dumps(variant),
        **{f"parameter_{name}": float(value) for name, value in variant.parameters},
        **software(stage),
    }
    check_code(arguments.fingerprint, stage)
    check_part(arguments.fingerprint, "problem", attributes["problem_hash"], source)
    if "variance" in problem.arguments and not problem.uncertainty.functions:
        attributes["sigma2"] = float(problem.covariances.min())
    elif variant.sigma2 is not None:
        attributes["sigma2"] = variant.sigma2
    return problem, attributes
