"""Rates of convergence: minus the least-squares slope of log error on log N."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gbsde.study.measures import MEASURES, WHOLE_FIELD, Measure

SERIES = ["study", "problem", "sigma2", "theta1", "theta2", "M"]  # what a rate belongs to
SLACK = 0.1  # a rate meets an order if it is at most this far below it
MAX_STDERR = 0.25  # with a larger standard error, a rate cannot tell order ½ from order 1
UNRELIABLE = "unreliable"  # starts the note of a rate that was fitted, but shows no order
_ROUNDING = 1e-13  # of Y_0


def fit_rate(steps: Any, errors: Any) -> tuple[float, float]:
    """The rate, and its standard error, which takes three points."""
    x, y = np.log(np.asarray(steps, dtype=float)), np.log(np.asarray(errors, dtype=float))
    x, y = x - x.mean(), y - y.mean()
    slope = x @ y / (x @ x)
    variance = np.sum((y - slope * x) ** 2) / (len(x) - 2) if len(x) > 2 else np.nan
    return float(-slope), float(np.sqrt(variance / (x @ x)))


def series_keys(frame: pd.DataFrame) -> list[str]:
    """The columns that name a series. A table of an earlier release has only those of SERIES."""
    return [*SERIES, *(c for c in frame if c in ("M_formula", "dx") or c.startswith("parameter_"))]


def with_fixed_m(frame: pd.DataFrame) -> pd.DataFrame:
    """Where M follows N it does not tell one series from another, and `M_formula` does."""
    return frame.assign(M=frame.M.where(frame.M_formula == "")) if "M_formula" in frame else frame


def fit_rates(errors: pd.DataFrame) -> pd.DataFrame:
    """rates.csv from errors.csv."""
    rows, keys = [], series_keys(errors)
    for key, series in with_fixed_m(errors).groupby(keys, sort=False, dropna=False):
        names = dict(zip(keys, key, strict=True))
        fits = _fits(series, series.N, "N")
        rows.append(
            {
                **{name: names[name] for name in SERIES},
                "rate": fits["rate"],
                "rate_stderr": fits["rate_stderr"],
                "predicted_order": series.predicted_order.iloc[0],
                "max_error_rate": fits["max_error_rate"],
                "note": fits["note"],
                **series.iloc[0].filter(["engine", "beyond_paper", "proved_order"]),
                **fits,
                **names,
            }
        )
    return pd.DataFrame(rows)


def fit_space_rates(errors: pd.DataFrame) -> pd.DataFrame:
    """space_rates.csv: likewise over dx, for each N. A rate p means that errors fall like dx^p."""
    rows, keys = [], [*(name for name in series_keys(errors) if name != "dx"), "N"]
    for key, series in errors.dropna(subset="dx").groupby(keys, sort=False, dropna=False):
        row = dict(zip(keys, key, strict=True)) | {"engine": series.engine.iloc[0]}
        row |= _fits(series, 1 / series.dx, "dx")
        rows.append(row | {"difference_rate": _difference_rate(series.sort_values("dx"))})
    return pd.DataFrame(rows)


def _difference_rate(series: pd.DataFrame) -> float:
    """From the changes of Y_0 between one dx and the next, in which the error in time cancels.

    If Y_0 = c + a·dx^p, its slope against log dx is p·a·dx^p, which is taken at the middle of each
    pair. That is exact where each dx is the same multiple of the next.
    """
    logs, changes = np.log(series.dx.to_numpy()), np.abs(np.diff(series.y0))
    if len(changes) < 2 or not np.all(changes > _ROUNDING * series.y0.abs().max()):
        return np.nan
    return fit_rate(np.exp(-(logs[1:] + logs[:-1]) / 2), changes / np.diff(logs))[0]


def _fits(series: pd.DataFrame, fineness: pd.Series, over: str) -> dict[str, Any]:
    """The rate of each measure with its standard error, and the note on that of Y_0."""
    fits: dict[str, Any] = {}
    for measure in (*MEASURES.values(), WHOLE_FIELD):
        is_undefined = measure.error not in series or _why_undefined(series, measure, over)
        fit = (np.nan, np.nan) if is_undefined else fit_rate(fineness, series[measure.error])
        fits[measure.rate], fits[f"{measure.rate}_stderr"] = fit
    note = _why_undefined(series, MEASURES["Y0"], over)
    return fits | {"note": note or _why_unreliable(series, fits["rate_stderr"], over)}


def is_unreliable(rates: Mapping[str, Any], measure: Measure) -> bool:
    """For a row of rates. Only the error of Y_0 has a sign, and a note."""
    if measure is MEASURES["Y0"]:
        return bool(rates["note"].startswith(UNRELIABLE))
    return bool(rates[f"{measure.rate}_stderr"] > MAX_STDERR)


def _why_undefined(series: pd.DataFrame, measure: Measure, over: str) -> str:
    if len(series) < 2:
        return f"undefined: there is only one {over}"
    if not (series[measure.error] > series[measure.resolution]).all():
        limit = "rounding" if series.against.iloc[0] == "exact" else "the finer solve's own error"
        if "sampling_error" in series and series.sampling_error.any():
            limit = "the sampling error"
        return f"undefined: an error is 0 to within {limit}"
    return ""


def _why_unreliable(series: pd.DataFrame, stderr: float, over: str) -> str:
    """An error that comes near 0 for some N is small by chance, which tilts the fit either way."""
    if series.exact_fault.iloc[0]:
        return f"{UNRELIABLE}: 'exact' is not the solution"
    if series.signed_error.min() < 0 < series.signed_error.max():
        refining = "N grows" if over == "N" else "dx falls"
        return f"{UNRELIABLE}: the error changes its sign as {refining}"
    if stderr > MAX_STDERR:
        return f"{UNRELIABLE}: the errors scatter too widely about the fitted line"
    return ""
