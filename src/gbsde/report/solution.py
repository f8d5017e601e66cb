"""Figures of one solution: over (t, x) in one dimension, and over (x1, x2) at t = 0 in more."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from gbsde.report.simulated import draw_simulation
from gbsde.report.style import (
    WIDE,
    colour_bar,
    diverging,
    heat_map,
    is_grey,
    line_colour,
    logarithmic,
    outline,
    panels,
)
from gbsde.scheme.solution import Solution

_MOST_AXES = 3  # of a field that is drawn
_FEWEST_TIMES = 8  # that make a picture over time
_MOST_CELLS = 256  # along an axis of a picture with a logarithmic scale, which is slow to draw
_VISIBLE = 0.01  # of the points. Fewer ties are only the line along which the scenario switches.
_TIE = "#E4E4E4"  # lighter in grey than any colour of a scenario
_SCENARIO_GREYS = 0.3, 0.7
_OBSTACLES = {-1: ("////", "on the lower obstacle"), 1: (r"\\\\", "on the upper obstacle")}


def draw_solution(solution: Solution) -> Figure:
    """Y, Z and the worst case, as far as the engine gave them; or a simulation's policy."""
    if solution.simulated:
        return draw_simulation(solution)
    if not _has_picture(solution):
        return _draw_y0(solution)
    if _is_one_line(solution):
        return _draw_lines(solution)
    has_z, has_scenario = solution.z is not None, solution.scenario is not None
    figure, all_axes = panels(1 + has_z + has_scenario, sharey=True)
    left, times, before = all_axes[0], solution.times, _before_the_end(solution)
    colour_bar(figure, _show(left, "solution Y", solution, times, solution.y), left)
    if has_z:
        middle, z = all_axes[1], solution.z[before, ..., 0]
        colour_bar(figure, _show(middle, _z_name(solution), solution, times[before], z), middle)
    ties = _show_worst_case(figure, all_axes[-1], solution) if has_scenario else []
    if keys := _free_boundary(solution, all_axes[:-1], all_axes[-1]) + ties:
        figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
    return figure


def _has_picture(solution: Solution) -> bool:
    return solution.y is not None and len(solution.axes) <= _MOST_AXES


def _is_one_line(solution: Solution) -> bool:
    """Whether the fields have one axis, and only t = 0."""
    return len(solution.axes) == len(solution.times) == 1


def _before_the_end(solution: Solution) -> slice:
    """All stored times but the last, which is T; or t = 0, if an engine kept only that."""
    return slice(max(len(solution.times) - 1, 1))


def _z_name(solution: Solution) -> str:
    return "Z" if solution.z.shape[-1] == 1 else "Z₁"


def _draw_y0(solution: Solution, true_value: float | None = None) -> Figure:
    figure, (axes,) = panels(1, 1.3)
    error, title = solution.error_estimate, f"Y₀ = {solution.y0:.7g}"
    if error is not None and np.isfinite(error):
        title += f" ± {error:.1e}"
    else:
        error, title = None, f"{title}, with no error estimate"
    axes.errorbar(solution.y0, 0, xerr=error, fmt="o", capsize=4, color=line_colour(0))
    if true_value is not None:
        axes.axvline(true_value, color=line_colour(1), linestyle="--", label="true value")
        axes.legend()
    axes.set(title=title, xlabel="Y₀")
    axes.set_yticks([0], [solution.engine])
    axes.margins(x=0.2)
    axes.locator_params(axis="x", nbins=5)
    return figure


def _draw_lines(solution: Solution) -> Figure:
    lines = {"solution Y": solution.y[0]}
    if solution.z is not None:
        lines[_z_name(solution)] = solution.z[0, :, 0]
    figure, all_axes = panels(len(lines))
    for axes, (name, values) in zip(all_axes, lines.items(), strict=True):
        _show_line(axes, name, solution, values)
    return figure


def _show_line(axes: Axes, title: str, solution: Solution, values: np.ndarray) -> None:
    axes.plot(solution.axes[0], values, color=line_colour(0))
    axes.set(title=f"{title} at t = 0", xlabel="x")


