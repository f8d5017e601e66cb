"""Compare computed errors and rates with published ones, and with another implementation."""

from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd

from gbsde.errors import InputError
from gbsde.study.config import Study
from gbsde.study.csv_files import read_given
from gbsde.study.rates import SERIES

AGREES, CLOSE, DIFFERS = VERDICTS = ("agrees", "close", "differs")
CLOSE_ERROR = 0.01  # relative
CLOSE_RATE = 0.015
CLOSE_INDEPENDENT = 0.005  # relative

_SETTINGS = ["sigma2", "theta1", "theta2"]


def read_published(path: Path) -> pd.DataFrame:
    printed = _read(path, [*_SETTINGS, "N"], ["error", "rate"])
    if not printed.error.between(0, np.inf, inclusive="neither").all():
        raise InputError("every row needs a positive number", "error", source=str(path))
    return printed


def read_independent(path: Path) -> pd.DataFrame:
    other = _read(path, [*_SETTINGS, "M", "N"], ["signed_error"])
    if not other.signed_error.abs().between(0, np.inf, inclusive="neither").all():
        raise InputError("every row needs a number other than 0", "signed_error", source=str(path))
    return other


def _read(path: Path, keys: list[str], values: list[str]) -> pd.DataFrame:
    frame = read_given(path, keys + values)
    if frame.duplicated(["problem", *keys]).any():
        raise InputError(f"two rows have the same problem, {', '.join(keys)}", source=str(path))
    return frame.drop(columns=[f"{key}_text" for key in keys])


def compare_errors(study: Study, errors: pd.DataFrame, printed: pd.DataFrame) -> pd.DataFrame:
    """One row for each computed error that has a published one, whatever its M."""
    both = errors.merge(printed, on=["problem", *_SETTINGS, "N"], suffixes=("", "_printed"))
    value = both.error_printed
    unit = both.error_text.map(_last_digit).astype(float)
    coarse = 10.0**-study.published_decimals if study.published_decimals else 0.0
    if coarse:  # 8.10E-03 may be 0.0081, with a digit added
        rounded = (value >= 9.9 * coarse) & np.isclose(value / coarse, (value / coarse).round())
        unit = unit.where(~rounded, np.maximum(unit, coarse))
    verdict = _verdict(both.error - value, unit, np.maximum(CLOSE_ERROR * value, coarse))
    return both[[*SERIES, "N", "error"]].assign(
        printed=value, deviation=both.error / value - 1, verdict=verdict
    )


def compare_rates(
    rates: pd.DataFrame, compared: pd.DataFrame, printed: pd.DataFrame
) -> pd.DataFrame:
    """One row for each rate that is published too. `compared` has all of the study's errors."""
    keys = ["problem", *_SETTINGS]
    steps = set(compared.N)
    series = printed.groupby(keys, dropna=False).filter(lambda rows: set(rows.N) == steps)
    series = series.dropna(subset="rate").drop_duplicates(keys)
    both = rates.dropna(subset="rate").merge(series, on=keys, suffixes=("", "_printed"))
    gap = both.rate - both.rate_printed
    verdict = _verdict(gap, both.rate_text.map(_last_digit).astype(float), CLOSE_RATE)
    return both[[*SERIES, "rate"]].assign(
        printed=both.rate_printed, difference=gap, verdict=verdict
    )


def compare_independent(errors: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    both = errors.merge(other, on=["problem", *_SETTINGS, "M", "N"], suffixes=("", "_other"))
    return both[[*SERIES, "N", "signed_error"]].assign(
        independent=both.signed_error_other,
        deviation=both.signed_error / both.signed_error_other - 1,
    )


def _last_digit(text: str) -> float:
    return 10.0 ** int(Decimal(text).as_tuple().exponent)


def _verdict(gap: pd.Series, unit: pd.Series, close: pd.Series | float) -> np.ndarray:
    return np.select([gap.abs() <= unit / 2, gap.abs() <= close], [AGREES, CLOSE], DIFFERS)
