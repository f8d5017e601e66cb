"""Rates of convergence: minus the least-squares slope of log error on log N."""

from typing import Any

import numpy as np
import pandas as pd

SERIES = ["study", "problem", "sigma2", "theta1", "theta2", "M"]  # what a rate belongs to
SLACK = 0.1  # a rate meets an order if it is at most this far below it
MAX_STDERR = 0.25  # with a larger standard error, a rate cannot tell order ½ from order 1
UNRELIABLE = "unreliable"  # starts the note of a rate that was fitted, but shows no order


def fit_rate(steps: Any, errors: Any) -> tuple[float, float]:
    """The rate, and its standard error, which takes three points."""
    x, y = np.log(np.asarray(steps, dtype=float)), np.log(np.asarray(errors, dtype=float))
    x, y = x - x.mean(), y - y.mean()
    slope = x @ y / (x @ x)
    variance = np.sum((y - slope * x) ** 2) / (len(x) - 2) if len(x) > 2 else np.nan
    return float(-slope), float(np.sqrt(variance / (x @ x)))


def fit_rates(errors: pd.DataFrame) -> pd.DataFrame:
    """rates.csv from errors.csv."""
    rows = []
    for key, series in errors.groupby(SERIES, sort=False, dropna=False):
        note = _why_undefined(series, "error")
        rate, stderr = (np.nan, np.nan) if note else fit_rate(series.N, series.error)
        no_field = _why_undefined(series, "max_error")
        rows.append(
            {
                **dict(zip(SERIES, key, strict=True)),
                "rate": rate,
                "rate_stderr": stderr,
                "predicted_order": series.predicted_order.iloc[0],
                "max_error_rate": np.nan if no_field else fit_rate(series.N, series.max_error)[0],
                "note": note or _why_unreliable(series, stderr),
                **series.iloc[0].filter(["engine", "beyond_paper", "proved_order"]),
            }
        )
    return pd.DataFrame(rows)


def _why_undefined(series: pd.DataFrame, column: str) -> str:
    if len(series) < 2:
        return "undefined: there is only one N"
    if not (series[column] > series.resolution).all():
        limit = "rounding" if series.against.iloc[0] == "exact" else "the finer solve's own error"
        return f"undefined: an error is 0 to within {limit}"
    return ""


def _why_unreliable(series: pd.DataFrame, stderr: float) -> str:
    """An error that comes near 0 for some N is small by chance, which tilts the fit either way."""
    if series.exact_fault.iloc[0]:
        return f"{UNRELIABLE}: 'exact' is not the solution"
    if series.signed_error.min() < 0 < series.signed_error.max():
        return f"{UNRELIABLE}: the error changes its sign as N grows"
    if stderr > MAX_STDERR:
        return f"{UNRELIABLE}: the errors scatter too widely about the fitted line"
    return ""
