"""How settings and numbers read in tables, figures and sentences."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import isnan, nan
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

MISSING = "–"
SETTING = ["sigma2", "theta1", "theta2", "M"]  # all but N: what a rate belongs to
SUBTABLE = ["sigma2", "M"]


def engine_label(name: str) -> str:
    """It stands in the place of θ, for an engine that has none."""
    return f"{name} engine"


def settings(values: Mapping[str, Any]) -> str:
    """Such as "σ² = 0.25, θ = (0.5, 0), M = 20", from whichever of these `values` has.

    θ and M are NaN outside the θ-scheme, and σ² for a problem that has no `variance`.
    """
    known = {key: values[key] for key in (*SETTING, "N") if not isnan(values.get(key, nan))}
    parts = [f"σ² = {known['sigma2']:.10g}"] if "sigma2" in known else []
    if "theta1" in known:
        parts.append(f"θ = ({known['theta1']:.10g}, {known['theta2']:.10g})")
    elif "theta1" in values:
        parts.append(engine_label(values["engine"]))
    parts += [f"{name} = {known[name]:.0f}" for name in ("M", "N") if name in known]
    return ", ".join(parts)


def groups(frame: "pd.DataFrame", keys: Sequence[str]) -> Iterator[tuple[str, "pd.DataFrame"]]:
    """The rows for each value of `keys`, in the config's order, with their label."""
    for values, rows in frame.groupby(list(keys), sort=False, dropna=False):
        engine = rows.iloc[0].get("engine")
        yield settings(dict(zip(keys, values, strict=True), engine=engine)), rows


def cell(value: float, form: str) -> str:
    return MISSING if isnan(value) else format(value, form)


def order(value: float) -> str:
    return "½" if value == 0.5 else cell(value, "g")


def span(values: "pd.Series", form: str) -> str:
    """Such as "0.98 to 1.02", or one number if both ends read alike."""
    return " to ".join(dict.fromkeys(format(value, form) for value in (values.min(), values.max())))


def listed(words: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    *rest, last = words
    return f"{', '.join(rest)} and {last}" if rest else last


def counted(count: int, noun: str) -> str:
    plural = noun.removesuffix("y") + "ies" if noun.endswith("y") else noun + "s"
    return f"{count:,} {noun if count == 1 else plural}"


def share(count: int, total: int, noun: str) -> str:
    """Such as "all 6 rates" or "5 of the 6 rates"."""
    if count == total:
        return f"the one {noun}" if total == 1 else f"all {counted(total, noun)}"
    return f"{count:,} of the {counted(total, noun)}" if total > 1 else f"no {noun}"
