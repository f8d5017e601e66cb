"""Draw a config's figure by its name.

Each figure is a process of its own, and half of its time is imports. So a kind of figure imports
what it needs when it is drawn.
"""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from gbsde.report.contents import figures
from gbsde.report.labels import listed, settings
from gbsde.report.style import add_title, save, styled
from gbsde.study.cases import field_path, price_path, showcase
from gbsde.study.config import ClaimEntry, Study

if TYPE_CHECKING:
    from gbsde.study.results import Results


def write_figure(results: "Results", name: str) -> None:
    kind, owner, files, _ = figures(results.config)[name]
    with styled():
        if isinstance(owner, ClaimEntry):
            figure, detail = _of_claim(results, owner, kind), ""
        elif files:
            figure, detail = _of_field(results, owner, kind)
        elif kind == "work" and owner.versus:
            figure, detail = _of_work(results, owner)
        else:
            figure, detail = _of_errors(results, owner, kind), ""
        add_title(figure, owner.heading + detail)
        save(figure, *(results.folder / f"figures/{name}.{suffix}" for suffix in ("png", "pdf")))


def _of_claim(results: "Results", claim: ClaimEntry, kind: str) -> Figure:
    from gbsde.report import claims
    from gbsde.study import store

    draw = claims.draw_hedge if kind == "hedge" else claims.draw_prices
    return draw(store.read(results.folder / price_path(claim))[0])


def _of_errors(results: "Results", study: Study, kind: str) -> Figure:
    from gbsde.report import convergence

    published = results.rows("errors_vs_print", study=study.name) if study.published else None
    return convergence.draw(kind, results.rows("errors", study=study.name), published)


def _of_work(results: "Results", study: Study) -> tuple[Figure, str]:
    """The figure, and what its title adds to the study's."""
    from gbsde.report import convergence

    others = [s for s in results.config.studies if s.name in (study.versus or ())]
    errors = [(s.heading, results.rows("errors", study=s.name)) for s in (study, *others)]
    return convergence.draw_work(errors), f" against {listed(s.heading for s in others)}"


def _of_field(results: "Results", study: Study, kind: str) -> tuple[Figure, str]:
    """The figure, and what its title adds to the study's."""
    from gbsde.report import solution
    from gbsde.study import store
    from gbsde.study.errors import Truth
    from gbsde.study.grids import stored_problem

    case = showcase(study)
    stored, attributes = store.read_solution(results.folder / field_path(study, case))
    detail = f": {settings(attributes)}"
    if kind == "worst-case":
        return solution.draw_solution(stored), detail
    truth = Truth(results.folder, study, case, stored_problem(attributes))
    against = ", against a finer solve" * (truth.kind != "exact")
    return solution.draw_error(stored, truth.field_error(stored), truth.y0), detail + against
