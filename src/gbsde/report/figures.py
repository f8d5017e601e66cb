"""Draw a config's figure by its name."""

from matplotlib.figure import Figure

from gbsde.report import claims, convergence, solution
from gbsde.report.contents import figures
from gbsde.report.labels import settings
from gbsde.report.style import save, styled
from gbsde.study import store
from gbsde.study.cases import field_path, showcase
from gbsde.study.config import Study
from gbsde.study.errors import Truth
from gbsde.study.grids import stored_problem
from gbsde.study.results import Results


def write_figure(results: Results, name: str) -> None:
    kind, owner, files, _ = figures(results.config)[name]
    with styled():
        if isinstance(owner, Study):
            figure, detail = _of_study(results, owner, kind)
        else:
            draw = claims.draw_hedge if kind == "hedge" else claims.draw_prices
            figure, detail = draw(store.read(results.folder / files[0])[0]), ""
        figure.suptitle(owner.heading + detail, fontsize=10, wrap=True)
        save(figure, *(results.folder / f"figures/{name}.{suffix}" for suffix in ("png", "pdf")))


def _of_study(results: Results, study: Study, kind: str) -> tuple[Figure, str]:
    """The figure, and what its title adds to the study's."""
    if kind in convergence.LAYOUTS:
        printed = results.rows("errors_vs_print", study=study.name) if study.published else None
        return convergence.draw(kind, results.rows("errors", study=study.name), printed), ""
    case = showcase(study)
    stored, attributes = store.read_solution(results.folder / field_path(study, case))
    detail = f": {settings(attributes)}"
    if kind == "worst-case":
        return solution.draw_worst_case(stored), detail
    truth = Truth(results.folder, study, case, stored_problem(attributes))
    against = ", against a finer solve" * (truth.kind != "exact")
    return solution.draw_error(stored, truth.field_error(stored)), detail + against
