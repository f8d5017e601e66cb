"""Figures of a simulation: how its policy was learned, and what that chooses."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gbsde.report.style import colour_bar, line_colour, line_style, panels
from gbsde.scheme.simulated import Learned
from gbsde.scheme.solution import Solution

_BOUNDS = ("lower", "upper")
_CONSTANT = 1e-6  # a correlation that varies by less is not chosen


def draw_simulation(solution: Solution, true_y0: float | None = None) -> Figure:
    assert solution.simulated
    learned, constant = solution.simulated.learned, solution.simulated.best_constant
    chosen = _chosen([learned])
    figure, (left, *maps) = panels(1 + len(chosen), 3.0)
    _curve(left, learned, 0, "on half the steps")
    last = len(learned.learning_curve) + 1
    style: dict[str, Any] = line_style(1) | {"linestyle": "none", "capsize": 3}
    left.errorbar(last, solution.y0, solution.error_estimate, **style, label="Y₀, on fresh paths")
    left.axhline(constant, color="0.5", linestyle=":", label="best constant scenario")
    if true_y0 is not None:
        left.axhline(true_y0, color="black", linestyle="--", linewidth=0.8, label="true value")
    left.set(ylabel="value", xticks=range(1, last, -(-last // 8)))
    figure.legend(loc="outside lower center", ncols=4)
    for axes, name in zip(maps, chosen, strict=True):
        _maps(figure, {f"chosen {name}": (axes, learned)}, name)
    return figure


def draw_simulated_prices(data: Mapping[str, np.ndarray]) -> Figure:
    """One row for the volatility, and one for the correlation if that is chosen too."""
    sides = {bound: Learned.from_variables(data, f"_{bound}") for bound in _BOUNDS}
    chosen = _chosen([*sides.values()])
    figure, all_axes = panels(3 * len(chosen), 3.0)
    for index, (bound, learned) in enumerate(reversed(sides.items())):
        _curve(all_axes[0], learned, index, bound)
    all_axes[0].set_ylabel("price, on half the steps")
    all_axes[0].legend(fontsize="small")
    for row, name in enumerate(chosen):
        first, *maps = all_axes[3 * row : 3 * row + 3]
        if row:
            first.set_axis_off()
        titles = [f"policy of the {bound} price" for bound in sides]
        _maps(figure, dict(zip(titles, zip(maps, sides.values(), strict=True), strict=True)), name)
    return figure


def _chosen(sides: list[Learned]) -> list[str]:
    correlations = np.ma.masked_invalid([side.policy_correlation for side in sides])
    varies = correlations.count() and correlations.max() - correlations.min() > _CONSTANT
    return ["volatility", "correlation"] if varies else ["volatility"]


def _curve(axes: Axes, learned: Learned, index: int, label: str) -> None:
    values, errors = learned.learning_curve, learned.learning_error
    rounds = np.arange(1, len(values) + 1)
    axes.fill_between(rounds, values - errors, values + errors, color=line_colour(index), alpha=0.2)
    axes.plot(rounds, values, **line_style(index), label=label)
    axes.set(title="learning curve", xlabel="round")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _maps(figure: Figure, shown: Mapping[str, tuple[Axes, Learned]], name: str) -> None:
    """By title. They share one scale of colours."""
    values = [np.ma.masked_invalid(getattr(side, f"policy_{name}")) for _, side in shown.values()]
    known = np.concatenate([own.compressed() for own in values])
    scale = {"vmin": known.min(), "vmax": known.max()} if len(known) else {}
    for (title, (axes, learned)), own in zip(shown.items(), values, strict=True):
        edges = learned.policy_positions, learned.policy_times
        mesh = axes.pcolormesh(*edges, own, rasterized=True, **scale)
        axes.set(title=title, xlabel="main feature, standardised", ylabel="t")
    colour_bar(figure, mesh, [axes for axes, _ in shown.values()]).set_label(f"mean {name}")
