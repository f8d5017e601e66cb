"""Which numbers moved between two results folders."""

from pathlib import Path

import numpy as np
import pandas as pd

from gbsde.model.errors import InputError
from gbsde.study.aggregation import PRICE_COLUMNS
from gbsde.study.csv_files import read_csv
from gbsde.study.rates import SERIES

# file: (the columns that name a row, the columns to compare)
_FILES = {
    "errors": ([*SERIES, "N"], ["y0", "error", "max_error"]),
    "rates": (SERIES, ["rate"]),
    "prices": (["claim"], PRICE_COLUMNS),
    "hedges": (["claim", "volatility", "rebalances"], ["mean", "rms", "shortfall"]),
}
_OPTIONAL = ("hedged_lower", "hedged_upper")  # compared in any file that has them


def changes(old: Path, new: Path, rtol: float) -> pd.DataFrame:
    """All numbers side by side: sheet, row, column, old, new, their relative change, and `moved`.

    A number that only one folder has counts as moved.
    """
    before, after = _numbers(old), _numbers(new)
    keys = list(dict.fromkeys([*before, *after]))
    both = pd.DataFrame(keys, columns=["sheet", "row", "column"])
    both["old"] = [before.get(key, np.nan) for key in keys]
    both["new"] = [after.get(key, np.nan) for key in keys]
    gap, size = (both.new - both.old).abs(), np.maximum(both.old.abs(), both.new.abs())
    return both.assign(change=gap / size, moved=~(gap <= rtol * size))


def _numbers(folder: Path) -> dict[tuple[str, str, str], float]:
    paths = {name: folder / "tables" / f"{name}.csv" for name in _FILES}
    if not any(path.is_file() for path in paths.values()):
        message = "has no tables/errors.csv or tables/prices.csv; give a folder like results/paper"
        raise InputError(message, source=str(folder))
    numbers: dict[tuple[str, str, str], float] = {}
    for name, (keys, columns) in _FILES.items():
        for row in read_csv(paths[name]).to_dict("records") if paths[name].is_file() else ():
            if missing := {*keys, *columns} - set(row):
                raise InputError(f"has no column {min(missing)}", source=str(paths[name]))
            known = {key: row[key] for key in keys if pd.notna(row[key])}
            label = " ".join(f"{k}={int(v) if k == 'M' else v}" for k, v in known.items())
            present = [c for c in (*columns, *_OPTIONAL) if pd.notna(row.get(c))]
            numbers |= {(name, label, c): float(row[c]) for c in present}
    return numbers
