"""A grid as a file. It carries its problem along, so that a solve reads nothing else."""

import json
from collections.abc import Mapping
from typing import Any

from gbsde.model.problem import Problem


def stored_problem(attributes: Mapping[str, Any]) -> Problem:
    """The problem of a grid or a field."""
    return Problem(**json.loads(attributes["equation"]))
