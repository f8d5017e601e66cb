"""Which tables and figures a config has. Planning needs this, so it imports no plotting."""

from collections.abc import Iterator
from typing import NamedTuple

from gbsde.errors import InputError
from gbsde.study import cases
from gbsde.study.config import ClaimEntry, Config, Study

_GUIDES = "Grey lines are slopes to compare with."
_VERSUS = (
    " Work counts the weights that are applied to values of Y: lattice edges, or matrix entries in"
    " all iterations. It leaves out the drivers, and is not time."
)
_CAPTIONS = {
    "by-theta": f"Error of Y₀ against the number of time steps. {_GUIDES}",
    "by-sigma2": f"Error of Y₀ against the number of time steps, by σ². {_GUIDES}",
    "by-substeps": "Error of Y₀ against the number of substeps, at the largest N.",
    "work": "Error of Y₀ against the work of the solve, as N grows.",
    "field": "The computed solution and its error, for the first settings and the largest N.",
    "worst-case": "The solution, its gradient, and the scenario that attains the maximum.",
    "prices": "Today's two prices over spot, and what drives them apart.",
    "hedge": "What is left after selling at the upper price and holding the computed delta.",
}


class Figure(NamedTuple):
    kind: str
    owner: Study | ClaimEntry
    files: list[str]  # the NetCDF files that it may read; with none, it reads the CSV files
    caption: str


def figures(config: Config) -> dict[str, Figure]:
    listed = list(_figures(config))
    names = _distinct([f"{figure.owner.name}-{figure.kind}" for figure in listed])
    return dict(zip(names, listed, strict=True))


def _figures(config: Config) -> Iterator[Figure]:
    for study in config.studies:
        case = cases.showcase(study)
        files = [cases.field_path(study, case), cases.reference_path(study, case.sigma2)]
        for kind in study.figures:
            published = bool(study.published) and kind in ("by-theta", "by-sigma2")
            caption = _CAPTIONS[kind] + " Crosses are the published values." * published
            caption += _VERSUS * (kind == "work" and bool(study.versus))
            yield Figure(kind, study, files if kind in ("field", "worst-case") else [], caption)
    for claim in config.claims:
        for name in ["prices", "hedge"] if claim.hedge else ["prices"]:
            yield Figure(name, claim, [cases.price_path(claim)], _CAPTIONS[name])


def table_names(config: Config) -> list[str]:
    names = ["prices"] * bool(config.claims) + ["hedges"] * any(c.hedge for c in config.claims)
    for study in config.studies:
        names += [study.name, f"{study.name}-rates"]
        names += [f"{study.name}-vs-print"] * bool(study.published)
    return _distinct(["verdict", *names])[1:]


def _distinct(names: list[str]) -> list[str]:
    seen = set()
    for name in names:
        if name.lower() in seen:
            raise InputError(f"two tables or figures would be called {name}; rename a study")
        seen.add(name.lower())
    return names
