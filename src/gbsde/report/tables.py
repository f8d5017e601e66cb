"""The tables of a study: errors in the paper's layout, rates, and the published values."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from gbsde.report import contents, findings
from gbsde.report.comparison import Remark, comparisons, remarks
from gbsde.report.labels import (
    MISSING,
    SETTING,
    SUBTABLE,
    cell,
    counted,
    engine_label,
    groups,
    heading,
    order,
    settings,
    shared_variant_keys,
)
from gbsde.report.latex import joined, symbols
from gbsde.report.markup import Subtable, Table, bare_tabular, latex, markdown, markdown_text
from gbsde.report.norm_tables import measures_all_times, norm_table, rate_text, space_table
from gbsde.report.portfolios import portfolio_table
from gbsde.report.price_tables import claim_tables
from gbsde.report.verdict import verdict
from gbsde.study import published
from gbsde.study.config import ClaimEntry, Study
from gbsde.study.files import write_text
from gbsde.study.measures import MEASURES, Measure
from gbsde.study.results import Results

_COLUMNS = 7  # values of N that fit across a page
_MARKS = dict(zip(published.VERDICTS, "=≈≠", strict=True))
_RATE = "CR, the rate of convergence, is minus the least-squares slope of log error on log N."
_RULE = (
    "A number agrees if it lies within half a unit of the last digit that was published. An error "
    f"is close within {published.CLOSE_ERROR:.0%}, or within one unit of the decimal to which its "
    f"table was rounded. A rate is close within {published.CLOSE_RATE}. Numbers that agree or are "
    "close are said to match, and all others differ."
)


class _Row(NamedTuple):
    stubs: Sequence[str]
    series: pd.DataFrame  # with the `text` of each N
    rate: str


def write_tables(results: Results) -> None:
    for name, listed in contents.tables(results.config).items():
        table, label = make_table(results, listed), f"tab:{results.config.name}:{name}"
        texts = markdown(table), latex(table, label), bare_tabular(table)
        for suffix, text in zip(contents.TABLE_SUFFIXES, texts, strict=True):
            write_text(results.folder / f"tables/{name}.{suffix}", text)
    _write_verdict(results)


def make_table(results: Results, listed: contents.Listed) -> Table:
    if listed.study is None:
        if listed.kind == "portfolios":
            return portfolio_table(results)
        return claim_tables(results)[listed.kind]
    makers = {
        "errors": error_table,
        "rates": rate_table,
        "norms": norm_table,
        "space": space_table,
        "versus": versus_table,
        "vs-print": published_table,
    }
    return makers[listed.kind](results, listed.study)


def _write_verdict(results: Results) -> None:
    """As plain lines for a terminal, and as Markdown with the findings behind it."""
    summary, config = [finding.text for finding in verdict(results)], results.config
    write_text(results.folder / "tables/verdict.txt", "".join(f"{text}\n" for text in summary))
    sections = [("## Verdict", summary)]
    owners: list[Study | ClaimEntry] = [*config.studies, *config.claims]
    for owner in owners:
        texts = [finding.text for finding in findings.of(results, owner)]
        if isinstance(owner, Study):
            texts += [remark.text for remark in remarks(comparisons(results, owner))]
        sections.append((f"### {markdown_text(owner.heading)}", texts))
    parts = (
        f"{title}\n\n" + "".join(f"- {markdown_text(text)}\n" for text in texts)
        for title, texts in sections
    )
    write_text(results.folder / "tables/verdict.md", "\n".join(parts))


def error_table(results: Results, study: Study) -> Table:
    errors, rates = _computed(results, study)
    notes = [f"Each entry is the error of Y₀ with N time steps. {_RATE}"]
    if errors.against.iloc[0] != "exact":
        notes.append(
            "No exact solution is given, so errors are measured against a finer solve, whose own "
            f"error is at most about {errors.resolution.max():.1e}."
        )
    notes += _rate_notes(rates, "CR")
    caption = joined([heading(study), ": errors and convergence rates"])
    return Table(caption, _by_steps(errors, rates), _own(notes), len(_stub_header(errors)))


def versus_table(results: Results, study: Study) -> Table:
    """Studies side by side: a subtable per variant and measure, and a row per study and scheme."""
    studies = contents.rivals(results.config, study)
    variant_keys = shared_variant_keys(studies)
    row_keys = [key for key in SETTING if key not in variant_keys]
    subtables = []
    for measure in (MEASURES["Y0"], MEASURES["Z0"]):
        by_variant: dict[str, list[_Row]] = {}
        for rival in studies:
            errors, rates = _computed(results, rival, measure)
            rate = dict(groups(rates, SETTING))
            for variant, part in groups(errors.dropna(subset=measure.error), variant_keys):
                for label, series in groups(part, row_keys):
                    ((setting, _),) = groups(series, SETTING)
                    if not rival.is_theta_scheme and series.theta1.notna().all():
                        label = joined([engine_label(rival.engine_name), label], ", ")
                    row = _Row([heading(rival), label], series, rate[setting].text.iloc[0])
                    by_variant.setdefault(variant, []).append(row)
        for variant, rows in by_variant.items():
            title = joined(filter(None, [symbols(f"error of {measure.heading}"), variant]), ", ")
            subtables += _across_steps(title, ["study", "settings"], rows)
    notes = [_RATE]
    if len({rival.problem for rival in studies}) > 1:
        notes.append("These studies do not all solve the same problem.")
    caption = joined([joined(map(heading, studies), " / "), ": errors side by side"])
    return Table(caption, subtables, _own(notes))


def published_table(results: Results, study: Study) -> Table:
    """The table of errors, with each published value under ours."""
    errors, rates = _computed(results, study)
    for ours, name, form in ((errors, "errors", ".2E"), (rates, "rates", ".3f")):
        theirs = {
            settings(row): f"\n{_MARKS[row['verdict']]} {row['printed']:{form}}"
            for row in results.rows(f"{name}_vs_print", study=study.name).to_dict("records")
        }
        ours["text"] = [row["text"] + theirs.get(settings(row), "") for row in _records(ours)]
    explained = list(remarks(comparisons(results, study)))
    notes = [
        "Each cell has our error of Y₀ with N time steps, and under it the published one, marked "
        f"= if it agrees, ≈ if it is close and ≠ if it differs. {_RATE}",
        _RULE,
        *_rate_notes(rates, "CR"),
    ]
    if study.published_decimals:
        places = counted(study.published_decimals, "decimal")
        notes[0] += f" A published error that ends in 0 may have been rounded to {places}."
    caption = joined([heading(study), ": our errors and rates, and the published ones"])
    subtables = _by_steps(errors, rates, explained)
    return Table(caption, subtables, _own(notes), len(_stub_header(errors)))


def rate_table(results: Results, study: Study) -> Table:
    _, rates = _computed(results, study)
    stubs = _stub_header(rates)
    header = [*stubs, symbols("rate at (0, 0)"), "standard error", "rate of the field", "order"]
    subtables = []
    for title, part in groups(rates, SUBTABLE):
        rows = [
            [
                *_stubs(row),
                MISSING if pd.isna(row["rate"]) else row["text"],
                *(cell(row[name], ".3f") for name in ("rate_stderr", "max_error_rate")),
                order(row["predicted_order"]),
            ]
            for row in _records(part)
        ]
        subtables.append(Subtable(title, header, rows))
    where = "points and times" if measures_all_times(results, study) else "points at t = 0"
    note = (
        "The rate at (0, 0) is that of Y₀. The rate of the field is that of the largest error of Y "
        f"over all stored {where}."
    )
    if study.order:
        note += " The order is the one that the config expects."
    elif rates.predicted_order.notna().any():
        note += " The order is the one that Jiang and Hu's theorem proves for this problem."
    notes = [note, *_rate_notes(rates, "The rate at (0, 0)")]
    return Table(joined([heading(study), ": fitted rates"]), subtables, _own(notes), len(stubs))


def _computed(
    results: Results, study: Study, measure: Measure = MEASURES["Y0"]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The errors and the rates, each with the `text` of its cell."""
    errors, rates = (results.rows(name, study=study.name) for name in ("errors", "rates"))
    return (
        errors.assign(text=[format(error, ".2E") for error in errors[measure.error]]),
        rates.assign(text=[rate_text(row, measure, "undefined") for row in _records(rates)]),
    )


def _own(notes: Sequence[str]) -> list[str]:
    return [symbols(note) for note in notes]


def _rate_notes(rates: pd.DataFrame, name: str) -> list[str]:
    return [f"{name} is {note}." for note in dict.fromkeys(rates.note) if note]


def _by_steps(
    errors: pd.DataFrame, rates: pd.DataFrame, explained: Sequence[Remark] = ()
) -> list[Subtable]:
    """`text` in the paper's layout: a subtable per σ² and M, a row per θ, a column per N."""
    rate: dict[str, str] = {settings(row): row["text"] for row in _records(rates)}
    subtables = []
    for title, part in groups(errors, SUBTABLE):
        rows = [
            _Row(_stubs(series.iloc[0]), series, rate.get(label, MISSING))
            for label, series in groups(part, SETTING)
        ]
        *first, last = _across_steps(title, _stub_header(errors), rows)
        subtables += [
            *first,
            last._replace(notes=_own([r.text for r in explained if r.subtable == title])),
        ]
    return subtables


def _across_steps(title: str, stub_header: Sequence[str], rows: Sequence[_Row]) -> list[Subtable]:
    """A column for each N, in as many subtables as that takes."""
    steps = sorted({n for row in rows for n in row.series.N})
    subtables = []
    for start in range(0, len(steps), _COLUMNS):
        shown, lines = steps[start : start + _COLUMNS], []
        for stubs, series, rate in rows:
            text = dict(zip(series.N, series.text, strict=True))
            lines.append([*stubs, *(text.get(n, MISSING) for n in shown), rate])
        header = [*stub_header, *(symbols(f"N = {n}") for n in shown), "CR"]
        subtables.append(Subtable(title, header, lines))
    return subtables


def _records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return frame.to_dict("records")


def _stub_header(frame: pd.DataFrame) -> list[str]:
    return [symbols("θ₁"), symbols("θ₂")] if frame.theta1.notna().all() else ["scheme"]


def _stubs(row: Any) -> list[str]:
    thetas = row["theta1"], row["theta2"]
    if pd.isna(thetas[0]):
        return [engine_label(row["engine"])]
    return [f"{theta:.10g}" for theta in thetas]
