import shutil
import subprocess

import numpy as np
import pytest

from gbsde.report import findings
from gbsde.report.contents import figures
from gbsde.report.convergence import draw_rivals
from gbsde.report.figures import write_figure
from gbsde.report.page import write_page
from gbsde.report.style import add_title, panels, styled
from gbsde.report.tables import published_table, write_tables
from gbsde.report.verdict import verdict
from gbsde.study.cases import field_path, showcase
from gbsde.study.config import Study

ALONE = {"tables": [1], "published": None, "independent": None}
COLLAR = "Collar: $95 put (5% OTM), $105 call"


def written(results):
    """The text of each table, and of the page."""
    write_tables(results)
    for name in figures(results.config):
        write_figure(results, name)
    write_page(results)
    paths = [*results.folder.glob("tables/*"), results.folder / "report.html"]
    return {path.name: path.read_text("utf-8") for path in paths}


def one_setting(errors):
    return errors.query("theta1 == 0 and theta2 == 0 and sigma2 == 0.25")


def test_the_paper_takes_three_sentences(make_results):
    results = make_results()
    write_tables(results)
    first, second, third = (results.folder / "tables/verdict.txt").read_text("utf-8").splitlines()
    assert first.startswith("Table 1 (Example 1) and Table 2 (Example 2) reproduce")
    assert "within 7.6e-05" in first and "28 of the 30 rates" in first
    assert "does not reproduce with M = 6, but does with M = 4: every error but one mis" in second
    assert "in all 42 settings" in third and "all 210 errors" in third
    assert [finding.fine for finding in verdict(results)] == [True, False, True]


def test_each_number_that_differs_is_marked_beside_ours_and_explained(make_results):
    results = make_results()
    first, _, third = (published_table(results, study) for study in results.config.studies)
    parts = {part.title: part for part in (*first.subtables, *third.subtables)}
    marked = {
        title: [cell for row in part.rows for cell in row if "≠" in cell]
        for title, part in parts.items()
    }
    assert marked["σ² = 0.25, M = 20"] == [] == parts["σ² = 0.25, M = 20"].notes
    assert marked["σ² = 0.5, M = 20"] == ["1.003\n≠ 0.984"]
    assert "+4.9e-05 at N = 16" in parts["σ² = 0.5, M = 20"].notes[0]
    assert marked["M = 4"] == ["1.95E-03\n≠ 1.94E-04"]
    assert "reads 1.94E-04 for 1.94E-03" in parts["M = 4"].notes[0]
    assert len(marked["M = 6"]) == 30 and "They match with M = 4" in parts["M = 6"].notes[0]


def test_wrong_errors_do_not_reproduce(make_results):
    def spoil(errors):
        return errors.assign(error=errors.error * 1.5, signed_error=errors.signed_error * 1.5)

    table, independent = verdict(make_results(spoil, tables=[2]))
    assert not table.fine and table.text.startswith("Table 2 (Example 2) does not reproduce")
    assert not independent.fine and "to within 50.00%" in independent.text


@pytest.mark.parametrize(
    ("column", "value", "text"),
    [
        ("predicted_order", 1.0, "in 9 of the 18 settings (see Table 1 (Example 1))"),
        ("warnings", "the steps are long", "warnings from 90 solves"),
    ],
)
def test_slow_convergence_and_warnings_need_attention(make_results, column, value, text):
    last = verdict(make_results(lambda errors: errors.assign(**{column: value}), **ALONE))[-1]
    assert not last.fine and text in last.text


def test_errors_must_fall_even_where_no_order_is_expected(make_results):
    unexpected = {"predicted_order": np.nan, "beyond_paper": "an obstacle"}
    results = make_results(lambda e: e.assign(error=1e-3, **unexpected), **ALONE)
    assert [finding.fine for finding in verdict(results)] == [True, True, False, True]


def test_a_study_with_no_theta_no_substeps_and_no_expected_order(make_results):
    def implicit(errors):
        errors = errors[(errors.theta1 == 0) & (errors.theta2 == 0)]
        empty = dict.fromkeys(["theta1", "theta2", "M", "predicted_order"], np.nan)
        return errors.assign(engine="implicit", **empty)

    results = make_results(implicit, **ALONE, figures=["by-sigma2", "by-substeps", "work"])
    (on_lattice,) = results.config.studies
    settings = {"engine": "implicit", "theta": None, "M": None}
    results.config.studies[0] = study = on_lattice.model_copy(update=settings)
    old, new = (results.folder / field_path(s, showcase(s)) for s in (on_lattice, study))
    old.rename(new)
    texts = written(results)
    assert "| implicit engine | 8.12E-03 | 3.95E-03 |" in texts["table1.md"]
    *_, rate, theorem = texts["verdict.txt"].splitlines()
    assert rate == "The fitted rate of convergence is 1.02."
    assert theorem.startswith("The paper's theorem covers none of this")
    assert "theorem does not cover the implicit engine" in texts["verdict.md"]
    page = texts["report.html"]
    assert "<h3>The implicit engine" in page and "<h3>The θ-scheme" not in page
    for text in texts.values():
        assert " nan" not in text and ">nan" not in text


