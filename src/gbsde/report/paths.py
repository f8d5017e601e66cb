"""The figure of B, <B>, X, Y, Z and K along random paths. Of a vector it shows the first entry."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gbsde.errors import InputError
from gbsde.model.pointwise import Pointwise
from gbsde.model.problem import Problem
from gbsde.report.style import line_style, panels
from gbsde.scheme.derived.paths import check_followed, default_steps
from gbsde.scheme.derived.walk import Scenario, path_times, walk, worst_case
from gbsde.scheme.solution import Solution

MOST_PATHS = 7  # as many as there are colours
_PATHS_PER_SCENARIO = 2
_TITLES = {
    "B": "B",
    "variation": "quadratic variation ⟨B⟩",
    "X": "state X",
    "Y": "Y",
    "Z": "Z",
    "K": "K",
}

Lines = Mapping[Any, Any]  # t, and each quantity over (path, t, …)


def draw_paths(paths: Lines) -> Figure:
    """The first few, each in its own colour."""
    count = min(len(paths["Y"]), MOST_PATHS)
    return _draw([(paths, slice(i, i + 1), _style(i)) for i in range(count)])


def draw_scenarios(problem: Problem, solution: Solution) -> Figure:
    """Paths under the worst case, and under the first and the last scenario."""
    check_followed(problem)
    if solution.y is None:
        raise InputError(f"paths need fields, and the {solution.engine} engine gives none")
    last = len(problem.covariances) - 1
    is_band = problem.noise_dimension == 1 and "covariances" not in problem.arguments
    names = ("least variance", "greatest variance") if is_band else ("Q1", f"Q{last + 1}")
    scenarios: dict[str, Scenario] = {"worst case": worst_case, names[0]: _fixed(problem, 0)}
    scenarios[names[1]] = _fixed(problem, last)
    # The worst case often is one of the others, so its line is wider and lies beneath.
    styles = [_style(0) | {"linewidth": 2.2, "alpha": 0.6}, _style(1), _style(2)]
    times, groups = path_times(problem, default_steps(solution)), []
    for scenario, style in zip(scenarios.values(), styles, strict=True):
        found = walk(problem, solution, scenario, times, _PATHS_PER_SCENARIO, seed=0)
        lines = {name: np.moveaxis(values, -1, 0) for name, values in found._asdict().items()}
        groups.append((lines, slice(None), style))
    figure = _draw(groups)
    keys = [Line2D([], [], label=name, **s) for name, s in zip(scenarios, styles, strict=True)]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), handlelength=3)
    return figure


def _fixed(problem: Problem, index: int) -> Scenario:
    return lambda t, x, worst: Pointwise(problem, t, x, is_checked=True).scenarios[index]


def _style(index: int) -> dict[str, Any]:
    return line_style(index) | {"marker": "", "linewidth": 0.8}


def _draw(groups: Sequence[tuple[Lines, slice, dict[str, Any]]]) -> Figure:
    """Each group is some paths, and the style of their lines."""
    figure, all_axes = panels(len(_TITLES), 2.0, sharex=True)
    for axes, (name, title) in zip(all_axes, _TITLES.items(), strict=True):
        for lines, rows, style in groups:
            values = np.asarray(lines[name])[rows]
            first = values.reshape(*values.shape[:2], -1)[..., 0]
            axes.plot(np.asarray(lines["t"]), first.T, **style)
        axes.set(title=title + ", first entry" * (values.size > first.size))
        axes.margins(x=0)
    for axes in all_axes:
        if axes.get_subplotspec().is_last_row():  # type: ignore[union-attr]
            axes.set_xlabel("t")
    return figure
