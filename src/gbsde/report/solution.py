"""Figures of one solution: over (t, x) in one dimension, and over (x1, x2) at t = 0 in more."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from gbsde.report.style import COLOURS, WIDE, colour_bar, heat_map, logarithmic, outline, panels
from gbsde.scheme.solution import Solution

_FEWEST_TIMES = 8  # that make a picture over time
_MOST_CELLS = 256  # along an axis of a picture with a logarithmic scale, which is slow to draw
_VISIBLE = 0.01  # of the points. Fewer ties are only the line along which the scenario switches.
_TIE = "#E4E4E4"  # lighter in grey than any colour of a scenario
_OBSTACLES = {-1: ("////", "on the lower obstacle"), 1: (r"\\\\", "on the upper obstacle")}


def draw_worst_case(solution: Solution) -> Figure:
    figure, (left, middle, right) = panels(3, sharey=True)
    times, count = solution.times, len(solution.covariances)
    name = "Z" if len(solution.axes) == 1 else "Z₁"
    name = f"gradient {name}" if solution.engine == "lattice" else name
    colour_bar(figure, _show(left, "solution Y", solution, times, solution.y), left)
    colour_bar(figure, _show(middle, name, solution, times[:-1], solution.z[:-1, ..., 0]), middle)
    scenario = solution.scenario[:-1]
    if solution.binding is not None:  # where Y is given, no scenario attains it
        scenario = np.ma.masked_where(solution.binding[:-1] != 0, scenario)
    ties = _ties(solution)
    colours = matplotlib.colormaps["cividis"].resampled(max(count, 2))
    options = {"cmap": colours, "vmin": -0.5, "vmax": count - 0.5}
    mesh = _show(right, "worst case", solution, times[:-1], scenario, **options)
    _name_scenarios(figure, mesh, right, solution)
    keys = _free_boundary(solution, [left, middle], right)
    if _plane(solution, times[:-1], ties)[2].mean() > _VISIBLE:
        shaded = np.ma.masked_where(~ties, np.zeros(ties.shape))
        _show(right, "worst case", solution, times[:-1], shaded, cmap=ListedColormap([_TIE]))
        keys.append(Patch(facecolor=_TIE, edgecolor="0.6", label="tie: no one worst case"))
    if keys:
        figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
    return figure


def _ties(solution: Solution) -> np.ndarray:
    """Before T, and off the obstacles. An older file does not say where they are."""
    ties = np.zeros(solution.y.shape, dtype=bool) if solution.tie is None else solution.tie
    return (ties if solution.binding is None else ties & (solution.binding == 0))[:-1]


def _name_scenarios(figure: Figure, mesh: Any, axes: Axes, solution: Solution) -> None:
    count = len(solution.covariances)
    ticks = range(0, count, -(-count // 5))
    bar = colour_bar(figure, mesh, axes, ticks=ticks)
    variances = [f"{solution.covariances[s, 0, 0]:.3g}" for s in ticks]
    if len(solution.axes) > 1:
        bar.set_ticklabels([f"Q{s + 1}" for s in ticks])
    elif solution.engine == "lattice":
        bar.set_ticklabels([f"{'variance ' * (count < 3)}{variance}" for variance in variances])
    else:  # the ends of a band may be formulas, which a Solution holds only at the start
        bar.set_ticklabels(variances)
        bar.set_label("variance at (0, x₀)")


def _free_boundary(solution: Solution, lined: list[Axes], hatched: Axes) -> list[Any]:
    """Returns its keys for the legend."""
    if solution.binding is None:
        return []
    x, y, binding = _plane(solution, solution.times[:-1], solution.binding[:-1])
    keys: list[Any] = []
    for kind, (hatch, label) in _OBSTACLES.items():
        if (inside := binding == kind).any():
            for axes in lined:
                outline(axes, x, y, inside, COLOURS[1])
            outline(hatched, x, y, inside, COLOURS[1], hatch)
            keys.append(Patch(facecolor="white", edgecolor=COLOURS[1], hatch=hatch, label=label))
    if keys:
        keys.insert(0, Line2D([], [], color=COLOURS[1], label="free boundary"))
    return keys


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
    axes: Axes, title: str, solution: Solution, t: np.ndarray, field: np.ndarray, **options: Any
) -> Any:
    x, y, values = _plane(solution, t, field)
    d, origin = len(solution.axes), solution.origin[1:]
    named = zip("xy", solution.axes, origin, strict=False)
    logged = [name for name, axis, start in named if _is_logarithmic(axis, start)]
    limits = {"xlim": (x[0], x[-1]), "ylim": (y[0], y[-1] if d > 1 else solution.times[-1])}
    if logged:
        rows, columns = (slice(None, None, -(-len(axis) // _MOST_CELLS)) for axis in (y, x))
        (x, y), values = np.meshgrid(x[columns], y[rows]), values[rows, columns]
    mesh = heat_map(axes, x, y, values, **options)
    if d == 1:
        axes.set(title=title, xlabel="x", ylabel="t", **limits)
    else:
        third = f", x₃ = {solution.axes[2][origin[2]]:.3g}" if d == 3 else ""
        axes.set(title=f"{title} at t = 0{third}", xlabel="x₁", ylabel="x₂", **limits)
    for name in logged:
        logarithmic(axes, name, *limits[f"{name}lim"])
    axes.label_outer()
    return mesh


def _plane(solution: Solution, t: np.ndarray, field: np.ndarray) -> tuple[Any, Any, Any]:
    """The two axes of the picture, and the field on them as (rows, columns)."""
    x, *others = solution.axes
    if others:
        plane = field[0] if len(others) == 1 else field[0, :, :, solution.origin[3]]
        return x, others[0], plane.T
    if len(t) > 1:
        return x, t, field
    return x, solution.times, field.repeat(2, axis=0)  # a single time would have no height


def _is_logarithmic(x: np.ndarray, origin: int) -> bool:
    """Whether it is wide, with x0 nearer to its middle on a logarithmic scale."""
    if not 0 < WIDE * x[0] < x[-1]:
        return False
    plain, logged = ((u[origin] - u[0]) / (u[-1] - u[0]) for u in (x, np.log(x)))
    return bool(abs(logged - 0.5) < abs(plain - 0.5))
