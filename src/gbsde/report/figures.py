"""Draw a config's figure by its name.

Each figure is a process of its own, and half of its time is imports. So a kind of figure imports
what it needs when it is drawn.
"""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from gbsde.report.contents import figures, rivals
from gbsde.report.labels import stored_settings
from gbsde.report.style import add_title, save, styled
from gbsde.study.cases import field_path, price_path, showcase
from gbsde.study.config import ClaimEntry, Study

if TYPE_CHECKING:
    from gbsde.study.results import Results


def write_figure(results: "Results", name: str) -> None:
    kind, owner, files, _ = figures(results.config)[name]
    with styled(results.config.style):
        title = owner.heading
        if isinstance(owner, ClaimEntry):
            figure = _of_claim(results, owner, kind)
        elif files:
            figure, detail = _of_field(results, owner, kind)
            title += detail
        elif kind in ("work", "versus") and owner.versus:
            figure, title = _of_rivals(results, owner, kind), ""  # its legend names the studies
        else:
            figure = _of_errors(results, owner, kind)
        add_title(figure, title)
        save(figure, *(results.folder / f"figures/{name}.{suffix}" for suffix in ("png", "pdf")))


def _of_claim(results: "Results", claim: ClaimEntry, kind: str) -> Figure:
    from gbsde.report import claims
    from gbsde.report.statements import follows_path
    from gbsde.study import store

    data = store.read(results.folder / price_path(claim))[0]
    if kind == "hedge":
        return claims.draw_hedge(data)
    return claims.draw_prices(data, follows_path(results, claim))


def _of_errors(results: "Results", study: Study, kind: str) -> Figure:
    from gbsde.report import convergence

    if kind == "scaling":
        errors, timings = (results.rows(name, study=study.name) for name in ("errors", "timings"))
        return convergence.draw_scaling(study, errors.assign(seconds=timings.cpu_seconds))
    published = results.rows("errors_vs_print", study=study.name) if study.published else None
    return convergence.draw(kind, study, results.rows("errors", study=study.name), published)


def _of_rivals(results: "Results", study: Study, kind: str) -> Figure:
    from gbsde.report import convergence

    studies = rivals(results.config, study)
    return convergence.draw_rivals(
        kind, [(s, results.rows("errors", study=s.name)) for s in studies]
    )


def _of_field(results: "Results", study: Study, kind: str) -> tuple[Figure, str]:
    """The figure, and what its title adds to the study's."""
    from gbsde.report import solution
    from gbsde.study import store
    from gbsde.study.errors import Truth
    from gbsde.study.problems import problem_of

    case = showcase(study)
    stored, attributes = store.read_solution(results.folder / field_path(study, case))
    detail = f": {stored_settings(attributes)}"
    if kind == "worst-case":
        return solution.draw_solution(stored), detail
    problem = problem_of(study.problem, case.variant, attributes)
    if kind == "paths":
        from gbsde.report.paths import draw_scenarios

        return draw_scenarios(problem, stored), detail
    truth = Truth(results.folder, study, case, problem)
    against = ", against a finer solve" * (truth.kind != "exact")
    return solution.draw_error(stored, truth.field_error(stored), truth.y0), detail + against