def _show_worst_case(figure: Figure, axes: Axes, solution: Solution) -> list[Any]:
    """Returns its keys for the legend."""
    before = _before_the_end(solution)
    times, scenario = solution.times[before], solution.scenario[before]
    count = int(scenario.max()) + 1 if solution.covariances is None else len(solution.covariances)
    # An older file does not say where the ties are.
    ties = np.zeros(scenario.shape, dtype=bool) if solution.tie is None else solution.tie[before]
    if solution.binding is not None:  # where Y is given, no scenario attains it
        is_free = solution.binding[before] == 0
        scenario, ties = np.ma.masked_where(~is_free, scenario), ties & is_free
    colours = matplotlib.colormaps["cividis"].resampled(count)
    if is_grey():
        colours = ListedColormap([f"{grey:.3f}" for grey in np.linspace(*_SCENARIO_GREYS, count)])
    options = {"cmap": colours, "vmin": -0.5, "vmax": count - 0.5}
    mesh = _show(axes, "worst case", solution, times, scenario, **options)
    _name_scenarios(figure, mesh, axes, solution.covariances, count)
    if _plane(solution, times, ties)[2].mean() <= _VISIBLE:
        return []
    shaded = np.ma.masked_where(~ties, np.zeros(ties.shape))
    _show(axes, "worst case", solution, times, shaded, cmap=ListedColormap([_TIE]))
    return [Patch(facecolor=_TIE, edgecolor="0.6", label="tie: no one worst case")]


def _name_scenarios(
    figure: Figure, mesh: Any, axes: Axes, covariances: np.ndarray | None, count: int
) -> None:
    ticks = range(0, count, -(-count // 5))
    bar = colour_bar(figure, mesh, axes, ticks=ticks)
    if covariances is None or len(covariances[0]) > 1:
        bar.set_ticklabels([f"Q{s + 1}" for s in ticks])
    else:  # the ends of a band may be formulas, which a Solution holds only at the start
        bar.set_ticklabels([f"{covariances[s][0][0]:.3g}" for s in ticks])
        bar.set_label("variance at (0, x₀)")


def _free_boundary(solution: Solution, lined: list[Axes], hatched: Axes) -> list[Any]:
    """Returns its keys for the legend."""
    if solution.binding is None:
        return []
    before = _before_the_end(solution)
    x, y, binding = _plane(solution, solution.times[before], solution.binding[before])
    keys: list[Any] = []
    for kind, (hatch, label) in _OBSTACLES.items():
        if (inside := binding == kind).any():
            for axes in lined:
                outline(axes, x, y, inside, line_colour(1))
            outline(hatched, x, y, inside, line_colour(1), hatch)
            keys.append(
                Patch(facecolor="white", edgecolor=line_colour(1), hatch=hatch, label=label)
            )
    if keys:
        keys.insert(0, Line2D([], [], color=line_colour(1), label="free boundary"))
    return keys


def draw_error(
    solution: Solution, error: tuple[np.ndarray, np.ndarray] | None, true_y0: float
) -> Figure:
    """`error` is times and Y - u at them, if u is known."""
    if solution.simulated:
        return draw_simulation(solution, true_y0)
    if not _has_picture(solution):
        return _draw_y0(solution, true_y0)
    figure, axes = panels(1 if error is None else 2, 3.0)
    if _is_one_line(solution):
        _show_line(axes[0], "solution Y", solution, solution.y[0])
    else:
        mesh = _show(axes[0], "solution Y", solution, solution.times, solution.y)
        colour_bar(figure, mesh, axes[0])
    if error is None:
        return figure
    times, values = error
    if len(solution.axes) == 1 and len(times) < _FEWEST_TIMES:
        _show_line(axes[1], "error Y − u", solution, values[0])
    else:
        scale = diverging(_plane(solution, times, values)[2])
        mesh = _show(axes[1], "error Y − u", solution, times, values, **scale)
        colour_bar(figure, mesh, axes[1])
    return figure


def _show(
    axes: Axes, title: str, solution: Solution, t: np.ndarray, field: np.ndarray, **options: Any
) -> Any:
    x, y, values = map(np.asanyarray, _plane(solution, t, field))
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
