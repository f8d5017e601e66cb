"""Figures of a priced claim, from the variables of its file.

Files of format 1 have no spot, exercise or barriers.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from gbsde.report.labels import counted
from gbsde.report.simulated import draw_simulated_prices
from gbsde.report.style import (
    WIDE,
    colour_bar,
    heat_map,
    line_colour,
    line_style,
    logarithmic,
    outline,
    panels,
    tone,
)

Data = Mapping[str, np.ndarray]

_VOLATILITIES = ("constant", "switching", "worst-case")  # the first axis of a file's surplus
_BOUNDS = {"lower": -1, "upper": 1}  # the sign of the gamma at which the high volatility is worst
_FLAT = 1e-3  # where gamma is below this share of today's largest, the volatility hardly matters
_LOW_HIGH = ("#A9D6F2", "#E08A00")  # light and dark in grey too, and both lighter than a hatch
_EXERCISE = {  # by its bit in a file
    1: ("black", "////", "a long leg is exercised"),
    2: ("#A0005A", r"\\\\", "a short leg is exercised"),
}
_ALONG_PATH = "along the path on which the price has stayed at today's spot and no leg has ended"
_BARRIER: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.2}


def draw_prices(data: Data, has_path: bool = False) -> Figure:
    if "learning_curve_upper" in data:
        return draw_simulated_prices(data)
    if "S" not in data:
        return _draw_two_assets(data)
    figure, (left, *maps) = panels(3 if "gamma_upper" in data else 1, 3.0)
    near = _near_spot(data)
    _band(left, data, data["S"][near], near)
    left.set(title="prices today", xlabel="spot S")
    if not maps:
        return figure
    levels = np.unique(np.concatenate([data[f"volatility_{b}"].ravel() for b in _BOUNDS]))
    for axes, bound in zip(maps, _BOUNDS, strict=True):
        _map(axes, data, bound, is_certain=len(levels) == 1)
    maps[1].set(ylabel="", yticklabels=[])
    names = [f"volatility {level:.3g}" for level in levels[:2]]
    names = names if len(levels) <= 2 else ["low volatility", "high volatility"]
    keys: list[Any] = [
        Patch(color=tone(c), label=n) for c, n in zip(_LOW_HIGH, names, strict=False)
    ]
    keys += [Patch(facecolor="white", edgecolor="0.6", label="gamma next to 0")]
    keys += _exercise_keys(data)
    if "barrier_level" in data:
        keys.append(Line2D([], [], label="barrier", **_BARRIER))
    figure.legend(
        handles=keys,
        loc="outside lower center",
        ncols=4 if len(keys) == 4 else 3,
        title=_ALONG_PATH if has_path else None,
        title_fontsize="small",
    )
    return figure


def _near_spot(data: Data) -> slice:
    """The inner half of the spots in their logarithm, and on to any barrier among them."""
    S = data["S"]
    if "spot" not in data:
        return slice(None)
    ends = [*np.sqrt(data["spot"][0] * S[[0, -1]]), *data.get("barrier_level", ())]
    first, last = np.searchsorted(S, [min(ends), max(ends)]).tolist()
    return slice(max(first - 1, 0), last + 1)


def _map(axes: Axes, data: Data, bound: str, is_certain: bool) -> None:
    """Which end of the band attains a price, and where legs end."""
    spot, gamma = data[f"spot_{bound}"], data[f"gamma_{bound}"]
    t = np.broadcast_to(data[f"t_{bound}"][:, None], spot.shape)
    largest = np.quantile(np.abs(gamma[0]), 0.98)  # a barrier makes a spike
    flat = max(_FLAT * largest, 1e-4 * np.abs(data["upper_price"]).max() / np.median(spot) ** 2)
    high = np.ma.masked_where(
        np.abs(gamma) <= flat, (_BOUNDS[bound] * gamma > 0) * (not is_certain)
    )
    heat_map(axes, spot, t, high, cmap=ListedColormap([*map(tone, _LOW_HIGH)]), vmin=0, vmax=1)
    for bit, (colour, hatch, _) in _EXERCISE.items() if f"exercise_{bound}" in data else ():
        outline(axes, spot, t, data[f"exercise_{bound}"] & bit > 0, tone(colour), hatch)
    if "barrier_level" in data:
        axes.vlines(data["barrier_level"], 0, data["barrier_maturity"], **_BARRIER)
    axes.set(title=f"worst case of the {bound} price", xlabel="spot S", ylabel="t")
    axes.set(xlim=(spot.min(), spot.max()), ylim=(0, t.max()))
    _scale(axes, spot)


def _scale(axes: Axes, spot: np.ndarray) -> None:
    if spot.max() > WIDE * spot.min():
        logarithmic(axes, "x", spot.min(), spot.max())


def _exercise_keys(data: Data) -> list[Patch]:
    marks = [data[name] for bound in _BOUNDS if (name := f"exercise_{bound}") in data]
    return [
        Patch(facecolor="white", edgecolor=tone(colour), hatch=hatch, label=label)
        for bit, (colour, hatch, label) in _EXERCISE.items()
        if any((mark & bit).any() for mark in marks)
    ]


def _draw_two_assets(data: Data) -> Figure:
    figure, (left, right) = panels(2, 3.0)
    first, second = data["S1"], data["S2"]
    middle = np.abs(second - data["spot"][1]).argmin() if "spot" in data else len(second) // 2
    _band(left, data, first, (slice(None), middle))
    left.set(title=f"prices at S₂ = {second[middle]:.4g}", xlabel="spot S₁")
    mesh = heat_map(right, first, second, (data["upper_price"] - data["lower_price"]).T)
    right.set(title="upper less lower price", xlabel="spot S₁", ylabel="spot S₂")
    colour_bar(figure, mesh, right)
    keys = []
    for bound, dashes in (("upper", "-"), ("lower", "--")):
        if (stops := data.get(f"exercise_{bound}", np.zeros(1)) != 0).any():
            outline(right, first, second, stops.T, line_colour(1), dashes=dashes)
            label = f"exercise boundary of the {bound} price"
            keys.append(Line2D([], [], color=line_colour(1), ls=dashes, label=label))
    if keys:
        figure.legend(handles=keys, loc="outside lower center", ncols=2)
    return figure


def _band(axes: Axes, data: Data, spot: np.ndarray, cut: Any) -> None:
    lower, upper = data["lower_price"][cut], data["upper_price"][cut]
    axes.fill_between(spot, lower, upper, color="0.9")
    if "spot" in data:
        axes.axvline(data["spot"][0], color="0.6", linewidth=0.6)
    axes.plot(spot, upper, color=line_colour(0), label="upper")
    axes.plot(spot, lower, color=line_colour(1), linestyle="--", label="lower")
    axes.set_ylabel("price")
    _scale(axes, spot)
    axes.legend(fontsize="small", handlelength=1.6)


def draw_hedge(data: Data) -> Figure:
    figure, all_axes = panels(len(_VOLATILITIES), sharex=True)
    surplus = data["surplus"]
    low, high = np.quantile(surplus, [0.002, 0.998])
    bins = np.linspace(low, high, 61) if high > low else np.linspace(-1, 1, 61) + low
    for axes, name, block in zip(all_axes, _VOLATILITIES, surplus, strict=True):
        axes.axvline(0, color="0.6", linewidth=0.8)
        for index, (count, values) in enumerate(zip(data["rebalances"], block, strict=True)):
            style = line_style(len(block) - 1 - index)
            share = np.histogram(values, bins)[0] / len(values)
            label = (
                counted(count, "rebalance") if count else "it expires today, with nothing to hedge"
            )
            axes.stairs(share, bins, color=style["color"], ls=style["linestyle"], label=label)
        axes.set(title=f"{name} volatility", xlabel="final surplus")
    all_axes[0].set_ylabel("share of paths")
    figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure
