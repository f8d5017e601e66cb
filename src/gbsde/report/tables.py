"""The tables of a study: errors in the paper's layout, rates, and the published values."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from gbsde.report import findings
from gbsde.report.comparison import Remark, comparisons, remarks
from gbsde.report.labels import (
    MISSING,
    SETTING,
    SUBTABLE,
    cell,
    counted,
    engine_label,
    groups,
    order,
    settings,
)
from gbsde.report.markup import Subtable, Table, latex, markdown, markdown_text
from gbsde.report.price_tables import claim_tables
from gbsde.report.verdict import verdict
from gbsde.study import published
from gbsde.study.config import ClaimEntry, Study
from gbsde.study.files import write_text
from gbsde.study.rates import UNRELIABLE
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


def write_tables(results: Results) -> None:
    tables = claim_tables(results)
    for study in results.config.studies:
        tables[study.name] = error_table(results, study)
        tables[f"{study.name}-rates"] = rate_table(results, study)
        if study.published:
            tables[f"{study.name}-vs-print"] = published_table(results, study)
    for name, table in tables.items():
        write_text(results.folder / f"tables/{name}.md", markdown(table))
        write_text(results.folder / f"tables/{name}.tex", latex(table))
    _write_verdict(results)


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
        f"{heading}\n\n" + "".join(f"- {markdown_text(text)}\n" for text in texts)
        for heading, texts in sections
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
    caption = f"{study.heading}: errors and convergence rates"
    return Table(caption, _by_steps(errors, rates), notes, len(_stub_header(errors)))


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
    caption = f"{study.heading}: our errors and rates, and the published ones"
    return Table(caption, _by_steps(errors, rates, explained), notes, len(_stub_header(errors)))


def rate_table(results: Results, study: Study) -> Table:
    errors, rates = _computed(results, study)
    stubs = _stub_header(rates)
    header = [*stubs, "rate at (0, 0)", "standard error", "rate of the field", "order"]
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
    where = "points and times" if errors.against.iloc[0] == "exact" else "points at t = 0"
    note = (
        "The rate at (0, 0) is that of Y₀. The rate of the field is that of the largest error of Y "
        f"over all stored {where}."
    )
    if study.order:
        note += " The order is the one that the config expects."
    elif rates.predicted_order.notna().any():
        note += " The order is the one that Jiang and Hu's theorem proves for this problem."
    notes = [note, *_rate_notes(rates, "The rate at (0, 0)")]
    return Table(f"{study.heading}: fitted rates", subtables, notes, len(stubs))


def _computed(results: Results, study: Study) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The errors and the rates, each with the `text` of its cell."""
    errors, rates = (results.rows(name, study=study.name) for name in ("errors", "rates"))
    return (
        errors.assign(text=[format(error, ".2E") for error in errors.error]),
        rates.assign(text=[_rate_text(row["rate"], row["note"]) for row in _records(rates)]),
    )


def _rate_text(rate: float, note: str) -> str:
    if pd.isna(rate):
        return "undefined"
    return f"{rate:.3f} ({UNRELIABLE})" if note.startswith(UNRELIABLE) else f"{rate:.3f}"


def _rate_notes(rates: pd.DataFrame, name: str) -> list[str]:
    return [f"{name} is {note}." for note in dict.fromkeys(rates.note) if note]


def _by_steps(
    errors: pd.DataFrame, rates: pd.DataFrame, explained: Sequence[Remark] = ()
) -> list[Subtable]:
    """`text` in the paper's layout: a subtable per σ² and M, a row per θ, a column per N."""
    rate = {settings(row): row["text"] for row in _records(rates)}
    subtables = []
    for title, part in groups(errors, SUBTABLE):
        steps = sorted(set(part.N))
        for start in range(0, len(steps), _COLUMNS):
            shown, rows = steps[start : start + _COLUMNS], []
            for label, series in groups(part, SETTING):
                text = dict(zip(series.N, series.text, strict=True))
                cells = [text.get(n, MISSING) for n in shown]
                rows.append([*_stubs(series.iloc[0]), *cells, rate.get(label, MISSING)])
            header = [*_stub_header(errors), *(f"N = {n}" for n in shown), "CR"]
            notes = [r.text for r in explained if r.subtable == title and shown[-1] == steps[-1]]
            subtables.append(Subtable(title, header, rows, notes))
    return subtables


def _records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return frame.to_dict("records")


def _stub_header(frame: pd.DataFrame) -> list[str]:
    return ["θ₁", "θ₂"] if frame.theta1.notna().all() else ["scheme"]


def _stubs(row: Any) -> list[str]:
    thetas = row["theta1"], row["theta2"]
    if pd.isna(thetas[0]):
        return [engine_label(row["engine"])]
    return [f"{theta:.10g}" for theta in thetas]
