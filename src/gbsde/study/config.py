"""The config: a named list of studies and of claims."""

import re
from collections.abc import Iterable
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gbsde.errors import InputError, under
from gbsde.files.reader import Expression, Model, Positive, Real, Whole, as_list
from gbsde.formulas.formula import Formula, Scope, is_list
from gbsde.scheme.arguments import read_theta
from gbsde.scheme.engines import DEFAULT_ENGINE, ENGINES, as_engine, settings_of

MAX_CASES = 20_000
NAME = "[A-Za-z0-9][A-Za-z0-9_-]{0,63}"

T = TypeVar("T")


def _name(value: Any) -> str:
    if not re.fullmatch(NAME, str(value)):
        raise InputError(
            f"{value!r:.80} cannot name files: use up to 64 letters, digits, '-' and '_', starting "
            "with a letter or digit, and put free text under 'title'"
        )
    return str(value)


def _distinct(values: list[T]) -> list[T]:
    if not values:
        raise InputError("the list is empty; give at least one value")
    return list(dict.fromkeys(values))


def _pairs(value: Any) -> Any:
    """One pair may stand without a list around it."""
    return value if is_list(value) and all(map(is_list, value)) else [value]


@cache
def _formula(dx: float | str) -> Formula:
    return Formula(str(dx), ("N", "M"), Scope())


def _spacing(value: float | str) -> float | str:
    constant = _formula(value).constant
    if constant is not None and constant <= 0:
        raise InputError(f"expected a positive number, not {constant:g}")
    return value if constant is None else constant


@cache
def _is_theta_scheme(engine: str) -> bool:
    return {"theta", "substeps"} <= settings_of(as_engine(engine))


class _OneOrMore:
    """Tells the JSON schema that one value may stand for a list of them."""

    def __get_pydantic_json_schema__(self, core: Any, handler: Any) -> dict[str, Any]:
        schema = handler(core)
        return {"anyOf": [schema, schema["items"]]}


Name = Annotated[str, BeforeValidator(_name), Field(pattern=f"^{NAME}$")]
Text = Annotated[str, BeforeValidator(lambda value: " ".join(str(value or "").split()))]
Several = Annotated[list[T], BeforeValidator(as_list), AfterValidator(_distinct), _OneOrMore()]
Theta = Annotated[tuple[Real, Real], BeforeValidator(read_theta)]
if TYPE_CHECKING:  # a type checker takes no Literal that is computed
    _KnownEngine = str
else:
    _KnownEngine = Literal[tuple(ENGINES)]
EngineName = Annotated[_KnownEngine, BeforeValidator(lambda value: str(value).lower())]
Figure = Literal["by-theta", "by-sigma2", "by-substeps", "work", "field", "worst-case"]


class GridSettings(Model):
    """The grid in space."""

    dx: Annotated[Expression, AfterValidator(_spacing)] = None
    """The spacing for cubic splines: a number, or a formula in N and M. The default is the grid
    that the lattice lands on."""
    window: Positive | None = None
    """Store the fields within this many standard deviations of x = 0."""
    width: Positive | None = None
    """Solve this many standard deviations beyond the window."""

    @np.errstate(all="ignore")
    def at(self, steps: int, substeps: int) -> dict[str, Any]:
        """The arguments of `solve` for one case."""
        dx = None if self.dx is None else float(_formula(self.dx)(float(steps), float(substeps)))
        return {"dx": dx, "window": self.window, "width": self.width}


