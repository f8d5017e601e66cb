"""Figures of errors on logarithmic axes."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, NullLocator

from gbsde.report.labels import SETTING, THETA, engine_label, grouped, order, shared_variant_keys
from gbsde.report.style import (
    WIDE,
    line_style,
    logarithmic,
    panel_width,
    panels,
    text_width,
    wrapped,
)
from gbsde.study.config import Study
from gbsde.study.measures import MEASURES

MAX_PANELS = MAX_LINES = 12
_TICKS = 0.4  # inches of a panel that its title cannot use, since it is centred on the axes
_HANDLE = 0.6  # inches that an entry of a legend takes besides its text
_MARGIN = 1.25  # a factor beyond the ends of a logarithmic axis
_PUBLISHED = "published"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Layout(NamedTuple):
    """Each value of the keys in `line` is a line. The other settings tell the panels apart."""

    x: str
    x_label: str
    line: Sequence[str]


class _Line(NamedTuple):
    parts: list[str]  # of its label
    rows: pd.DataFrame
    name: str = ""  # stands before them


LAYOUTS = {
    "by-theta": Layout("N", "steps N", THETA),
    "by-sigma2": Layout("N", "steps N", ["sigma2"]),
    "by-parameter": Layout("N", "steps N", ["parameters"]),
    "by-norm": Layout("N", "steps N", []),
    "by-substeps": Layout("M", "substeps M", THETA),
    "by-dx": Layout("dx", "spacing Δx", THETA),
    "work": Layout("work", "work: lattice edges swept", ["M"]),
}


def draw(kind: str, study: Study, errors: pd.DataFrame, published: pd.DataFrame | None) -> Figure:
    layout = LAYOUTS[kind]
    panel_keys = [key for key in SETTING if key not in (*layout.line, layout.x)]
    if kind == "work" and not study.is_theta_scheme:
        layout = layout._replace(x_label="work")
    if layout.x in ("M", "dx"):
        errors, panel_keys = errors[errors.N.max() == errors.N], [*panel_keys, "N"]
    lines_of = {"by-norm": _lines_by_norm, "by-dx": _lines_with_changes}.get(kind, _lines)
    parts = {
        tuple(title): lines_of(study, layout.line, rows)
        for title, rows in _grouped(study, errors, panel_keys)
    }
    crosses = {}
    if published is not None and kind in ("by-theta", "by-sigma2"):
        crosses = {tuple(title): rows for title, rows in grouped(published, panel_keys)}
    return _draw(layout, parts, crosses, "error" if kind in ("by-norm", "by-dx") else "error of Y₀")


def draw_rivals(kind: str, studies: Sequence[tuple[Study, pd.DataFrame]]) -> Figure:
    """Several studies on the same axes, against N or against their work."""
    layout = Layout("work", "work: weights applied", []) if kind == "work" else LAYOUTS["by-theta"]
    panel_keys = shared_variant_keys([study for study, _ in studies])
    line_keys = [key for key in SETTING if key not in panel_keys]
    parts: dict[tuple[str, ...], list[_Line]] = {}
    for study, errors in studies:
        name = study.heading
        if not errors[layout.x].any():
            name += ", which does not count its work"
        for title, rows in grouped(errors, panel_keys):
            lines = [line._replace(name=name) for line in _lines(study, line_keys, rows)]
            parts.setdefault(tuple(title), []).extend(lines)
    return _draw(layout, parts, {}, "error of Y₀")


def draw_scaling(study: Study, errors: pd.DataFrame) -> Figure:
    """Against the first parameter, such as a dimension. `errors` also has the column `seconds`."""
    name = next(iter(study.parameters))
    errors = errors[errors.N.max() == errors.N].rename(columns={f"parameter_{name}": "x"})
    figure, (left, right) = panels(2, 3.0, sharex=True)
    lines, handles = _lines(study, SETTING, errors.sort_values("x")), {}
    for index, (parts, rows, _) in enumerate(lines[:MAX_LINES]):
        style = line_style(index)
        label = ", ".join(parts) if len(lines) > 1 else "measured"
        (handles[label],) = left.plot(rows.x, rows.error.where(rows.error > 0), **style)
        right.plot(rows.x, rows.seconds, **style)
        if "error_estimate" in rows and rows.error_estimate.any():
            (estimate,) = left.plot(rows.x, rows.error_estimate, ":", color=style["color"])
            handles.setdefault("error estimate", estimate)
    for axes, label in ((left, "error of Y₀"), (right, "CPU seconds")):
        axes.set(xlabel=name, ylabel=label, yscale="log")
        low, high = axes.get_ylim()
        logarithmic(axes, "y", low / _MARGIN, high * _MARGIN)
        axes.grid(color="0.9", linewidth=0.5)
    if 0 < WIDE * errors.x.min() < errors.x.max():
        logarithmic(left, "x", errors.x.min() / _MARGIN, errors.x.max() * _MARGIN)
    _add_legend(figure, handles, is_cut=len(lines) > MAX_LINES)
    return figure


def _grouped(
    study: Study, errors: pd.DataFrame, keys: Sequence[str]
) -> Iterator[tuple[list[str], pd.DataFrame]]:
    """A label does not name an engine that the study's heading names."""
    is_named = study.engine_name.lower() in study.heading.lower()
    said = {engine_label(study.engine_name)} if is_named else set()
    for parts, rows in grouped(errors, keys):
        yield [part for part in parts if part not in said], rows


def _lines(study: Study, keys: Sequence[str], errors: pd.DataFrame) -> list[_Line]:
    return [_Line(parts, rows) for parts, rows in _grouped(study, errors, keys)]


