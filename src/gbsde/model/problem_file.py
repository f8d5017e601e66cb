"""The problem file."""

from os import PathLike
from pathlib import Path
from typing import Any

from gbsde.errors import InputError
from gbsde.files.document import read_document
from gbsde.files.reader import Expression, Expressions, Model, located, validate
from gbsde.formulas.formula import is_list
from gbsde.model.problem import Problem


class LawFile(Model):
    """The law of one substep."""

    outcomes: Expressions
    """The values of ξ, each a list of d numbers."""
    probabilities: Expressions
    """One list per covariance matrix, with one probability per outcome."""


class ProblemFile(Model):
    """A backward SDE driven by G-Brownian motion."""

    T: Expression
    """The horizon."""
    terminal: Expression
    """The terminal value, a formula in x (x1, x2, x3 when d ≥ 2)."""
    variance: Expressions = None
    """[low, high], for d = 1. Each end may be a formula in t and x."""
    covariances: Expressions = None
    """A list of d×d matrices, in place of `variance`."""
    law: LawFile | None = None
    """Replaces the law that is built from the matrices."""
    f: Expression = 0
    """The driver against time, in t, x, y and z."""
    g: Expressions = 0
    """The driver against quadratic variation, in t, x, y and z; d×d when d ≥ 2."""
    a: Expressions = 0
    """The coefficient of Z against time, in t and x; d entries when d ≥ 2."""
    b: Expressions = 0
    """The coefficient of Z against quadratic variation, in t and x; d×d×d when d ≥ 2."""
    x0: Expressions = None
    """Where the state X starts; d entries when d ≥ 2. The default is 0."""
    drift: Expressions = 0
    """The drift of X, in t and x; d entries when d ≥ 2."""
    diffusion: Expressions = None
    """The diffusion of X, in t and x; d×d when d ≥ 2. The default is the identity."""
    h: Expressions = 0
    """The drift of X against quadratic variation, in t and x; d×d×d when d ≥ 2."""
    lower_obstacle: Expression = None
    """A formula in t and x that Y stays above."""
    upper_obstacle: Expression = None
    """A formula in t and x that Y stays below."""
    domain: list[Any] | None = None
    """[low, high], with null for an open end; two such pairs when d = 2. X stops on leaving it."""
    boundary: Expression = None
    """The value of Y once X leaves the domain, in t and x."""
    payments: dict[str, Expression] | None = None
    """Formulas in x by time, each added to Y at its time."""
    exact: Expression = None
    """The solution u(t, x), if known."""
    exact_y0: Expression = None
    """Y_0, if only that is known."""
    parameters: dict[str, Expression] | None = None
    """Named constants."""
    definitions: dict[str, Expression] | None = None
    """Named formulas, such as `u: exp(t) * sin(x)` or `G(z): max(z, z/4) / 2`."""


def read_problem(path: Path, sigma2: float | None = None) -> tuple[Problem, dict[str, Any]]:
    """The problem in a file, and its arguments. `sigma2` replaces the lower variance."""
    document = read_document(path)
    arguments = validate(ProblemFile, document).model_dump(exclude_defaults=True)
    with located(document):
        problem = Problem(**arguments)
        if sigma2 is None:
            return problem, arguments
        variance = arguments.get("variance")
        if variance is None:
            raise InputError("has no 'variance' for the study's sigma2 to replace; drop sigma2")
        arguments["variance"] = [sigma2, variance[1] if is_list(variance) else variance]
        if "sigma2" in arguments.get("parameters", {}):
            arguments["parameters"]["sigma2"] = sigma2
        return Problem(**arguments), arguments


def load_problem(path: str | PathLike[str]) -> Problem:
    """Read a problem file. An InputError names the file, the line and the key at fault."""
    return read_problem(Path(path))[0]