class Study(Model):
    """One problem, solved for every combination of sigma2, theta, M and N."""

    name: Name
    """Names the study's files."""
    problem: str
    """The path of a problem file."""
    N: Several[Whole]
    """Numbers of time steps."""
    title: Text = ""
    """Free text for tables and the report."""
    engine: EngineName = DEFAULT_ENGINE
    """The default is the paper's θ-scheme. The keys theta and M belong to that scheme."""
    sigma2: Several[Real] | None = None
    """Values that replace the lower end of the problem's variance."""
    theta: Annotated[Several[Theta], BeforeValidator(_pairs)] = [(0.0, 0.0)]
    """Pairs [θ1, θ2]."""
    M: Several[Whole] = [1]
    """Numbers of lattice substeps."""
    grid: GridSettings = GridSettings()
    """The grid in space."""
    figures: Several[Figure] = ["by-theta", "field"]
    """The figures to draw."""
    versus: Several[Name] | None = None
    """Other studies, whose errors the figure `work` draws on the same axes."""
    order: Positive | None = None
    """The order to expect, where the theorem does not apply or more is known."""
    reference_tol: Positive | None = None
    """Without an exact solution, the tolerance of the solve that errors are measured against."""
    published: str | None = None
    """A CSV file of published errors and rates to compare with."""
    published_decimals: Whole | None = None
    """The decimals to which published errors of two or more digits may have been rounded."""
    independent: str | None = None
    """A CSV file of signed errors from another implementation."""

    @model_validator(mode="after")
    def _check_engine(self) -> "Study":
        if not self.is_theta_scheme:
            remedy = f"remove it, or use engine: {DEFAULT_ENGINE}"
            for key in ("theta", "M", "published", "independent"):
                if key in self.model_fields_set and getattr(self, key) is not None:
                    raise InputError(f"belongs to the θ-scheme; {remedy}", key)
            if self.grid.dx is not None and "M" in _formula(self.grid.dx).uses:
                raise InputError(f"M belongs to the θ-scheme; {remedy}", "grid", "dx")
            if "by-substeps" in self.figures:
                raise InputError(f"by-substeps belongs to the θ-scheme; {remedy}", "figures")
        return self

    @property
    def is_theta_scheme(self) -> bool:
        """Whether its cases have a θ and an M."""
        return _is_theta_scheme(self.engine)

    @property
    def grid_follows(self) -> set[str]:
        """Which of N and M the grid depends on."""
        if not self.is_theta_scheme:
            return {"N"}
        return {"N", "M"} if self.grid.dx is None else _formula(self.grid.dx).uses

    @property
    def heading(self) -> str:
        return self.title or self.name


class ClaimEntry(Model):
    """One claim to price."""

    name: Name
    """Names the claim's files."""
    claim: str
    """The path of a claim file."""
    title: Text = ""
    """Free text for tables and the report."""
    tol: Positive | None = None
    """The absolute tolerance on each price."""
    known_lower: Real | None = None
    """A known lower price to compare with."""
    known_upper: Real | None = None
    """A known upper price to compare with."""
    known_hedged_lower: Real | None = None
    """A known lower price with the claim's quotes, to compare with."""
    known_hedged_upper: Real | None = None
    """A known upper price with the claim's quotes, to compare with."""
    known_tol: Positive | None = None
    """How far the known prices themselves may be off, such as half their last digit."""
    hedge: bool = False
    """Whether to simulate the hedge of the upper price."""

    @property
    def heading(self) -> str:
        return self.title or self.name


class Config(Model):
    """What the workflow builds under results/<name>/."""

    name: Name = "paper"
    """Names the folder of results. In a file given by --configfile, the default is its stem."""
    title: Text = ""
    """The heading of the report."""
    studies: list[Study] = Field(default_factory=list)
    """Convergence studies."""
    claims: list[ClaimEntry] = Field(default_factory=list)
    """Claims to price."""

    @model_validator(mode="after")
    def _check_whole(self) -> "Config":
        if not self.studies and not self.claims:
            raise InputError("there is nothing to do: list 'studies' or 'claims'")
        _check_names("studies", (study.name for study in self.studies))
        _check_names("claims", (claim.name for claim in self.claims))
        for index, study in enumerate(self.studies):
            with under("studies", index, "versus"):
                _check_versus(study, [s.name for s in self.studies if s is not study])
        count = sum(len(s.sigma2 or [0]) * len(s.theta) * len(s.M) * len(s.N) for s in self.studies)
        if count > MAX_CASES:
            raise InputError(f"there are {count:,} cases; the limit is {MAX_CASES:,}", "studies")
        return self

    @property
    def comparison_files(self) -> list[str]:
        """The CSV files of numbers to compare with."""
        return [path for s in self.studies for path in (s.published, s.independent) if path]

    def as_json(self) -> str:
        return self.model_dump_json(exclude_defaults=True)


def _check_versus(study: Study, others: list[str]) -> None:
    for name in study.versus or ():
        if name not in others:
            raise InputError(f"there is no other study named {name}")
        if "work" not in study.figures:
            raise InputError("serves the figure of error against work; add work to 'figures'")


def _check_names(key: str, names: Iterable[str]) -> None:
    seen = set()
    for index, name in enumerate(names):
        if name.lower() in seen:  # some file systems ignore letter case
            raise InputError(f"the name {name} is used twice", key, index, "name")
        seen.add(name.lower())
