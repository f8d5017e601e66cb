"""A grid as a file. It carries its problem along, so that a solve reads nothing else."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gbsde.model.coefficient import axis_names
from gbsde.model.problem import Problem
from gbsde.scheme.lattice.domain import Domain
from gbsde.scheme.lattice.grid import Grid
from gbsde.scheme.solution import Variable, described
from gbsde.study import store


def write_grid(path: Path, grid: Grid, attributes: Mapping[str, Any]) -> None:
    """`attributes["equation"]` must hold the arguments of the Problem as JSON."""
    domain = grid.domain
    axes = grid.axes(grid.live(domain.times[-1:])[0])
    variables: dict[str, Variable] = {
        name: described((name,), axis, f"position {name} of B, on the widest level")
        for name, axis in zip(axis_names(len(axes)), axes, strict=True)
    }
    variables |= {
        "t": described(("t",), domain.times, "time"),
        "dx": described(("axis",), grid.dx, "spacing"),
        "window": described(("axis",), domain.window, "half-width of the reported window"),
        "spread": described(("axis",), domain.spread, "half-width solved beyond it, over sqrt(t)"),
        "drift": described(("t", "axis"), domain.drift, "further half-width for the drift"),
    }
    store.write(path, variables, {**attributes, "stride": grid.stride})


def read_grid(path: Path) -> tuple[Grid, dict[str, Any]]:
    data, attributes = store.read(path)
    domain = Domain(data["window"], data["spread"], data["t"], data["drift"])
    return Grid(data["dx"], int(attributes["stride"]), domain), attributes


def stored_problem(attributes: Mapping[str, Any]) -> Problem:
    """The problem of a grid or a field."""
    return Problem(**json.loads(attributes["equation"]))
