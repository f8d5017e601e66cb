"""A grid as a file. It carries its problem along, so that a solve reads nothing else."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gbsde.model.problem import Problem
from gbsde.scheme.engines import DEFAULT_ENGINE
from gbsde.study import store


def read_grid(path: Path) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """What `solve` takes as its `grid`, and the attributes."""
    grid, attributes = store.read(path)
    if attributes["format_version"] == 1:
        grid["stride"] = np.array([attributes["stride"]])
        attributes["engine"] = DEFAULT_ENGINE  # the only one that format 1 had
    return grid, attributes


def stored_problem(attributes: Mapping[str, Any]) -> Problem:
    """The problem of a grid or a field."""
    return Problem(**json.loads(attributes["equation"]))