def _lines_by_norm(study: Study, keys: Sequence[str], errors: pd.DataFrame) -> list[_Line]:
    listed = [MEASURES[name] for name in study.columns if name in MEASURES]
    known = [m for m in listed if errors[m.error].notna().any()] or [MEASURES["Y0"]]
    return [
        _Line([], errors.assign(error=errors[m.error], resolution=errors[m.resolution]), m.heading)
        for m in known
    ]


def _lines_with_changes(study: Study, keys: Sequence[str], errors: pd.DataFrame) -> list[_Line]:
    """The change of Y₀ from the next coarser grid is free of the error in time."""
    lines = []
    for line in _lines(study, keys, errors):
        rows = line.rows.sort_values("dx", ascending=False)
        changes = rows.assign(error=rows.y0.diff().abs(), resolution=0.0)
        lines += [line._replace(name="error of Y₀"), _Line(line.parts, changes, "change of Y₀")]
    return lines


def _draw(
    layout: Layout,
    parts: Mapping[tuple[str, ...], list[_Line]],
    crosses: Mapping[tuple[str, ...], pd.DataFrame],
    y_label: str,
) -> Figure:
    """The legend has only what tells the lines apart. What they share is in each panel's title."""
    every = [line for lines in parts.values() for line in lines]
    shared = [part for part in every[0].parts if all(part in line.parts for line in every)]

    def label_of(line: _Line) -> str:
        own = ", ".join(part for part in line.parts if part not in shared)
        return ": ".join(filter(None, [line.name, own]))

    labels = list(dict.fromkeys(map(label_of, every)))
    height = 3.0 if len(parts) <= 3 else 2.3
    figure, all_axes = panels(min(len(parts), MAX_PANELS), height, sharex=True, sharey=True)
    _scale(all_axes[0], layout, pd.concat([line.rows for line in every]))  # they share their axes
    handles = {}
    for axes, (title, lines) in zip(all_axes, parts.items(), strict=False):
        axes.set_title(wrapped(", ".join([*title, *shared]), panel_width(figure, axes) - _TICKS))
        for line in lines:
            if (index := labels.index(label_of(line))) < MAX_LINES:
                rows = _drawable(line.rows, layout).sort_values(layout.x)
                (handles[labels[index]],) = axes.plot(
                    rows[layout.x], rows.error, **line_style(index)
                )
        if title in crosses:
            cells = crosses[title]
            (handles[_PUBLISHED],) = axes.plot(cells.N, cells.printed, "kx", ms=3.5, mew=0.8)
        _annotate(axes, layout, pd.concat([line.rows for line in lines]))
        axes.set(xlabel=layout.x_label, ylabel=y_label)
        axes.label_outer()
        axes.grid(color="0.9", linewidth=0.5)
    shown = [label for label in (*labels, _PUBLISHED) if label and label in handles]
    is_cut = len(parts) > MAX_PANELS or len(labels) > MAX_LINES
    if shown or is_cut:
        _add_legend(figure, {label: handles[label] for label in shown}, is_cut)
    return figure


def _add_legend(figure: Figure, handles: Mapping[str, Any], is_cut: bool) -> None:
    """In as many columns as fit, up to four."""
    inches = figure.get_figwidth()
    labels = [wrapped(label, inches - _HANDLE) for label in handles]
    widest = max(map(text_width, handles), default=0) + _HANDLE
    figure.legend(
        list(handles.values()),
        labels,  # they are given, or one with a leading _ would be dropped
        loc="outside lower center",
        ncols=int(np.clip(inches // widest, 1, 4)),
        handlelength=3,
        title=f"Only the first {MAX_PANELS} panels and lines are shown" if is_cut else None,
    )


def _annotate(axes: Axes, layout: Layout, errors: pd.DataFrame) -> None:
    """With slopes to compare with, or with why there is nothing to see."""
    drawn = _drawable(errors, layout)
    if drawn.empty:
        is_counted = errors[layout.x].any()
        why = "no error is resolved" if is_counted else "the engine does not count its work"
        axes.text(0.5, 0.5, why, ha="center", transform=axes.transAxes)
    elif layout.x == "N" and drawn.N.nunique() > 1:
        _slope_guides(axes, drawn)


def _drawable(errors: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """The rows that have a place on logarithmic axes. An engine may leave its work at 0."""
    return errors[(errors.error > errors.resolution) & (errors[layout.x] > 0)]


def _slope_guides(axes: Axes, part: pd.DataFrame) -> None:
    """A slope above all lines and a steeper one below them. The θ-scheme has the lower orders."""
    steps = np.array([part.N.min(), part.N.max()], dtype=float)
    gentle = 0.5 if (part.predicted_order < 1).any() else 1.0
    slopes = (0.5, 1.0) if part.M.notna().all() else (gentle, 2.0)
    for slope, side in zip(slopes, (1, -1), strict=True):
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
            fontsize="small",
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
        ticks, apart = [first], (max([first, *rest]) / first) ** (1 / 7)
        for value in rest:
            ticks += [value] * (value >= apart * ticks[-1])
        axes.xaxis.set_major_locator(FixedLocator(ticks))
        axes.xaxis.set_major_formatter("{x:.3g}" if layout.x == "dx" else "{x:.0f}")


def _power_of_ten(value: float, _: int) -> str:
    mantissa, exponent = f"{value:.2e}".split("e")
    factor = f"{float(mantissa):g}×" * (float(mantissa) != 1)
    return f"{factor}10{str(int(exponent)).translate(_RAISED)}"
