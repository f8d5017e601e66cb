"""Which tables and figures a config has. Planning needs this, so it imports no plotting."""

from collections.abc import Iterator
from typing import NamedTuple

from gbsde.errors import InputError
from gbsde.study import cases
from gbsde.study.config import ClaimEntry, Config, Study

TABLE_SUFFIXES = ("md", "tex", "tabular.tex")

_GUIDES = "Grey lines are slopes to compare with."
_WORK = (
    " Work counts the weights that are applied to values of Y: lattice edges, or matrix entries in"
    " all iterations. It leaves out the drivers, and is not time."
)
_CAPTIONS = {
    "by-theta": f"Error of Y₀ against the number of time steps. {_GUIDES}",
    "by-sigma2": f"Error of Y₀ against the number of time steps, by σ². {_GUIDES}",
    "by-parameter": f"Error of Y₀ against the number of time steps, by parameter. {_GUIDES}",
    "by-norm": f"Errors of Y and Z against the number of time steps. {_GUIDES}",
    "by-substeps": "Error of Y₀ against the number of substeps, at the largest N.",
    "by-dx": (
        "Error of Y₀ against the spacing of the grid, at the largest N, and the change of Y₀ from "
        "the next coarser grid."
    ),
    "work": "Error of Y₀ against the work of the solve, as N grows.",
    "scaling": "Error of Y₀ and CPU time against the first parameter, at the largest N.",
    "versus": f"Error of Y₀ against the number of time steps, study by study. {_GUIDES}",
    "field": "The computed solution and its error, for the first settings and the largest N.",
    "worst-case": "The solution, its gradient, and the scenario that attains the maximum.",
    "paths": (
        "Random paths under three scenarios, with the same random numbers in each. K stays at 0 "
        "under the worst case, and falls under any other. A line ends if it leaves the stored "
        "window."
    ),
    "prices": "Today's two prices over spot, and what drives them apart.",
    "hedge": "What is left after selling at the upper price and holding the computed delta.",
}
_AT_STARTS = "The path variables are at their starts."
CAPTIONS_WITH_PATH = {
    "field": f"{_CAPTIONS['field']} Only t = 0 is kept. {_AT_STARTS}",
    "worst-case": (
        f"The solution and its gradient at t = 0. {_AT_STARTS} The scenario that attains the "
        "maximum depends on the path, and is not kept."
    ),
    "prices": (
        "Today's two prices over spot, with the path variables at their starts. The worst "
        "volatility depends on the path. It is mapped along the one on which the price has stayed "
        "at today's spot and no leg has ended."
    ),
}
_POLICY = (
    "after each round of learning, with a band of one standard error, and what the last policy "
    "chooses. The main feature is the function of the state that the value depends on most, such "
    "as a basket. White is where few paths go."
)
CAPTIONS_OF_SIMULATION = {
    "field": f"The value of the policy {_POLICY}",
    "worst-case": f"The value of the policy {_POLICY}",
    "prices": f"The two prices {_POLICY}",
}
# A config may name a study "a-norms" beside "a", as it could before there were such tables.
_YIELDING = ("norms", "space", "versus")
_OF_ONE_FIELD = ("field", "worst-case", "paths")


class Figure(NamedTuple):
    kind: str
    owner: Study | ClaimEntry
    files: list[str]  # the NetCDF files that it may read; with none, it reads the CSV files
    caption: str


class Listed(NamedTuple):
    """A table."""

    kind: str
    study: Study | None  # None for one of all claims


def rivals(config: Config, study: Study) -> list[Study]:
    """The study, and those that it is set against."""
    by_name = {other.name: other for other in config.studies}
    return [study, *(by_name[name] for name in study.versus or ())]


def _leads_comparison(config: Config, study: Study) -> bool:
    """Of studies that name each other, the first has the table and the figure that they share."""
    names = {study.name, *(study.versus or ())}
    alike = (other for other in config.studies if {other.name, *(other.versus or ())} == names)
    return bool(study.versus) and next(alike) is study


def figures(config: Config) -> dict[str, Figure]:
    listed = list(_figures(config))
    names = _distinct([f"{figure.owner.name}-{figure.kind}" for figure in listed])
    return dict(zip(names, listed, strict=True))


def _figures(config: Config) -> Iterator[Figure]:
    for study in config.studies:
        case = cases.showcase(study)
        files = [cases.field_path(study, case), cases.reference_path(study, case.variant)]
        kinds: list[str] = [*study.figures]
        if kinds and _leads_comparison(config, study):
            kinds.append("versus")
        for kind in kinds:
            published = bool(study.published) and kind in ("by-theta", "by-sigma2")
            caption = _CAPTIONS[kind] + " Crosses are the published values." * published
            caption += _WORK * (kind == "work" and bool(study.versus))
            yield Figure(kind, study, files if kind in _OF_ONE_FIELD else [], caption)
    for claim in config.claims:
        for name in ["prices", "hedge"] if claim.hedge else ["prices"]:
            yield Figure(name, claim, [cases.price_path(claim)], _CAPTIONS[name])


def tables(config: Config) -> dict[str, Listed]:
    of_claims = {"prices": config.claims, "hedges": any(claim.hedge for claim in config.claims)}
    of_claims["portfolios"] = config.portfolios
    named = [(kind, Listed(kind, None)) for kind, is_there in of_claims.items() if is_there]
    taken = {study.name.lower() for study in config.studies}
    for study in config.studies:
        further = {
            "rates": True,
            "norms": True,
            "space": study.sweeps_dx,
            "versus": _leads_comparison(config, study),
            "vs-print": study.published,
        }
        named.append((study.name, Listed("errors", study)))
        for kind in filter(further.get, further):
            name = f"{study.name}-{kind}"
            if kind in _YIELDING and name.lower() in taken:
                name = f"{study.name}.{kind}"  # no study's name has a dot
            named.append((name, Listed(kind, study)))
    _distinct(["verdict", *(name for name, _ in named)])
    return dict(named)


def table_files(config: Config) -> list[str]:
    return [f"tables/{name}.{suffix}" for name in tables(config) for suffix in TABLE_SUFFIXES]


def _distinct(names: list[str]) -> list[str]:
    seen = set()
    for name in names:
        if name.lower() in seen:
            raise InputError(f"two tables or figures would be called {name}; rename a study")
        seen.add(name.lower())
    return names
