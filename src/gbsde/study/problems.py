"""A study's problem with the values of one case. Its source is a YAML file, or "file.py:name"."""

import inspect
import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gbsde.errors import InputError, nearest
from gbsde.files.python import is_reference, load_object, locating_faults, read_reference
from gbsde.formulas.formula import is_list
from gbsde.model.problem import Problem
from gbsde.scheme.arguments import number_text

Parameters = tuple[tuple[str, float], ...]  # sorted by name


class Variant(NamedTuple):
    """The values that a study puts into its problem. Cases of one variant have one solution."""

    sigma2: float | None = None
    parameters: Parameters = ()


def describe(variant: Variant) -> str:
    pairs = [("sigma2", variant.sigma2), *variant.parameters]
    return ", ".join(f"{name} = {number_text(value)}" for name, value in pairs if value is not None)


@contextmanager
def running_own_code(engine: str, problem: str) -> Iterator[None]:
    """For a block that may call into either's file. Standard output may be the picture of --dag."""
    with (
        redirect_stdout(sys.stderr),
        locating_faults(engine, "engine"),
        locating_faults(problem, "problem"),
    ):
        yield


def problem_name(source: str) -> str:
    return read_reference(source).name if is_reference(source) else Path(source).stem


def load_variant(source: str, variant: Variant) -> Problem:
    if is_reference(source):
        with running_own_code("", source):
            return _from_python(source, variant)
    from gbsde.model.problem_file import read_problem  # pydantic is slow to import

    return _varied(read_problem(Path(source))[0], variant)


def _from_python(source: str, variant: Variant) -> Problem:
    """A function is given the parameters. sigma2 and T replace those of its result, unless it
    takes them.
    """
    found = load_object(source)
    if callable(found):
        # A whole number is passed as one, so that it can count axes or terms.
        given = {
            name: int(value) if value % 1 == 0 else value for name, value in variant.parameters
        }
        signature, sigma2 = inspect.signature(found), variant.sigma2
        if sigma2 is not None and "sigma2" in signature.parameters:
            given["sigma2"], sigma2 = sigma2, None
        takes_any = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
        later: Parameters = ()
        if "T" in given and "T" not in signature.parameters and not takes_any:
            later = (("T", given.pop("T")),)
        try:
            signature.bind(**given)
        except TypeError as error:
            message = f"does not fit the study's parameters: {error}"
            raise InputError(message, source=source) from None
        found, variant = found(**given), Variant(sigma2, later)
    if not isinstance(found, Problem):
        message = f"must be a Problem, or a function that returns one, not {type(found).__name__}"
        raise InputError(message, source=source)
    return _varied(found, variant)


def _varied(problem: Problem, variant: Variant) -> Problem:
    if variant == Variant():
        return problem
    changes: dict[str, Any] = {}
    parameters = {name.strip(): v for name, v in problem.arguments.get("parameters", {}).items()}
    for name, value in variant.parameters:
        if name == "T":
            changes["T"] = value
        elif name in parameters:
            parameters[name] = value
        else:
            guess = nearest(name, parameters)
            hint = f"did you mean {guess}?" if guess else "add it under the problem's 'parameters'"
            raise InputError(f"the problem has no parameter {name}; {hint}")
    if variant.sigma2 is not None:
        variance = problem.arguments.get("variance")
        if variance is None:
            raise InputError("has no 'variance' for the study's sigma2 to replace; drop sigma2")
        changes["variance"] = [variant.sigma2, variance[1] if is_list(variance) else variance]
        if "sigma2" in parameters:
            parameters["sigma2"] = variant.sigma2
    try:
        varied = problem.replace(**changes, parameters=parameters or None)
    except InputError as error:
        problem.locate(error)
        raise
    varied.place_of = problem.place_of
    return varied


def equation_of(problem: Problem) -> str:
    """Its arguments as JSON, for a stored file. Of a Python callable only the name is kept."""
    return json.dumps(_plain(problem.arguments))


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if is_list(value):
        return [_plain(entry) for entry in value]
    if callable(value):
        name = getattr(value, "__name__", "")
        return f"the Python function {name}" if name.isidentifier() else "a Python function"
    if isinstance(value, np.generic | np.ndarray):
        return value.item()
    return value if isinstance(value, str | int | None) else float(value)


def stored_problem(attributes: Mapping[str, Any]) -> Problem:
    """The problem of a grid or a field, if its source was a YAML file."""
    return Problem(**json.loads(attributes["equation"]))


def problem_of(source: str, variant: Variant, attributes: Mapping[str, Any]) -> Problem:
    """The problem that a stored file was made from. Python code is not stored, so it runs again."""
    return load_variant(source, variant) if is_reference(source) else stored_problem(attributes)
