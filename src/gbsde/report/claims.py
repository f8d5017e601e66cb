"""Figures of a priced claim, from the variables of its file."""

from collections.abc import Mapping

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gbsde.pricing.hedging import VOLATILITIES
from gbsde.report.style import COLOURS, colour_bar, heat_map, line_style, panels

Data = Mapping[str, np.ndarray]

_FLAT = 1e-3  # where gamma is below this share of today's largest, the volatility hardly matters


def draw_prices(data: Data) -> Figure:
    lower, upper = data["lower_price"], data["upper_price"]
    if "S" not in data:
        figure, (left, right) = panels(2, 3.0)
        middle = len(data["S2"]) // 2
        _band(left, data["S1"], lower[:, middle], upper[:, middle])
        left.set(title=f"prices at S₂ = {data['S2'][middle]:.4g}", xlabel="spot S₁")
        mesh = heat_map(right, data["S1"], data["S2"], (upper - lower).T)
        right.set(title="upper less lower price", xlabel="spot S₁", ylabel="spot S₂")
        colour_bar(figure, mesh, right)
        return figure
    figure, (left, *maps) = panels(3, 3.0)
    _band(left, data["S"], lower, upper)
    left.set(title="prices today", xlabel="spot S")
    used = np.concatenate([data[f"volatility_{bound}"].ravel() for bound in ("lower", "upper")])
    levels = np.unique(used)
    ends = levels[0] * (1 - 1e-3), levels[-1]  # apart even with equal bounds
    for axes, bound in zip(maps, ("lower", "upper"), strict=True):
        spot, gamma = data[f"spot_{bound}"], np.abs(data[f"gamma_{bound}"])
        flat = max(_FLAT * gamma[0].max(), 1e-4 * np.abs(upper).max() / np.median(spot) ** 2)
        volatility = np.ma.masked_where(gamma <= flat, data[f"volatility_{bound}"])
        t = np.broadcast_to(data[f"t_{bound}"][:, None], spot.shape)
        colours = matplotlib.colormaps["cividis"].resampled(len(levels))
        mesh = heat_map(axes, spot, t, volatility, cmap=colours, vmin=ends[0], vmax=ends[1])
        axes.set(title=f"volatility of the {bound} price", xlabel="spot S", ylabel="t")
    bar = colour_bar(figure, mesh, maps, ticks=levels, shrink=0.6)
    bar.set_label("blank where gamma is next to 0")
    return figure


def _band(axes: Axes, spot: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
    axes.fill_between(spot, lower, upper, color="0.9")
    axes.plot(spot, upper, color=COLOURS[0], label="upper")
    axes.plot(spot, lower, color=COLOURS[1], linestyle="--", label="lower")
    axes.set_ylabel("price")
    axes.legend(fontsize=8, handlelength=1.6)


def draw_hedge(data: Data) -> Figure:
    figure, all_axes = panels(len(VOLATILITIES), sharex=True)
    surplus = data["surplus"]
    low, high = np.quantile(surplus, [0.002, 0.998])
    bins = np.linspace(low, high, 61) if high > low else np.linspace(-1, 1, 61) + low
    for axes, name, block in zip(all_axes, VOLATILITIES, surplus, strict=True):
        axes.axvline(0, color="0.6", linewidth=0.8)
        for index, (count, values) in enumerate(zip(data["rebalances"], block, strict=True)):
            style = line_style(len(block) - 1 - index)
            share = np.histogram(values, bins)[0] / len(values)
            label = f"{count} rebalances"
            axes.stairs(share, bins, color=style["color"], ls=style["linestyle"], label=label)
        axes.set(title=f"{name} volatility", xlabel="final surplus")
    all_axes[0].set_ylabel("share of paths")
    figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure
