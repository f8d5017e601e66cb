"""The cases of a study, and where their files lie within a results folder."""

from functools import cache
from itertools import product
from typing import Any, NamedTuple

from gbsde.scheme.arguments import number_text
from gbsde.scheme.engines import as_engine
from gbsde.study.config import ClaimEntry, Config, Study


class Case(NamedTuple):
    """One solve of a study. Only the θ-scheme has a θ and an M."""

    sigma2: float | None
    theta: tuple[float, float] | None
    M: int | None
    N: int


def variances(study: Study) -> list[float | None]:
    """The study's values of σ², where None keeps the problem's own."""
    return [*study.sigma2] if study.sigma2 else [None]


def cases(study: Study) -> list[Case]:
    schemes = product(study.theta, study.M) if study.is_theta_scheme else [(None, None)]
    combinations = product(variances(study), schemes, sorted(study.N))
    return [Case(sigma2, *scheme, steps) for sigma2, scheme, steps in combinations]


def showcase(study: Study) -> Case:
    """The case whose fields are drawn: the first settings, with the most steps."""
    return cases(study)[0]._replace(N=max(study.N))


def describe(case: Case) -> str:
    values = {
        "sigma2": None if case.sigma2 is None else number_text(case.sigma2),
        "theta": case.theta and f"({', '.join(map(number_text, case.theta))})",
        "M": case.M,
        "N": case.N,
    }
    return ", ".join(f"{name} = {value}" for name, value in values.items() if value is not None)


def grid_settings(study: Study, case: Case) -> dict[str, Any]:
    """The arguments of `make_grid`. Cases share a grid that does not depend on their N or M."""
    steps, substeps = (getattr(case, n) if n in study.grid_follows else 1 for n in ("N", "M"))
    return {
        "engine": study.engine,
        "steps": steps,
        "substeps": substeps if study.is_theta_scheme else None,
        **study.grid.at(steps, substeps),
    }


def grid_path(study: Study, case: Case) -> str:
    steps = "".join(f".{name}{getattr(case, name)}" for name in sorted(study.grid_follows))
    return f"grids/{study.name}{_variance('.', case.sigma2)}{steps}.nc"


@cache
def case_name(engine: str, theta: tuple[float, float] | None, substeps: int | None) -> str:
    """What the name of a field starts with. Planning asks for it many times for each case."""
    return as_engine(engine, theta=theta, substeps=substeps).case_name


def field_path(study: Study, case: Case) -> str:
    scheme = case_name(study.engine, case.theta, case.M)
    return f"fields/{study.name}/{scheme}_N{case.N}{_variance('_', case.sigma2)}.nc"


def reference_path(study: Study, sigma2: float | None) -> str:
    return f"references/{study.name}{_variance('.', sigma2)}.nc"


def price_path(claim: ClaimEntry) -> str:
    return f"prices/{claim.name}.nc"


def aggregate_names(config: Config) -> list[str]:
    """The CSV files under tables/ that aggregation makes."""
    names = ["errors", "rates"] * bool(config.studies)
    names += ["prices", "positions"] * bool(config.claims)
    return names + ["hedges"] * any(claim.hedge for claim in config.claims)


def comparison_names(config: Config) -> list[str]:
    """And those that compare them with the numbers of others."""
    names = ["errors_vs_print", "rates_vs_print"] * any(s.published for s in config.studies)
    return names + ["errors_vs_independent"] * any(s.independent for s in config.studies)


def _variance(separator: str, sigma2: float | None) -> str:
    return "" if sigma2 is None else f"{separator}var{number_text(sigma2)}"
