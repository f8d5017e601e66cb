"""report.html: one page that needs no other file and no network."""

import base64
import json
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from gbsde.report import contents, findings, tables
from gbsde.report.comparison import comparisons
from gbsde.report.digits import money
from gbsde.report.labels import counted, span
from gbsde.report.mathematics import mathml
from gbsde.report.mathematics.statement import reflects
from gbsde.report.portfolios import portfolio_table
from gbsde.report.price_tables import claim_tables
from gbsde.report.statements import (
    caption_of,
    follows_path,
    is_simulated,
    statement_of,
    stored_attributes,
)
from gbsde.report.verdict import verdict
from gbsde.study.cases import showcase
from gbsde.study.config import ClaimEntry, Study
from gbsde.study.files import write_text
from gbsde.study.fingerprints import software
from gbsde.study.problems import problem_of
from gbsde.study.rates import SLACK
from gbsde.study.results import Results


class Image(NamedTuple):
    data: str  # a PNG in base 64
    width: int
    height: int
    caption: str
    folded: bool


def write_page(results: Results) -> None:
    config = results.config
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "typeset": mathml.typeset,
        "display": mathml.display,
        "counted": counted,
        "money": money,
    }
    made_with = software("report")
    html = environment.get_template("page.html").render(
        title=config.title or config.name,
        verdict=verdict(results),
        studies=[_study(results, study) for study in config.studies],
        claims=[_claim(results, claim) for claim in config.claims],
        claim_tables=claim_tables(results).values(),
        portfolios=portfolio_table(results) if config.portfolios else None,
        other_engines={
            study.engine_name: stored_attributes(results, study).get("engine_description", "")
            for study in config.studies
            if not study.is_theta_scheme and study.engine != "simulation"  # which has its own text
        },
        slack=SLACK,
        code_hash=made_with["code_hash"],
        versions=json.loads(made_with["versions"]),
    )
    write_text(results.folder / "report.html", html + "\n")


def _study(results: Results, study: Study) -> dict[str, Any]:
    stored = stored_attributes(results, study)
    problem = json.loads(stored["equation"])
    errors, rates = (results.rows(name, study=study.name) for name in ("errors", "rates"))
    equation = problem_of(study.problem, showcase(study).variant, stored)
    own = {t.kind: t for t in contents.tables(results.config).values() if t.study is study}
    table = tables.published_table if study.published else tables.error_table
    return _section(results, study, stored, problem) | {
        "input_hash": stored["problem_hash"],
        "jobs": len(errors),
        "reflects": reflects(problem),
        "refines_only_space": study.refines_only_space,
        "is_theta_scheme": study.is_theta_scheme,
        "beyond_theorem": findings.beyond_theorem(rates),
        "partly_proved": rates.proved_order.notna().any(),
        "general": bool(equation.beyond_paper or equation.payments),
        "y0": "unknown" if findings.wrong_exact(results, study) else findings.true_values(errors),
        "finest": span(errors.error[errors.N.max() == errors.N], ".1e"),
        "rates": findings.rates_by_order(rates),
        "converges": findings.too_slow(rates).empty,
        "unreliable": len(findings.unreliable(rates)),
        "published": comparisons(results, study),
        "errors_table": table(results, study),
        "tables": {
            kind: tables.make_table(results, own[kind])
            for kind in ("rates", "norms", "space", "versus")
            if kind in own
        },
    }


def _claim(results: Results, claim: ClaimEntry) -> dict[str, Any]:
    stored = stored_attributes(results, claim)
    terms = json.loads(stored["terms"])
    known = {"lower": claim.known_lower, "upper": claim.known_upper}
    known |= {"hedged lower": claim.known_hedged_lower, "hedged upper": claim.known_hedged_upper}
    return _section(results, claim, stored, terms) | {
        "input_hash": stored["claim_hash"],
        "jobs": 1,
        "price": results.rows("prices", claim=claim.name).iloc[0].to_dict(),
        "known_prices": ", ".join(f"{k} {v:.10g}" for k, v in known.items() if v is not None),
        "known": findings.against_known(results, claim),
    }


def _section(
    results: Results, owner: Study | ClaimEntry, stored: dict[str, Any], given: dict[str, Any]
) -> dict[str, Any]:
    """What a study and a claim have in common."""
    return {
        "name": owner.name,
        "anchor": f"{'study' if isinstance(owner, Study) else 'claim'}-{owner.name}",
        "heading": owner.heading,
        "statement": statement_of(results, owner),
        "has_path": follows_path(results, owner),
        "is_simulated": is_simulated(results, owner),
        "findings": findings.of(results, owner),
        "images": list(_images(results, owner)),
        "input": given,
        "code_hash": stored["code_hash"],
    }


def _images(results: Results, owner: Study | ClaimEntry) -> Iterator[Image]:
    for name, figure in contents.figures(results.config).items():
        if figure.owner is owner:
            png = (results.folder / f"figures/{name}.png").read_bytes()
            width, height = struct.unpack(">II", png[16:24])  # in the header chunk
            folded = figure.kind in ("field", "hedge")
            caption = caption_of(results, figure)
            yield Image(base64.b64encode(png).decode(), width, height, caption, folded)
