"""Which numbers and fields moved between two results folders."""

from collections.abc import Iterator, Mapping
from math import nan
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gbsde.errors import InputError
from gbsde.model.coefficient import axis_names
from gbsde.study import store
from gbsde.study.aggregation import PRICE_COLUMNS
from gbsde.study.csv_files import read_csv
from gbsde.study.rates import SERIES, series_keys


class _Sheet(NamedTuple):
    keys: list[str]  # the columns that name a row
    numbers: list[str]
    if_shared: tuple[str, ...] = ()  # compared if both folders have them; older ones do not


_BOUNDS = ("lower", "upper")
_GREEKS = (
    *(f"theta_{bound}" for bound in _BOUNDS),
    *(f"vega_{bound}_{end}" for bound in _BOUNDS for end in ("low", "high")),
)
_NORMS = ("y_max_error", "l2_error", "z_error", "z_max_error", "z_l2_error")
_SHEETS = {
    "errors": _Sheet([*SERIES, "N"], ["y0", "error", "max_error"], _NORMS),
    "rates": _Sheet(SERIES, ["rate"], ("z_rate",)),
    "prices": _Sheet(["claim"], PRICE_COLUMNS, _GREEKS),
    "underlyings": _Sheet(["portfolio", "underlying"], list(_BOUNDS)),
    "hedges": _Sheet(["claim", "volatility", "rebalances"], ["mean", "rms", "shortfall"]),
}
_HEDGED = ("hedged_lower", "hedged_upper")  # compared in any file that has them
_STORED = ("fields/*/[!.]*.nc", "references/[!.]*.nc", "prices/[!.]*.nc")


class Change(NamedTuple):
    """One number, or the point at which a stored array moved most. NaN stands for absent."""

    sheet: str  # a table, or a folder of stored files
    row: str
    column: str
    old: float
    new: float
    change: float  # relative to the larger of the two, or to an array's largest entry
    absolute_change: float
    moved: bool
    where: str = ""  # within an array


class Tolerance(NamedTuple):
    """A change counts if it exceeds both."""

    relative: float
    absolute: float

    def allowed(self, size: float) -> float:
        return max(self.relative * size, self.absolute)


def changes(old: Path, new: Path, tolerance: Tolerance) -> list[Change]:
    """All that the tables hold, and the stored files of both folders.

    A number that only one folder's tables have counts as moved.
    """
    before, after = _tables(old), _tables(new)
    found = []
    for name, sheet in _SHEETS.items():
        frames = [tables.get(name, pd.DataFrame()) for tables in (before, after)]
        shared = [c for c in sheet.if_shared if all(c in frame for frame in frames)]
        was, now = (_numbers(f, sheet.keys, [*sheet.numbers, *_HEDGED, *shared]) for f in frames)
        for key in was | now:
            found.append(_of_number(name, *key, was.get(key, nan), now.get(key, nan), tolerance))
    for name in sorted(_stored(old) & _stored(new)):
        found += _of_file(name, old / name, new / name, tolerance)
    return found


def unmatched_files(old: Path, new: Path) -> list[str]:
    """Stored files that only one folder has, maybe from cases that its config has dropped."""
    return sorted(_stored(old) ^ _stored(new))


def _stored(folder: Path) -> set[str]:
    return {p.relative_to(folder).as_posix() for pattern in _STORED for p in folder.glob(pattern)}


def _tables(folder: Path) -> dict[str, pd.DataFrame]:
    paths = {name: folder / "tables" / f"{name}.csv" for name in _SHEETS}
    tables = {name: read_csv(path) for name, path in paths.items() if path.is_file()}
    if not tables:
        message = "has no tables/errors.csv or tables/prices.csv; give a folder like results/paper"
        raise InputError(message, source=str(folder))
    for name, frame in tables.items():
        if missing := {*_SHEETS[name].keys, *_SHEETS[name].numbers} - set(frame):
            raise InputError(f"has no column {min(missing)}", source=str(paths[name]))
    return tables


def _numbers(
    frame: pd.DataFrame, keys: list[str], columns: list[str]
) -> dict[tuple[str, str], float]:
    """By row and column."""
    numbers: dict[tuple[str, str], float] = {}
    keys = [*keys, *(key for key in series_keys(frame) if key not in SERIES)]  # of sweeps
    for row in frame.to_dict("records"):
        known = {key: row[key] for key in keys if pd.notna(row[key]) and row[key] != ""}
        label = " ".join(f"{k}={int(v) if k == 'M' else v}" for k, v in known.items())
        numbers |= {(label, c): float(row[c]) for c in columns if pd.notna(row.get(c))}
    return numbers


def _of_number(
    sheet: str, row: str, column: str, old: float, new: float, tolerance: Tolerance
) -> Change:
    gap = 0.0 if old == new else abs(new - old)
    size = float(np.maximum(abs(old), abs(new)))  # NaN if one is absent, unlike `max`
    is_same = gap == 0 or gap <= tolerance.allowed(size) < np.inf
    return Change(sheet, row, column, old, new, gap and gap / size, gap, moved=not is_same)


def _of_file(name: str, old: Path, new: Path, tolerance: Tolerance) -> Iterator[Change]:
    """Z₀, and the arrays that both files have: later formats have more."""
    sheet = name.partition("/")[0]
    (before, old_attributes), (after, new_attributes) = store.read(old), store.read(new)
    old_z0, new_z0 = (np.ravel(a.get("z0", [])).tolist() for a in (old_attributes, new_attributes))
    for column, was, now in zip(axis_names(len(new_z0), "z0_"), old_z0, new_z0, strict=False):
        yield _of_number(sheet, name, column.rstrip("_"), was, now, tolerance)
    shared = sorted(before.keys() & after.keys())
    reshaped = [column for column in shared if before[column].shape != after[column].shape]
    for column in shared:
        if column not in reshaped and after[column].size:
            yield _of_array(sheet, name, column, before, after, tolerance)
    if reshaped:
        was, now = (sum(arrays[column].size for column in reshaped) for arrays in (before, after))
        sizes = _of_number(sheet, name, "the number of values", was, now, tolerance)
        yield sizes._replace(moved=True, where=f"in {', '.join(reshaped)}")


def _of_array(
    sheet: str,
    row: str,
    column: str,
    before: Mapping[str, np.ndarray],
    after: Mapping[str, np.ndarray],
    tolerance: Tolerance,
) -> Change:
    old, new = (arrays[column].astype(float) for arrays in (before, after))
    size = max(np.abs(values[np.isfinite(values)]).max(initial=0) for values in (old, new))
    with np.errstate(invalid="ignore", divide="ignore"):
        gaps = np.where((old == new) | (np.isnan(old) & np.isnan(new)), 0, np.abs(new - old))
        index = np.unravel_index(gaps.argmax(), gaps.shape)  # a NaN comes first
        gap = float(gaps[index])
        change = gap and float(gaps[index] / size)
    count = np.count_nonzero(~(gaps <= tolerance.allowed(size)))
    where = f"at {count:,} of {gaps.size:,} points"
    if "Y" in after and after["Y"].shape == gaps.shape:
        names = ("t", *axis_names(gaps.ndim - 1))
        place = (f"{name} = {after[name][i]:.4g}" for name, i in zip(names, index, strict=True))
        where += f", most at {', '.join(place)}"
    values = float(old[index]), float(new[index])
    return Change(sheet, row, column, *values, change, gap, moved=bool(count), where=where)
