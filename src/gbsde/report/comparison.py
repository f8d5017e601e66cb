"""Whether a published table reproduces, and why the numbers that differ do."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gbsde.report.labels import SETTING, SUBTABLE, groups, listed, settings, share
from gbsde.study.config import Study
from gbsde.study.published import CLOSE_ERROR, CLOSE_RATE, DIFFERS
from gbsde.study.rates import fit_rate
from gbsde.study.results import Results


class Remark(NamedTuple):
    subtable: str  # its title
    text: str


class Comparison(NamedTuple):
    """A study's errors and rates for one M, beside the published ones."""

    study: Study
    substeps: str  # such as "M = 4"
    errors: pd.DataFrame  # without the misprints
    rates: pd.DataFrame
    misprints: list[Remark]

    @property
    def reproduces(self) -> bool:
        return not (self.errors.verdict == DIFFERS).any()

    def matching(self) -> tuple[str, str]:
        """How many of the errors, and of the rates, agree or are close."""
        errors, rates = ((part.verdict != DIFFERS).sum() for part in (self.errors, self.rates))
        all_errors = len(self.errors) + len(self.misprints)
        return f"{errors} of {all_errors}", f"{rates} of {len(self.rates)}"


def comparisons(results: Results, study: Study) -> list[Comparison]:
    if not study.published:
        return []
    errors, rates = (results.rows(f"{n}_vs_print", study=study.name) for n in ("errors", "rates"))
    rates_by_label = dict(groups(rates, ["M"]))
    found = []
    for label, cells in groups(errors, ["M"]):
        series = rates_by_label.get(label, rates[:0])
        misprints = dict(_misprints(cells, series))
        sound = cells.drop(index=list(misprints))
        found.append(Comparison(study, label, sound, series, list(misprints.values())))
    return found


def remarks(compared: Sequence[Comparison]) -> Iterator[Remark]:
    """One for each number of a study that differs, or for each subtable whose errors do."""
    good = [comparison.substeps for comparison in compared if comparison.reproduces]
    cause = (
        good
        and f" They match with {listed(good)}, which suggests that the published table used it."
    )
    for comparison in compared:
        if comparison.reproduces:
            for rate in comparison.rates[comparison.rates.verdict == DIFFERS].to_dict("records"):
                yield Remark(_subtable(rate), _explain_rate(rate, comparison.errors))
            yield from comparison.misprints
            continue
        for title, cells in groups(comparison.errors, SUBTABLE):
            if (cells.verdict == DIFFERS).any():
                where = f"With {title}, the" if title else "The"
                yield Remark(title, f"{where} {distance(cells)}, beyond rounding.{cause or ''}")


def agreement(alike: Sequence[Comparison]) -> str:
    """How well tables reproduce. A table that was rounded to decimals is judged absolutely."""
    errors, rates = (pd.concat([getattr(c, name) for c in alike]) for name in ("errors", "rates"))
    if alike[0].study.published_decimals:
        gap = f"{(errors.error - errors.printed).abs().max():.1e}"
    else:
        gap = f"{errors.deviation.abs().max():.1%}"
    misprints = sum(len(c.misprints) for c in alike)
    aside = f" but {'one misprint' if misprints == 1 else f'{misprints} misprints'}" * (
        misprints > 0
    )
    text = f"every error{aside} is within {gap} of the published one"
    matching = int((rates.verdict != DIFFERS).sum())
    verb = "match" if matching > 1 else "matches"
    return text + f", and {share(matching, len(rates), 'rate')} {verb}" * bool(len(rates))


def distance(errors: pd.DataFrame) -> str:
    off = errors.deviation.abs()
    return f"errors are {off.min():.0%} to {off.max():.0%} away from the published ones"


def _subtable(row: Any) -> str:
    return settings({key: row[key] for key in SUBTABLE if key in row})


def _misprints(cells: pd.DataFrame, rates: pd.DataFrame) -> Iterator[tuple[int, Remark]]:
    """Errors with a wrong exponent: the published rate needs the one that we compute."""
    cells = cells[cells.error > 0]
    factors = 10.0 ** np.log10(cells.error / cells.printed).round()
    for index, factor in factors[factors != 1].items():
        row = cells.loc[index].to_dict()
        label = settings({key: row[key] for key in SETTING if key in row})
        series, its_rate = (dict(groups(frame, SETTING)).get(label) for frame in (cells, rates))
        if series is not None and its_rate is not None:
            error, published, rate = row["error"], row["printed"], its_rate.printed.iloc[0]
            corrected = published * factor
            before = fit_rate(series.N, series.printed)[0]
            after = fit_rate(series.N, series.printed.where(series.index != index, corrected))[0]
            if abs(after - rate) <= CLOSE_RATE < abs(before - rate):
                text = (
                    f"The published table has a misprint at {settings(row | {'M': np.nan})}: it "
                    f"reads {published:.2E} for {corrected:.2E}, and we compute {error:.2E}. Its "
                    f"own rate of {rate:.3f} confirms this, since its errors give {before:.3f} as "
                    f"they stand, and {after:.3f} once corrected."
                )
                yield index, Remark(_subtable(row), text)


def _explain_rate(rate: dict[str, float], cells: pd.DataFrame) -> str:
    label = settings(rate)
    both = f"{rate['printed']:.3f} published, {rate['rate']:.3f} computed"
    text = f"The rate at {label} differs: {both}."
    series = dict(groups(cells, SETTING))[label]
    off = series[series.deviation.abs() > 5 * CLOSE_ERROR]
    if off.empty:
        return text
    gaps = listed(f"{r.printed - r.error:+.1e} at N = {r.N}" for r in off.itertuples())
    return (
        f"{text} The published errors are off ours by {gaps}. That is little, but the errors in "
        "this row are so small that it tilts the fitted line."
    )
