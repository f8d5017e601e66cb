"""Figures of one solution: over (t, x) in one dimension, and over (x1, x2) at t = 0 in more."""

from os import PathLike
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gbsde.report.style import COLOURS, colour_bar, heat_map, panels, save, styled
from gbsde.scheme.solution import Solution

_FEWEST_TIMES = 8  # that make a picture over time


def plot(solution: Solution, path: str | PathLike[str] | None = None) -> Figure:
    """Draw Y, Z and the worst-case scenario, and save them if `path` is given (PNG, PDF or SVG)."""
    with styled():
        figure = draw_worst_case(solution)
        if path is not None:
            save(figure, Path(path))
    return figure


def draw_worst_case(solution: Solution) -> Figure:
    figure, (left, middle, right) = panels(3, sharey=True)
    times, count = solution.times, len(solution.covariances)
    gradient = "gradient Z" if len(solution.axes) == 1 else "gradient Z₁"
    colour_bar(figure, _show(left, "solution Y", solution, times, solution.y), left)
    colour_bar(
        figure, _show(middle, gradient, solution, times[:-1], solution.z[:-1, ..., 0]), middle
    )
    colours = matplotlib.colormaps["cividis"].resampled(max(count, 2))
    options = {"cmap": colours, "vmin": -0.5, "vmax": count - 0.5}
    mesh = _show(right, "worst case", solution, times[:-1], solution.scenario[:-1], **options)
    ticks = range(0, count, -(-count // 5))
    if len(solution.axes) == 1:
        names = [f"{'variance ' * (count < 3)}{solution.covariances[s, 0, 0]:.3g}" for s in ticks]
    else:
        names = [f"Q{s + 1}" for s in ticks]
    colour_bar(figure, mesh, right, ticks=ticks).set_ticklabels(names)
    return figure


def draw_error(solution: Solution, error: tuple[np.ndarray, np.ndarray] | None) -> Figure:
    """`error` is times and Y - u at them, if u is known."""
    figure, axes = panels(1 if error is None else 2, 3.0)
    colour_bar(figure, _show(axes[0], "solution Y", solution, solution.times, solution.y), axes[0])
    if error is None:
        return figure
    times, values = error
    if len(solution.axes) == 1 and len(times) < _FEWEST_TIMES:
        axes[1].plot(solution.axes[0], values[0], color=COLOURS[0])
        axes[1].set(title="error Y − u at t = 0", xlabel="x")
    else:
        colour_bar(figure, _show(axes[1], "error Y − u", solution, times, values), axes[1])
    return figure


def _show(
    axes: Axes, title: str, solution: Solution, t: np.ndarray, field: np.ndarray, **options: object
) -> object:
    x, *others = solution.axes
    if not others:
        mesh = heat_map(axes, x, t if len(t) > 1 else solution.times, _two_rows(field), **options)
        axes.set(title=title, xlabel="x", ylabel="t", ylim=(0, solution.times[-1]))
    else:
        plane = field[0] if len(others) == 1 else field[0, :, :, len(others[1]) // 2]
        mesh = heat_map(axes, x, others[0], plane.T, **options)
        where = " at t = 0" + ", x₃ = 0" * (len(others) > 1)
        axes.set(title=title + where, xlabel="x₁", ylabel="x₂")
    axes.label_outer()
    return mesh


def _two_rows(field: np.ndarray) -> np.ndarray:
    """A single time level has no height, so it is drawn over the whole horizon."""
    return field if len(field) > 1 else field.repeat(2, axis=0)
