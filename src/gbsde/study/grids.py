"""A grid as a file. It carries its problem along, so that a solve reads nothing else."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gbsde.scheme.engines import DEFAULT_ENGINE
from gbsde.study import store


def read_grid(path: Path) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """What `solve` takes as its `grid`, and the attributes."""
    grid, attributes = store.read(path)
    if attributes["format_version"] == 1:
        grid["stride"] = np.array([attributes["stride"]])
        attributes["engine"] = DEFAULT_ENGINE  # the only one that format 1 had
    return grid, attributes


def case_settings(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a field's attributes that say which case it is, by their names in errors.csv."""
    parameters = sorted(name for name in attributes if name.startswith("parameter_"))
    names = [*parameters, "sigma2", "theta1", "theta2", "M", "swept_dx", "N"]
    given = [name for name in names if attributes.get(name) is not None]
    return {name.removeprefix("swept_"): attributes[name] for name in given}
