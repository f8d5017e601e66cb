"""What a study or a claim was computed from, by the file that was stored."""

import json
from typing import Any

from gbsde.files.python import is_reference
from gbsde.report.labels import settings
from gbsde.report.mathematics.statement import Line, state_claim, state_problem
from gbsde.study import store
from gbsde.study.cases import field_path, price_path, showcase
from gbsde.study.config import ClaimEntry, Study
from gbsde.study.results import Results


def stored_attributes(results: Results, owner: Study | ClaimEntry) -> dict[str, Any]:
    name = field_path(owner, showcase(owner)) if isinstance(owner, Study) else price_path(owner)
    return store.read_attributes(results.folder / name)


def statement_of(results: Results, owner: Study | ClaimEntry) -> list[Line]:
    stored = stored_attributes(results, owner)
    if isinstance(owner, ClaimEntry):
        return state_claim(json.loads(stored["terms"]))
    problem = json.loads(stored["equation"])
    lines = state_problem(problem, owner.sigma2 or (), owner.parameters)
    # A function may have written the values into its formulas.
    written_in = owner.parameters.keys() - {"T", *problem.get("parameters", ())}
    if written_in and is_reference(owner.problem):
        first = settings({f"parameter_{name}": stored[f"parameter_{name}"] for name in written_in})
        lines.append(Line("", text=f"The formulas above are those for {first}."))
    return lines
