"""What a study or a claim was computed from, by the file that was stored."""

import json
from typing import Any

from gbsde.files.python import is_reference
from gbsde.report.contents import CAPTIONS_OF_SIMULATION, CAPTIONS_WITH_PATH, Figure
from gbsde.report.labels import settings
from gbsde.report.mathematics.lines import Line
from gbsde.report.mathematics.path_lines import has_path
from gbsde.report.mathematics.statement import state_claim, state_problem
from gbsde.study import store
from gbsde.study.cases import field_path, price_path, showcase
from gbsde.study.config import ClaimEntry, Study
from gbsde.study.results import Results


def stored_attributes(results: Results, owner: Study | ClaimEntry) -> dict[str, Any]:
    name = field_path(owner, showcase(owner)) if isinstance(owner, Study) else price_path(owner)
    return store.read_attributes(results.folder / name)


def terms_of(results: Results, owner: Study | ClaimEntry) -> dict[str, Any]:
    """The keys of its problem or claim."""
    name = "equation" if isinstance(owner, Study) else "terms"
    return json.loads(stored_attributes(results, owner)[name])


def follows_path(results: Results, owner: Study | ClaimEntry) -> bool:
    """Whether it has path variables or events. A study's fields are then those at t = 0."""
    terms = terms_of(results, owner)
    return any(map(has_path, [terms] if isinstance(owner, Study) else terms.get("legs") or ()))


def is_simulated(results: Results, owner: Study | ClaimEntry) -> bool:
    return "simulated_paths" in stored_attributes(results, owner)


def caption_of(results: Results, figure: Figure) -> str:
    if figure.kind in CAPTIONS_OF_SIMULATION and is_simulated(results, figure.owner):
        return CAPTIONS_OF_SIMULATION[figure.kind]
    if figure.kind in CAPTIONS_WITH_PATH and follows_path(results, figure.owner):
        return CAPTIONS_WITH_PATH[figure.kind]
    return figure.caption


def statement_of(results: Results, owner: Study | ClaimEntry) -> list[Line]:
    if isinstance(owner, ClaimEntry):
        return state_claim(terms_of(results, owner))
    stored, problem = stored_attributes(results, owner), terms_of(results, owner)
    lines = state_problem(problem, owner.sigma2 or (), owner.parameters)
    # A function may have written the values into its formulas.
    written_in = owner.parameters.keys() - {"T", *problem.get("parameters", ())}
    if written_in and is_reference(owner.problem):
        first = settings({f"parameter_{name}": stored[f"parameter_{name}"] for name in written_in})
        lines.append(Line("", text=f"The formulas above are those for {first}."))
    return lines
