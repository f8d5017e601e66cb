"""What the results show, in sentences. Every one is drawn from the CSV files."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from gbsde.report.labels import groups, order, settings
from gbsde.study.config import ClaimEntry, Study
from gbsde.study.published import AGREES, CLOSE, CLOSE_ERROR, CLOSE_INDEPENDENT, CLOSE_RATE, DIFFERS
from gbsde.study.rates import SLACK, fit_rate
from gbsde.study.results import Results

_SERIES = ["sigma2", "theta1", "theta2", "M"]
_LISTED = 3  # examples in a sentence


class Finding(NamedTuple):
    fine: bool  # or else it needs the reader's attention
    text: str


def verdict(results: Results) -> list[Finding]:
    studies = results.config.studies
    findings: list[Finding] = []
    for study in studies:
        findings += _against_print(results, study) if study.published else ()
    if any(study.independent for study in studies):
        findings.append(_against_independent(results.rows("errors_vs_independent")))
    for study in studies:
        findings += _orders(results, study)
    for claim in results.config.claims:
        findings += _price(results, claim)
    return findings


def _against_print(results: Results, study: Study) -> Iterator[Finding]:
    errors, rates = (results.rows(f"{n}_vs_print", study=study.name) for n in ("errors", "rates"))
    if errors.empty:
        yield Finding(False, f"{study.heading}: the printed values have none of these cases.")
    for substeps, cells in errors.groupby("M", sort=False):
        series = rates[substeps == rates.M]
        misprints = dict(_misprints(cells, series))
        sound = cells.drop(index=list(misprints))
        which = f" with M = {substeps}" * (len(study.M) > 1)
        counts = f"Errors: {_tally(cells)}. Rates: {_tally(series)}."
        if (sound.verdict == DIFFERS).any():
            off = sound.deviation.abs()
            spread = f"The errors are {off.min():.0%} to {off.max():.0%} off print"
            aside = ", a misprint aside" * bool(misprints)
            text = f"{study.heading} does not reproduce{which}. {counts} {spread}{aside}."
            yield Finding(False, text)
            continue
        gap = (sound.error - sound.printed).abs().max()
        within = f"{gap:.1e}" if study.published_decimals else f"{sound.deviation.abs().max():.1%}"
        aside = ", a misprint aside," * bool(misprints)
        yield Finding(True, f"{study.heading} reproduces{which}{aside} within {within}. {counts}")
        yield from (Finding(False, f"{study.heading} {text}") for text in misprints.values())
        for row in series[series.verdict == DIFFERS].to_dict("records"):
            yield Finding(False, f"{study.heading} {_moved_rate(row, sound)}")


def _tally(frame: pd.DataFrame) -> str:
    agree, close, differ = ((frame.verdict == v).sum() for v in (AGREES, CLOSE, DIFFERS))
    return f"{agree} agreeing to printed precision, {close} close, {differ} differing"


def _misprints(cells: pd.DataFrame, rates: pd.DataFrame) -> Iterator[tuple[int, str]]:
    """Cells with a wrong exponent: the printed rate needs the one that the computation gives."""
    printed_rates = {label: rows.printed.iloc[0] for label, rows in groups(rates, _SERIES)}
    for label, series in groups(cells[cells.error > 0], _SERIES):
        for index, row in series.iterrows():
            corrected = row.printed * 10.0 ** round(np.log10(row.error / row.printed))
            if corrected == row.printed or label not in printed_rates:
                continue
            rate = printed_rates[label]
            as_printed = fit_rate(series.N, series.printed)[0]
            mended = fit_rate(series.N, series.printed.where(series.index != index, corrected))[0]
            if abs(mended - rate) <= CLOSE_RATE < abs(as_printed - rate):
                yield (
                    index,
                    f"has a misprint at {settings(row.drop('M'))}: it reads {row.printed:.2E} for "
                    f"{corrected:.2E}. The computation gives {row.error:.2E}. The printed rate is "
                    f"{rate:.3f}; the printed row gives {as_printed:.3f}, "
                    f"and {mended:.3f} once mended.",
                )


def _moved_rate(rate: dict[str, float], cells: pd.DataFrame) -> str:
    label = settings(rate)
    series = dict(groups(cells, _SERIES))[label]
    off = series[series.deviation.abs() > 5 * CLOSE_ERROR]
    offsets = [f"{r.printed - r.error:+.1e} at N = {r.N}" for r in off.itertuples()]
    cause = f" Its errors are so small that offsets in print ({', '.join(offsets)}) tilt the fit."
    return (
        f"has a moved rate at {label}: {rate['printed']:.3f} printed, {rate['rate']:.3f} computed."
        + cause * bool(offsets)
    )


def _against_independent(cells: pd.DataFrame) -> Finding:
    off = cells.deviation.abs()
    within = int((off <= CLOSE_INDEPENDENT).sum())
    return Finding(
        0 < within == len(cells),
        f"{within} of {len(cells)} errors lie within {CLOSE_INDEPENDENT:.1%} of an independent "
        f"implementation" + f"; the largest deviation is {off.max():.2%}" * bool(len(cells)) + ".",
    )


def _orders(results: Results, study: Study) -> Iterator[Finding]:
    errors, rates = (results.rows(name, study=study.name) for name in ("errors", "rates"))
    fitted = rates.dropna(subset="rate")
    short = fitted[fitted.rate < fitted.predicted_order - SLACK]
    spans = [
        f"{_span(rows.rate)} for order {order(predicted)}"
        for predicted, rows in fitted.groupby("predicted_order")
    ]
    sentences = []
    if spans:
        reached = f"{len(fitted) - len(short)} of {len(fitted)} series"
        sentences.append(f"The order is reached to within {SLACK} in {reached}.")
        sentences.append(f"The rate is {'; '.join(spans)}.")
    for row in short.head(_LISTED).to_dict("records"):
        sentences.append(f"At {settings(row)} the rate is only {row['rate']:.2f}.")
    if len(short) and not study.order:
        sentences.append("The theorem needs smooth data; for others, give the study an order.")
    for note, rows in rates[rates.note != ""].groupby("note"):
        sentences.append(f"For {len(rows)} of {len(rates)} series the rate is {note}.")
    if errors.against.iloc[0] != "exact":
        sentences.append("With no exact solution, errors are measured against a finer solve.")
    yield Finding(short.empty, f"{study.heading}. {' '.join(sentences)}")
    for row in errors[errors.warnings != ""].head(_LISTED).to_dict("records"):
        yield Finding(False, f"{study.heading}, {settings(row)}: {row['warnings']}.")


def _span(values: pd.Series) -> str:
    return " to ".join(dict.fromkeys(f"{value:.2f}" for value in (values.min(), values.max())))


def _price(results: Results, claim: ClaimEntry) -> Iterator[Finding]:
    row = results.rows("prices", claim=claim.name).iloc[0]
    text = f"{claim.heading}: from {row.lower:.7g} to {row.upper:.7g}, ± {row.error_estimate:.1e}."
    gap = pd.Series([row.lower - row.known_lower, row.upper - row.known_upper]).abs().max()
    fine = not gap > row.error_estimate + (claim.known_tol or 0)
    if pd.notna(gap):
        covered = "which their errors cover" if fine else "more than their errors allow"
        text += f" Computed and known prices differ by at most {gap:.1e}, {covered}."
    yield Finding(fine, text)
    if claim.hedge:
        hedges = results.rows("hedges", claim=claim.name)
        shortfall = hedges.groupby("rebalances").shortfall.max()
        rms = hedges[hedges.volatility == "worst-case"].rms
        yield Finding(
            all(s.iloc[-1] <= max(s.iloc[0], row.error_estimate) for s in (shortfall, rms)),
            f"{claim.heading}, hedged: from {shortfall.index[0]} to {shortfall.index[-1]} "
            f"rebalances the mean shortfall goes from {shortfall.iloc[0]:.3g} to "
            f"{shortfall.iloc[-1]:.3g}, and the rms surplus in the worst case from "
            f"{rms.iloc[0]:.3g} to {rms.iloc[-1]:.3g}.",
        )
