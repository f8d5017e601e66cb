"""The problems and claims that a config names, each read once, and the cost of each case."""

import json
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gbsde.errors import InputError, under
from gbsde.files.python import is_reference, read_reference
from gbsde.files.python_imports import own_modules
from gbsde.model.problem import Problem
from gbsde.pipeline.resources import DEFAULT_RESOURCES, SMALL_SECONDS, Resources
from gbsde.pipeline.sources import shortest
from gbsde.report.contents import figures, tables
from gbsde.scheme.arguments import number_text
from gbsde.scheme.engine import MAX_SECONDS, Arrays, Engine, Run
from gbsde.scheme.engines import as_engine, check_able, choose
from gbsde.scheme.mesh_engine import arrays_of
from gbsde.study import cases
from gbsde.study.cases import Case
from gbsde.study.config import ClaimEntry, Config, PortfolioEntry, Study
from gbsde.study.fingerprints import canonical, named_files
from gbsde.study.problems import Variant, describe, load_variant, running_own_code

if TYPE_CHECKING:
    from gbsde.pricing.claim import Claim
    from gbsde.pricing.portfolio import Portfolio

MAX_CONFIG = 100_000  # characters of JSON; Linux allows one argument of a command 128 KiB
_FURTHER_SOLVES = 4  # of the longest that a tolerance allows: two for each price


