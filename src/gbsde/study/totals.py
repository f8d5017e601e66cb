"""The prices of a portfolio's underlyings, and their total."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gbsde.study import store
from gbsde.study.cases import underlying_path

_ADDED = ["lower", "upper", "error_estimate"]
_NUMBERS = [*_ADDED, "delta_lower", "delta_upper", "delta_error"]


class Contents(NamedTuple):
    """What reading a portfolio's tables found."""

    underlyings: list[str]
    notes: list[str]


def underlyings(folder: Path, portfolio: str, contents: Contents) -> pd.DataFrame:
    """One that could not be priced has a `failure`, and no numbers."""
    rows = []
    for name in contents.underlyings:
        stored = store.read(folder / underlying_path(portfolio, name))[1]
        row: dict[str, Any] = {"portfolio": portfolio, "underlying": name}
        row |= {key: stored[key] for key in ("spot", "volatility_low", "volatility_high", "legs")}
        row |= {key: float(np.ravel(stored.get(key, np.nan))[0]) for key in _NUMBERS}
        notes = " ".join(json.loads(stored.get("notes", "[]")))
        rows.append(row | {"failure": stored.get("failure", ""), "notes": notes})
    return pd.DataFrame(rows)


def total(parts: pd.DataFrame, contents: Contents) -> pd.DataFrame:
    """It has no numbers while an underlying is `missing`."""
    row = {
        "portfolio": parts.portfolio.iloc[0],
        **parts[_ADDED].sum(skipna=False),
        "underlyings": len(parts),
        "missing": ", ".join(parts.underlying[parts.failure != ""]),
        "notes": " ".join(contents.notes),
    }
    return pd.DataFrame([row])
