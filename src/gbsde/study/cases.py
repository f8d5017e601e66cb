"""The cases of a study, and where their files lie within a results folder.

A field's name spells out its case, as theta0.5_0_M20_N8_var0.25_dx0.1_k~2.nc does. The parts after
N are there only if the study sweeps them.
"""

import re
from functools import cache
from itertools import product
from typing import Any, NamedTuple

from gbsde.errors import InputError
from gbsde.files.python import is_reference
from gbsde.scheme.arguments import number_text
from gbsde.scheme.engines import as_engine
from gbsde.study import problems
from gbsde.study.config import PARAMETER, ClaimEntry, Config, Study, substeps_at
from gbsde.study.problems import Parameters, Variant

NUMBER = r"-?\d+(?:\.\d+)?(?:e[+-]?\d+)?"


class Case(NamedTuple):
    """One solve of a study. None leaves a value to the problem or to the engine."""

    sigma2: float | None
    theta: tuple[float, float] | None
    M: int | None
    N: int
    dx: float | None = None  # if it is swept
    parameters: Parameters = ()
    M_formula: str = ""  # in N, if M came from one

    @property
    def variant(self) -> Variant:
        return Variant(self.sigma2, self.parameters)


def variants(study: Study) -> list[Variant]:
    names = sorted(study.parameters)
    return [
        Variant(sigma2, tuple(zip(names, values, strict=True)))
        for sigma2 in study.variances
        for values in product(*(study.parameters[name] for name in names))
    ]


def cases(study: Study) -> list[Case]:
    """N varies fastest, so the cases behind one rate follow each other."""
    lists = variants(study), study.thetas, study.substeps, study.spacings, sorted(study.N)
    return [
        Case(
            sigma2=variant.sigma2,
            theta=theta,
            M=substeps_at(substeps, steps),
            N=steps,
            dx=dx,
            parameters=variant.parameters,
            M_formula=substeps if isinstance(substeps, str) else "",
        )
        for variant, theta, substeps, dx, steps in product(*lists)
    ]


def showcase(study: Study) -> Case:
    """The case whose fields are drawn: the first settings, with the most steps."""
    return cases(study)[len(study.N) - 1]


def describe(case: Case) -> str:
    values = {
        "theta": case.theta and f"({', '.join(map(number_text, case.theta))})",
        "M": case.M,
        "dx": case.dx and number_text(case.dx),
        "N": case.N,
    }
    parts = [f"{name} = {value}" for name, value in values.items() if value is not None]
    return ", ".join(filter(None, [problems.describe(case.variant), *parts]))


def _grid_follows(study: Study, case: Case) -> set[str]:
    """Which of N and M its grid depends on. The θ-scheme's grid for splines has only its dx."""
    if study.is_theta_scheme and case.dx is not None:
        return set()
    if study.is_theta_scheme and study.grid.formula:
        return study.grid.formula.uses
    return {"N", "M"}


def grid_settings(study: Study, case: Case) -> dict[str, Any]:
    """The steps and the engine's settings behind its grid. Cases that agree in them share it."""
    follows = _grid_follows(study, case)
    steps, substeps = case.N if "N" in follows else 1, case.M if "M" in follows else None
    settings = {"steps": steps, "substeps": substeps, **study.grid.at(steps, substeps or 1)}
    return settings if case.dx is None else settings | {"dx": case.dx}


def grid_path(study: Study, case: Case) -> str:
    counts = {name: getattr(case, name) for name in sorted(_grid_follows(study, case))}
    steps = "".join(f".{name}{count}" for name, count in counts.items() if count is not None)
    return f"grids/{study.name}{_values_text('.', case.variant, case.dx)}{steps}.nc"


@cache
def case_name(engine: str, theta: tuple[float, float] | None, substeps: int | None) -> str:
    """What the name of a field starts with. Planning asks for it many times for each case."""
    if not is_reference(engine):
        return as_engine(engine, theta=theta, substeps=substeps).case_name
    name = engine.rpartition(":")[2]  # so that no later job needs to run the user's code
    name += "_theta{}_{}".format(*map(number_text, theta)) if theta else ""
    return name + (f"_M{substeps}" if substeps else "")


def check_scheme_name(study: Study, name: str | None) -> None:
    """A field that is asked for by name must have that of its own study's engine."""
    if name is not None and name != (own := case_name(study.engine, None, None)):
        raise InputError(f"the fields of the study {study.name} start with {own}, not {name}")


def field_path(study: Study, case: Case) -> str:
    scheme = case_name(study.engine, case.theta, case.M)
    return f"fields/{study.name}/{scheme}_N{case.N}{_values_text('_', case.variant, case.dx)}.nc"


def series_name(study: Study, case: Case) -> str:
    """That of its field without N, and with M as it was given."""
    scheme = case_name(study.engine, case.theta, case.M)
    if case.M_formula:
        scheme = scheme.removesuffix(str(case.M)) + "".join(case.M_formula.split())
    return scheme + _values_text("_", case.variant, case.dx)


def reference_path(study: Study, variant: Variant) -> str:
    return f"references/{study.name}{_values_text('.', variant)}.nc"


def underlying_path(portfolio: str, underlying: str) -> str:
    """Any character but a letter or a digit is spelled by its code, so BRK.B is BRK_2e_B."""
    name = re.sub("[^A-Z0-9]", lambda match: f"_{ord(match[0]):x}_", underlying)
    return f"portfolios/{portfolio}/{name}.nc"


def price_path(claim: ClaimEntry) -> str:
    return f"prices/{claim.name}.nc"


def _values_text(separator: str, variant: Variant, dx: float | None = None) -> str:
    pairs = [("var", variant.sigma2), ("dx", dx), *((f"{k}~", v) for k, v in variant.parameters)]
    return "".join(f"{separator}{k}{number_text(v)}" for k, v in pairs if v is not None)


def sweep_pattern(separator: str) -> str:
    """For the part of a name that holds dx and the parameters."""
    return rf"(?:[{separator}]dx{NUMBER})?(?:[{separator}]{PARAMETER}~{NUMBER})*"


def read_sweep(text: str) -> tuple[float | None, Parameters]:
    """dx and the parameters, from a text that has `sweep_pattern`."""
    dx, parameters = None, {}
    for name, number in re.findall(rf"[._](dx(?!\w*~)|{PARAMETER}~)({NUMBER})", text):
        if name == "dx":
            dx = float(number)
        elif name in parameters:
            raise InputError(f"the name of a file gives {name[:-1]} twice, in {text}")
        else:
            parameters[name] = float(number)
    return dx, tuple(sorted((name[:-1], value) for name, value in parameters.items()))


def aggregate_names(config: Config) -> list[str]:
    """The CSV files under tables/ that aggregation makes."""
    names = ["errors", "rates", "timings"] * bool(config.studies)
    names += ["space_rates"] * any(study.sweeps_dx for study in config.studies)
    names += ["prices", "positions"] * bool(config.claims)
    names += ["totals", "underlyings"] * bool(config.portfolios)
    return names + ["hedges"] * any(claim.hedge for claim in config.claims)


def comparison_names(config: Config) -> list[str]:
    """And those that compare them with the numbers of others."""
    names = ["errors_vs_print", "rates_vs_print"] * any(s.published for s in config.studies)
    return names + ["errors_vs_independent"] * any(s.independent for s in config.studies)