class Inputs:
    """Nothing is read until it is asked for: on a cluster, Snakemake starts anew for each job."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self._problems: dict[tuple[str, Variant], Problem] = {}
        self._engines: dict[str, Engine] = {}
        self._python_files: dict[str, list[str]] = {}
        self._claims: dict[str, Claim] = {}
        self._portfolios: dict[str, Portfolio] = {}
        self._grids: dict[str, Arrays] = {}
        self._resources: dict[tuple[str, Case], Resources] = {}
        self._price_resources: dict[str, Resources] = {}

    def check(self) -> None:
        """Read every file and model every case, so that bad input shows before the first job."""
        for index, study in enumerate(self.config.studies):
            with under("studies", index):
                for case in cases.cases(study):
                    self.resources(study, case)
                if "paths" in study.figures:
                    self._check_paths_figure(study)
            if study.published or study.independent:
                from gbsde.study.published import read_independent, read_published  # needs pandas

                if study.published:
                    read_published(Path(study.published))
                if study.independent:
                    read_independent(Path(study.independent))
        for index, entry in enumerate(self.config.claims):
            self.claim(entry)
            with under("claims", index):
                self.price_resources(entry)
        for index, portfolio in enumerate(self.config.portfolios):
            with under("portfolios", index):
                self.portfolio(portfolio)
        _check_module_names(self._sources)
        if self.config.style:
            from gbsde.report.style_files import read_styles  # needs matplotlib

            with under("style"):
                read_styles(self.config.style)
        for names in (figures, tables):
            names(self.config)  # refuses two of one name
        if len(self.config.as_json()) > MAX_CONFIG:
            raise InputError(f"is over the limit of {MAX_CONFIG:,} characters; split it")

    def _check_paths_figure(self, study: Study) -> None:
        from gbsde.scheme.derived.paths import check_followed

        if self._engine(study).name == "simulation":
            raise InputError("'paths' needs the fields of a mesh; draw 'field'", "figures")
        try:
            check_followed(self.problem(study, cases.showcase(study).variant))
        except InputError as error:
            raise InputError(f"{error}; remove 'paths', or draw 'field'", "figures") from None

    def files(self) -> list[str | Path]:
        """All that the config names, and all that those name."""
        found: list[str | Path] = [path for s in self._sources for path in named_files(s)]
        for entry in self.config.claims:
            found += [entry.claim, *self.claim(entry).files]
        found += [path for entry in self.config.portfolios for path in self.portfolio(entry).files]
        return [*found, *self.config.comparison_files, *self.config.style_files]

    def python_files(self, source: str) -> list[str]:
        """Those behind a problem or an engine, if it is in Python."""
        if source not in self._python_files:
            found = named_files(source) if is_reference(source) else []
            self._python_files[source] = [shortest(path) for path in found]
        return self._python_files[source]

    @property
    def _sources(self) -> list[str]:
        """The problems, and the engines of the user's own."""
        studies = self.config.studies
        return [*(s.problem for s in studies), *(s.engine for s in studies if s.has_own_engine)]

    def problem(self, study: Study, variant: Variant) -> Problem:
        key = study.problem, variant
        if key not in self._problems:
            is_varied = variant != Variant()
            if is_varied and not is_reference(study.problem):
                self.problem(study, Variant())  # its own faults come first, with their own lines
            try:
                self._problems[key] = load_variant(study.problem, variant)
            except InputError as error:
                if variant.parameters:
                    raise InputError(f"with {describe(variant)}, {error}", "parameters") from None
                if variant.sigma2 is not None:
                    message = f"with the value {number_text(variant.sigma2)}, {error}"
                    raise InputError(message, "sigma2") from None
                raise
        return self._problems[key]

    def _engine(self, study: Study, **settings: Any) -> Engine:
        if study.engine not in self._engines:
            self._engines[study.engine] = as_engine(study.engine)
        return as_engine(self._engines[study.engine], **settings)

    def claim(self, entry: ClaimEntry) -> "Claim":
        from gbsde.pricing.claim_file import load_claim

        if entry.claim not in self._claims:
            self._claims[entry.claim] = load_claim(entry.claim)
        return self._claims[entry.claim]

    def portfolio(self, entry: PortfolioEntry) -> "Portfolio":
        from gbsde.pricing.portfolio import read_portfolio

        if entry.name not in self._portfolios:
            found = read_portfolio(entry.positions, entry.markets, entry.shared, entry.leave_out)
            for name, terms in found.claims.items():
                if len(canonical(terms)) > MAX_CONFIG:
                    raise InputError(f"has too many positions on {name}; price it as a claim")
            self._portfolios[entry.name] = found
        return self._portfolios[entry.name]

    @cached_property
    def underlyings(self) -> dict[str, tuple[PortfolioEntry, str]]:
        """By the path of its prices, each underlying's portfolio, and its claim as JSON."""
        return {
            cases.underlying_path(entry.name, name): (entry, canonical(terms))
            for entry in self.config.portfolios
            for name, terms in self.portfolio(entry).claims.items()
        }

    @cached_property
    def contents(self) -> str:
        """JSON: the underlyings and the notes of each portfolio."""
        found = {entry.name: self.portfolio(entry) for entry in self.config.portfolios}
        return json.dumps({name: [list(own.claims), own.notes] for name, own in found.items()})

    def price_resources(self, entry: ClaimEntry) -> Resources:
        """Those of a simulation are modelled, and it refuses here what it cannot price."""
        claim = self.claim(entry)
        if not claim.is_simulated(entry.engine):
            return DEFAULT_RESOURCES
        if entry.name not in self._price_resources:
            from gbsde.pricing.hedging import NEEDS_MESH
            from gbsde.pricing.simulated import cost

            if entry.hedge:
                raise InputError(NEEDS_MESH, "hedge")
            try:
                first = cost(claim, entry.engine)
            except InputError as error:
                raise InputError(f"in {entry.claim}, {error}") from None
            seconds = first.seconds + _FURTHER_SOLVES * MAX_SECONDS * bool(entry.tol)
            self._price_resources[entry.name] = Resources(seconds, first.memory, first.threads)
        return self._price_resources[entry.name]

    def references(self, study: Study) -> list[Variant]:
        """The variants for which the study has no exact solution, and needs a finer solve."""
        return [v for v in cases.variants(study) if self.problem(study, v).exact_y0 is None]

    def reference_engine(self, study: Study, variant: Variant) -> str:
        return choose(self.problem(study, variant), study.reference_tol, Run()).engine.name

    def resources(self, study: Study, case: Case) -> Resources:
        """A case that is invalid, or beyond the limits on size, is refused here."""
        if (study.name, case) not in self._resources:
            problem = self.problem(study, case.variant)
            try:
                with running_own_code(study.engine, study.problem):
                    settings = self._grid_settings(study, case)
                    settings |= {"theta": case.theta, "substeps": case.M}
                    cost = self._engine(study, **settings).cost(problem, case.N)
            except InputError as error:
                problem.locate(error)
                raise InputError(f"with {cases.describe(case)}: {error}") from None
            threads = cost.threads if cost.seconds > SMALL_SECONDS else 1
            self._resources[study.name, case] = Resources(cost.seconds, cost.memory, threads)
        return self._resources[study.name, case]

    def _grid_settings(self, study: Study, case: Case) -> dict[str, Any]:
        """The grid, or for an engine that makes none, the settings that it would be made from."""
        path, settings = cases.grid_path(study, case), cases.grid_settings(study, case)
        steps = settings.pop("steps")
        if path not in self._grids:
            problem, engine = self.problem(study, case.variant), self._engine(study, **settings)
            check_able(engine, problem)
            self._grids[path] = arrays_of(engine.make_grid(problem, steps))
        return {"grid": self._grids[path]} if self._grids[path] else settings


def _check_module_names(sources: list[str]) -> None:
    """One process runs several of a config's files, and Python keeps one module of each name."""
    seen: dict[str, Path] = {}
    for source in filter(is_reference, dict.fromkeys(sources)):
        for name, path in own_modules(read_reference(source).file).items():
            if name and not seen.setdefault(name, path).samefile(path):
                raise InputError(f"both {seen[name]} and {path} are imported as {name}; rename one")
