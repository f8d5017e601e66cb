"""Tables with a column for each measure of the error: over N, and over the spacing dx."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gbsde.model.problem import WITH_PATH
from gbsde.report.labels import MISSING, SETTING, cell, groups, heading
from gbsde.report.latex import joined, symbols
from gbsde.report.markup import Subtable, Table
from gbsde.study.config import Study
from gbsde.study.measures import MEASURES, SECONDS, Measure
from gbsde.study.rates import UNRELIABLE, is_unreliable
from gbsde.study.results import Results

_RATE = "CR"


def norm_table(results: Results, study: Study) -> Table:
    errors = _errors(results, study)
    rates = dict(groups(results.rows("rates", study=study.name), SETTING))
    shown, subtables = _shown(errors, study), []
    has_formula = any(isinstance(substeps, str) for substeps in study.substeps)
    stubs = ["N", "M"] if has_formula else ["N"]
    for title, series in groups(errors, SETTING):
        rows = [
            [*(cell(row[stub], ".0f") for stub in stubs), *_cells(row, shown)]
            for row in series.to_dict("records")
        ]
        if len(rows) > 1 and shown != [SECONDS]:
            rows.append([_RATE, *[""] * has_formula, *_rates(rates[title].iloc[0], shown)])
        subtables.append(Subtable(title, [*map(symbols, stubs), *_headings(shown)], rows))
    notes = _notes(results, study, shown, "minus the least-squares slope of log error on log N")
    if shown == [SECONDS]:
        return Table(joined([heading(study), ": CPU time"]), subtables, [], len(stubs))
    caption = joined([heading(study), symbols(": errors of Y and Z")])
    return Table(caption, subtables, notes, len(stubs))


def space_table(results: Results, study: Study) -> Table:
    errors, keys = _errors(results, study), [*(key for key in SETTING if key != "dx"), "N"]
    rates = dict(groups(results.rows("space_rates", study=study.name), keys))
    shown, subtables = _shown(errors, study), []
    for title, series in groups(errors, keys):
        series, rate = series.sort_values("dx", ascending=False), rates[title].iloc[0]
        rows = [
            [f"{row['dx']:.10g}", cell(row["change"], ".2E"), *_cells(row, shown)]
            for row in series.assign(change=series.y0.diff().abs()).to_dict("records")
        ]
        rows.append([_RATE, cell(rate["difference_rate"], ".3f"), *_rates(rate, shown)])
        header = [symbols("Δx"), symbols("change of Y₀"), *_headings(shown)]
        subtables.append(Subtable(title, header, rows))
    notes = _notes(results, study, shown, "the least-squares slope of log error on log Δx")
    change = (
        "The errors include that of the time steps, at which they level off. That cancels in the "
        "change of Y₀ from one Δx to the next, whose rate is therefore the order in space."
    )
    caption = joined([heading(study), ": errors by the spacing of the grid"])
    return Table(caption, subtables, [*notes, symbols(change)], stubs=1)


def _errors(results: Results, study: Study) -> pd.DataFrame:
    errors = results.rows("errors", study=study.name)
    if SECONDS not in study.columns:
        return errors
    return errors.assign(cpu_seconds=results.rows("timings", study=study.name).cpu_seconds)


def _shown(errors: pd.DataFrame, study: Study) -> list[str]:
    """Those of the study's columns that are known."""
    known = {name for name, m in MEASURES.items() if np.any(pd.notna(errors.get(m.error)))}
    return [name for name in study.columns if name in known or name == SECONDS] or ["Y0"]


def _headings(shown: Sequence[str]) -> list[str]:
    return ["CPU seconds" if n == SECONDS else symbols(MEASURES[n].heading) for n in shown]


def _cells(row: Any, shown: Sequence[str]) -> list[str]:
    return [
        cell(row["cpu_seconds"], ".3f") if n == SECONDS else cell(row[MEASURES[n].error], ".2E")
        for n in shown
    ]


def _rates(rates: Any, shown: Sequence[str]) -> list[str]:
    return ["" if name == SECONDS else rate_text(rates, MEASURES[name], MISSING) for name in shown]


def rate_text(rates: Any, measure: Measure, undefined: str) -> str:
    """From a row of rates."""
    if pd.isna(rate := rates[measure.rate]):
        return undefined
    return f"{rate:.3f} ({UNRELIABLE})" if is_unreliable(rates, measure) else f"{rate:.3f}"


def measures_all_times(results: Results, study: Study) -> bool:
    """Or else the norms are over t = 0 alone."""
    first = results.rows("errors", study=study.name).iloc[0]
    return first.against == "exact" and WITH_PATH not in first.beyond_paper


def _notes(results: Results, study: Study, shown: Sequence[str], slope: str) -> list[str]:
    where = "points and times" if measures_all_times(results, study) else "points at the start"
    sentences = ["Y₀ and Z₀ are the errors at the start."]
    if set(shown) - {"Y0", "Z0", SECONDS}:
        sentences.append(
            f"Over the stored {where}, max is the largest error, and L² its root mean square."
        )
    sentences.append(f"{_RATE}, the rate of convergence, is {slope}.")
    if missing := [MEASURES[name].heading for name in study.columns if name not in shown]:
        sentences.append(
            f"Left out, as the engine or the exact solution lacks them: {'; '.join(missing)}."
        )
    return [symbols(" ".join(sentences))]
