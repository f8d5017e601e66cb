"""report.html: one page that needs no other file and no network."""

import base64
import json
from pathlib import Path
from typing import Any

import jinja2

from gbsde.report.contents import figures
from gbsde.report.tables import claim_tables, study_tables
from gbsde.report.verdict import verdict
from gbsde.study import store
from gbsde.study.cases import cases, field_path, price_path, showcase
from gbsde.study.config import ClaimEntry, Study
from gbsde.study.files import write_text
from gbsde.study.fingerprints import software
from gbsde.study.results import Results


def write_page(results: Results) -> None:
    config = results.config
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(Path(__file__).with_suffix(".html").read_text("utf-8"))
    made_with = software("report")
    html = template.render(
        title=config.title or config.name,
        findings=verdict(results),
        studies=[_section(results, study) for study in config.studies],
        claims=[_section(results, claim) for claim in config.claims],
        claim_tables=claim_tables(results).values(),
        code_hash=made_with["code_hash"],
        versions=json.loads(made_with["versions"]),
    )
    write_text(results.folder / "report.html", html + "\n")


def _section(results: Results, owner: Study | ClaimEntry) -> dict[str, Any]:
    images = [
        (
            base64.b64encode((results.folder / f"figures/{name}.png").read_bytes()).decode(),
            f.caption,
        )
        for name, f in figures(results.config).items()
        if f.owner is owner
    ]
    if isinstance(owner, Study):
        path, jobs = field_path(owner, showcase(owner)), len(cases(owner))
        tables = list(study_tables(results, owner).values())
    else:
        path, jobs, tables = price_path(owner), 1, []
    stored = store.read_attributes(results.folder / path)
    return {
        "name": owner.name,
        "heading": owner.heading,
        "tables": tables,
        "images": images,
        "jobs": jobs,
        "input": json.loads(stored.get("equation") or stored["terms"]),
        "input_hash": stored.get("problem_hash") or stored["claim_hash"],
        "code_hash": stored["code_hash"],
    }
