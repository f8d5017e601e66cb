"""numbers.tex: a macro for each error, rate and price, so that none is typed into a sentence."""

import re
from collections.abc import Iterator
from math import isnan
from typing import Any

from gbsde.report.latex import math_text
from gbsde.study.cases import Case, cases, field_path, series_name
from gbsde.study.config import Study
from gbsde.study.measures import MEASURES
from gbsde.study.results import Results

# A macro's name can hold no digit, so one macro takes a key.
_OPENING = r"""% \input this file. Then \gbsdenumber{KEY} gives a number, in text or in math mode.
% A key is STUDY/CASE/COLUMN, with the name of a field and a column of errors.csv. For a rate the
% name has no N, and the column is one of rates.csv. An unknown key is an error.
\def\gbsdedefine#1#2{\expandafter\gdef\csname gbsde@\detokenize{#1}\endcsname{#2}}%
% A caption is written to a file and read again, so a ~ in the key is made plain first.
\def\gbsdenumber#1{\expandafter\gbsdelookup\expandafter{\detokenize{#1}}}%
\protected\def\gbsdelookup#1{\ifcsname gbsde@\detokenize{#1}\endcsname
  \ensuremath{\csname gbsde@\detokenize{#1}\endcsname}%
  \else\errmessage{numbers.tex has no \detokenize{#1}}\fi}%"""
_FORMS = {"y0": ".6g"} | {measure.error: ".2e" for measure in MEASURES.values()}
_RATE_FORMS = dict.fromkeys([*(m.rate for m in MEASURES.values()), "difference_rate"], ".3f")
_PRICE_FORMS = dict.fromkeys(["lower", "upper", "hedged_lower", "hedged_upper"], ".7g")


def numbers_tex(results: Results) -> str:
    numbers: dict[str, str] = {}
    for study in results.config.studies:
        for name, row, forms in _rows(results, study):
            numbers |= _known(f"{study.name}/{name}", row, forms)
    for claim in results.config.claims:
        row = results.rows("prices", claim=claim.name).iloc[0]
        numbers |= _known(claim.name, row, _PRICE_FORMS | {"error_estimate": ".1e"})
    for portfolio in results.config.portfolios:
        row = results.rows("totals", portfolio=portfolio.name).iloc[0]
        numbers |= _known(f"{portfolio.name}/total", row, dict.fromkeys(("lower", "upper"), ".7g"))
    lines = [rf"\gbsdedefine{{{key}}}{{{text}}}%" for key, text in numbers.items()]
    return "\n".join([_OPENING, *lines, ""])


def _rows(results: Results, study: Study) -> Iterator[tuple[str, Any, dict[str, str]]]:
    """The tables have their rows in the order of the cases."""
    listed = cases(study)

    def name(case: Case) -> str:
        return field_path(study, case).rpartition("/")[2].removesuffix(".nc")

    def records(table: str) -> list[dict[str, Any]]:
        return results.rows(table, study=study.name).to_dict("records")

    for case, row in zip(listed, records("errors"), strict=True):
        yield name(case), row, _FORMS
    for case, row in zip(listed[:: len(study.N)], records("rates"), strict=True):
        yield series_name(study, case), row, _RATE_FORMS
    if study.sweeps_dx:
        firsts = [case._replace(dx=None) for case in listed if case.dx == study.spacings[0]]
        for case, row in zip(firsts, records("space_rates"), strict=True):
            yield name(case), row, _RATE_FORMS


def _known(start: str, row: Any, forms: dict[str, str]) -> dict[str, str]:
    start = re.sub(r"[%#{}\\]", "", start)  # a formula for M may have what TeX would act on
    values = {column: row[column] for column in forms if column in row}
    return {
        f"{start}/{column}": math_text(format(value, forms[column]))
        for column, value in values.items()
        if not isnan(value)
    }
