"""The problem file, whose keys are the arguments of Problem."""

from os import PathLike
from pathlib import Path
from typing import Any

from gbsde.errors import InputError
from gbsde.files.document import read_document
from gbsde.files.reader import located
from gbsde.files.signature import read_arguments
from gbsde.formulas.formula import is_list
from gbsde.model.problem import Problem


def read_problem(path: Path, sigma2: float | None = None) -> tuple[Problem, dict[str, Any]]:
    """The problem in a file, and its arguments. `sigma2` replaces the lower variance."""
    document = read_document(path)
    arguments = read_arguments(Problem, document)
    with located(document):
        problem = Problem(**arguments)
        if sigma2 is not None:
            variance = arguments.get("variance")
            if variance is None:
                raise InputError("has no 'variance' for the study's sigma2 to replace; drop sigma2")
            arguments["variance"] = [sigma2, variance[1] if is_list(variance) else variance]
            if "sigma2" in arguments.get("parameters", {}):
                arguments["parameters"]["sigma2"] = sigma2
            problem = Problem(**arguments)
    problem.place_of = document.locate
    return problem, arguments


def load_problem(path: str | PathLike[str]) -> Problem:
    """Read a problem file. An InputError names the file, the line and the key at fault."""
    return read_problem(Path(path))[0]
