"""The problem file, whose keys are the arguments of Problem."""

from os import PathLike
from pathlib import Path
from typing import Any

from gbsde.files.document import read_document
from gbsde.files.reader import located
from gbsde.files.signature import read_arguments
from gbsde.model.problem import Problem


def read_problem(path: Path) -> tuple[Problem, dict[str, Any]]:
    """The problem in a file, and its arguments."""
    document = read_document(path)
    arguments = read_arguments(Problem, document)
    with located(document):
        problem = Problem(**arguments)
    problem.place_of = document.locate
    return problem, arguments


def load_problem(path: str | PathLike[str]) -> Problem:
    """Read a problem file. An InputError names the file, the line and the key at fault."""
    return read_problem(Path(path))[0]
