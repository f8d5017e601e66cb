"""The cases of a study, and where their files lie within a results folder."""

from itertools import product
from typing import NamedTuple

from gbsde.study.config import ClaimEntry, Study


class Case(NamedTuple):
    sigma2: float | None
    theta: tuple[float, float]
    M: int
    N: int


def variances(study: Study) -> list[float | None]:
    """The study's values of σ², where None keeps the problem's own."""
    return [*study.sigma2] if study.sigma2 else [None]


def cases(study: Study) -> list[Case]:
    return [Case(*c) for c in product(variances(study), study.theta, study.M, sorted(study.N))]


def showcase(study: Study) -> Case:
    """The case whose fields are drawn: the first settings, with the most steps."""
    return Case(variances(study)[0], study.theta[0], study.M[0], max(study.N))


def grid_steps(study: Study, case: Case) -> dict[str, int]:
    """Those of M and N that the case's grid depends on. Other cases share it."""
    return {name: getattr(case, name) for name in sorted(study.grid.follows)}


def grid_path(study: Study, case: Case) -> str:
    steps = "".join(f".{name}{value}" for name, value in grid_steps(study, case).items())
    return f"grids/{study.name}{_variance('.', case.sigma2)}{steps}.nc"


def field_path(study: Study, case: Case) -> str:
    theta = "_".join(map(number, case.theta))
    return f"fields/{study.name}/theta{theta}_M{case.M}_N{case.N}{_variance('_', case.sigma2)}.nc"


def reference_path(study: Study, sigma2: float | None) -> str:
    return f"references/{study.name}{_variance('.', sigma2)}.nc"


def price_path(claim: ClaimEntry) -> str:
    return f"prices/{claim.name}.nc"


def number(value: float) -> str:
    """The shortest text that reads back as `value`."""
    return repr(float(value) + 0.0).removesuffix(".0")


def _variance(separator: str, sigma2: float | None) -> str:
    return "" if sigma2 is None else f"{separator}var{number(sigma2)}"
