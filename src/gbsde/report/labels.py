"""How settings and numbers read in tables, figures and sentences."""

from collections.abc import Iterator, Mapping, Sequence
from math import isnan
from typing import Any

import pandas as pd

MISSING = "–"


def settings(values: Mapping[str, Any]) -> str:
    """Such as "σ² = 0.25, θ = (0.5, 0), M = 20", from whichever of these `values` has."""
    parts = []
    if pd.notna(values.get("sigma2")):
        parts.append(f"σ² = {values['sigma2']:.10g}")
    if "theta1" in values:
        parts.append(f"θ = ({values['theta1']:.10g}, {values['theta2']:.10g})")
    parts += [f"{name} = {values[name]}" for name in ("M", "N") if name in values]
    return ", ".join(parts)


def groups(frame: pd.DataFrame, keys: Sequence[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows for each value of `keys`, in the config's order, with their label."""
    for values, rows in frame.groupby(list(keys), sort=False, dropna=False):
        yield settings(dict(zip(keys, values, strict=True))), rows


def cell(value: float, form: str) -> str:
    return MISSING if isnan(value) else format(value, form)


def order(value: float) -> str:
    return "½" if value == 0.5 else f"{value:g}"