def test_the_report_says_which_studies_the_theorem_covers(make_results):
    def reflect(errors):
        return errors.assign(beyond_paper=np.where(errors.study == "table2", "an obstacle", ""))

    results = make_results(reflect, **ALONE | {"tables": [1, 2]})
    assert "theorem covers only Table 1 (Example 1); the other" in verdict(results)[-1].text
    write_tables(results)
    text = (results.folder / "tables/verdict.md").read_text("utf-8")
    assert text.count("not proved: the paper's theorem does not cover a problem with an obs") == 1


def test_an_order_above_the_theorems_gets_no_credit(make_results):
    results = make_results(lambda errors: one_setting(errors).assign(proved_order=0.5), **ALONE)
    texts = written(results)
    assert "theorem covers only part of this" in texts["verdict.txt"]
    assert "not proved: the paper's theorem does not cover an order above ½" in texts["verdict.md"]
    assert ">in part</td>" in texts["report.html"]


def test_one_variance_outside_the_theorem_is_named(make_results):
    def degenerate(errors):
        unmet = np.where(errors.sigma2 == 0.75, "a lower variance of 0", "")
        return errors.assign(beyond_paper=unmet)

    results = make_results(degenerate, **ALONE)
    assert "a lower variance of 0" in findings.of(results, results.config.studies[0])[0].text


def test_a_rate_through_a_change_of_sign_gets_no_tick(make_results):
    def cross(errors):
        errors = one_setting(errors)
        return errors.assign(signed_error=errors.error.where(errors.N < 64, -errors.error))

    results = make_results(cross, **ALONE)
    on_rates = [finding for finding in verdict(results) if "rate" in finding.text]
    on_rates += findings.of(results, results.config.studies[0])
    assert len(on_rates) == 3 and not any(finding.fine for finding in on_rates)
    texts, marked = written(results), f"{results.rows('rates').rate.item():.3f} (unreliable)"
    for name in ("table1.md", "table1.tex", "table1-rates.md", "report.html"):
        assert marked in texts[name] and "changes its sign" in texts[name]
    assert "!</span>unreliable in 1 setting" in texts["report.html"]


def test_errors_that_level_off_point_to_the_exact_value(make_results):
    results = make_results(lambda errors: one_setting(errors).assign(error=0.1), **ALONE)
    (finding,) = findings.of(results, results.config.studies[0])
    assert not finding.fine and "a wrong 'exact' or 'exact_y0'" in finding.text


def test_a_title_with_dollars_stays_as_typed(make_results):
    texts = written(make_results(one_setting, **ALONE, title=COLLAR, latex_title=None))
    assert f"<h2>{COLLAR}</h2>" in texts["report.html"]
    assert r"Collar: \$95 put (5\% OTM), \$105 call" in texts["table1.tex"]


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext")
def test_a_figure_shows_its_title_as_typed(make_results):
    results = make_results(one_setting, **ALONE, title=COLLAR)
    write_figure(results, "table1-by-theta")
    figure = results.folder / "figures/table1-by-theta.pdf"
    assert COLLAR in subprocess.check_output(["pdftotext", figure, "-"], text=True)


def test_a_long_title_wraps_within_its_figure():
    title = r"From $95 to $105, 5% {and} \more^ " * 5 + "words"
    with styled():
        figure, _ = panels(1)
        add_title(figure, title)
        figure.draw_without_rendering()
    (text,) = figure.texts
    assert text.get_text().replace("\n", " ") == title
    assert figure.bbox.width / 2 < text.get_window_extent().width < figure.bbox.width


def test_the_work_figure_of_several_studies_has_a_line_for_each_setting(make_results):
    errors = make_results().rows("errors").query("theta1 == 0 and theta2 == 0 and sigma2 == 0.25")
    one, two = (
        Study(name="any", title=title, problem="any.yaml", N=8) for title in ("_one", "two")
    )
    figure = draw_rivals("work", [(one, errors[errors.study == "table1"]), (two, errors.tail(5))])
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["_one", "two"]
    assert figure.axes[0].get_title() == "σ² = 0.25, θ = (0, 0), M = 20"
    assert list(figure.axes[0].lines[1].get_xdata()) == list(errors.tail(5).work)
