"""Figures of errors on logarithmic axes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, NullLocator

from gbsde.report.labels import SETTING, groups, order
from gbsde.report.style import line_style, panels, wrapped

MAX_PANELS = MAX_LINES = 12
_HANDLE = 0.5  # inches that a legend takes before its text
_THETA = ("theta1", "theta2")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Layout(NamedTuple):
    x: str
    x_label: str
    panel: Sequence[str]
    line: Sequence[str]


LAYOUTS = {
    "by-theta": Layout("N", "steps N", ("sigma2", "M"), _THETA),
    "by-sigma2": Layout("N", "steps N", (*_THETA, "M"), ("sigma2",)),
    "by-substeps": Layout("M", "substeps M", ("sigma2", "N"), _THETA),
    "work": Layout("work", "work: lattice edges swept", ("sigma2", *_THETA), ("M",)),
}


def draw(kind: str, errors: pd.DataFrame, published: pd.DataFrame | None) -> Figure:
    layout = LAYOUTS[kind]
    if errors.M.isna().all() and kind in ("by-substeps", "work"):  # only the θ-scheme has an M
        layout = LAYOUTS["by-theta"] if kind == "by-substeps" else layout._replace(x_label="work")
    elif kind == "by-substeps":
        errors = errors[errors.N.max() == errors.N]
    parts = list(groups(errors, layout.panel))
    lines = [label for label, _ in groups(errors, layout.line)]
    height = 3.0 if len(parts) <= 3 else 2.3
    figure, all_axes = panels(min(len(parts), MAX_PANELS), height, sharex=True, sharey=True)
    crosses = {} if published is None or layout.x != "N" else dict(groups(published, layout.panel))
    handles = {}
    _scale(all_axes[0], layout, errors)  # for all, since they share their axes
    for axes, (title, part) in zip(all_axes, parts, strict=False):
        axes.set_title(title)
        is_counted = part[layout.x].any()
        part = _drawable(part, layout).sort_values(layout.x)
        if part.empty:
            why = "no error is resolved" if is_counted else "the engine does not count its work"
            axes.text(0.5, 0.5, why, ha="center", transform=axes.transAxes)
        for label, rows in groups(part, layout.line):
            if (index := lines.index(label)) < MAX_LINES:
                (handles[label],) = axes.plot(rows[layout.x], rows.error, **line_style(index))
        if title in crosses:
            cells = crosses[title]
            (handles["published"],) = axes.plot(cells.N, cells.printed, "kx", ms=3.5, mew=0.8)
        if layout.x == "N" and part.N.nunique() > 1:
            _slope_guides(axes, part)
        axes.set(xlabel=layout.x_label, ylabel="error of Y₀")
        axes.label_outer()
        axes.grid(color="0.9", linewidth=0.5)
    shown = [label for label in (*lines, "published") if label and label in handles]
    cut = len(parts) > MAX_PANELS or len(lines) > MAX_LINES
    if shown:
        figure.legend(
            [handles[label] for label in shown],
            shown,
            loc="outside lower center",
            ncols=3 if len(all_axes) == 1 else 4,
            handlelength=3,
            title=f"Only the first {MAX_PANELS} panels and lines are shown" if cut else None,
        )
    return figure


def draw_work(studies: Sequence[tuple[str, pd.DataFrame]]) -> Figure:
    """Several studies, each with its heading, on one pair of axes. A line is a setting."""
    layout = LAYOUTS["work"]
    figure, (axes,) = panels(1, 3.0)
    _scale(axes, layout, pd.concat([errors for _, errors in studies]))
    lines = [
        (
            f"{heading}: {label}" + ("" if rows.work.any() else ", which does not count its work"),
            _drawable(rows, layout).sort_values("N"),
        )
        for heading, errors in studies
        for label, rows in groups(errors, SETTING)
    ]
    for index, (_, rows) in enumerate(lines[:MAX_LINES]):
        axes.plot(rows.work, rows.error, **line_style(index))
    axes.set(xlabel="work: weights applied", ylabel="error of Y₀")
    axes.grid(color="0.9", linewidth=0.5)
    cut = f"Only the first {MAX_LINES} lines are shown" if len(lines) > MAX_LINES else None
    # The labels are given, or one with a leading _ is dropped.
    labels = [wrapped(label, figure.get_figwidth() - _HANDLE) for label, _ in lines[:MAX_LINES]]
    figure.legend(axes.lines, labels, loc="outside lower center", handlelength=3, title=cut)
    return figure


def _drawable(errors: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """The rows that have a place on logarithmic axes. An engine may leave its work at 0."""
    return errors[(errors.error > errors.resolution) & (errors[layout.x] > 0)]


def _slope_guides(axes: Axes, part: pd.DataFrame) -> None:
    """A slope above all lines and a steeper one below them. The θ-scheme has the lower orders."""
    steps = np.array([part.N.min(), part.N.max()], dtype=float)
    for slope, side in zip(
        (0.5, 1.0) if part.M.notna().all() else (1.0, 2.0), (1, -1), strict=True
    ):
        levels = part.error * part.N**slope
        guide = (levels.max() if side > 0 else levels.min()) * 1.5**side / steps**slope
        axes.plot(steps, guide, color="0.55", linewidth=0.8)
        axes.annotate(
            f"slope {order(slope)}",
            (np.sqrt(steps.prod()), np.sqrt(guide.prod())),
            (2 * side, 2 * side),
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            va="bottom" if side > 0 else "top",
            color="0.3",
            fontsize=8,
        )


def _scale(axes: Axes, layout: Layout, errors: pd.DataFrame) -> None:
    errors = errors[errors[layout.x] > 0]
    positive = _drawable(errors, layout).error
    if positive.empty:
        axes.set(xticks=[], yticks=[])
        return
    axes.set(xscale="log", yscale="log")
    for axis, values in ((axes.xaxis, errors[layout.x]), (axes.yaxis, positive)):
        narrow = values.max() < 50 * values.min()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if narrow else (1,)))
        axis.set_major_formatter(FuncFormatter(_power_of_ten))
        axis.set_minor_locator(NullLocator())
    if layout.x != "work":
        first, *rest = sorted(set(errors[layout.x]))
        ticks, apart = [first], (max(first, *rest, 1) / first) ** (1 / 7)
        for value in rest:
            ticks += [value] * (value >= apart * ticks[-1])
        axes.xaxis.set_major_locator(FixedLocator(ticks))
        axes.xaxis.set_major_formatter("{x:.0f}")


def _power_of_ten(value: float, _: int) -> str:
    mantissa, exponent = f"{value:.2e}".split("e")
    factor = f"{float(mantissa):g}×" * (float(mantissa) != 1)
    return f"{factor}10{str(int(exponent)).translate(_RAISED)}"
