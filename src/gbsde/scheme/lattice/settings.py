"""The choices that define one discretisation in time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gbsde.model.errors import InputError, under
from gbsde.model.formulas.formula import Scope, is_list
from gbsde.model.law import Law
from gbsde.model.problem import Problem
from gbsde.scheme.arguments import read_count, read_theta


@dataclass(frozen=True, eq=False)
class Scheme:
    """The paper's scheme, or with `regularised` the variant that extrapolates well.

    The variant averages terminal values and payments over cells, and takes the weight's factor
    as 1 + z, whose mean is exactly 1, in place of exp(z - z²/2).
    """

    times: np.ndarray
    theta: tuple[float, float]
    substeps: int
    law: Law
    regularised: bool = False

    @property
    def steps(self) -> int:
        return len(self.times) - 1

    @property
    def longest_substep(self) -> float:
        return float(np.diff(self.times).max()) / self.substeps


def paper_scheme(problem: Problem, steps: Any, theta: Any, substeps: Any) -> Scheme:
    """Check a user's settings. `steps` is a count of equal steps, or the times themselves."""
    if is_list(steps):
        with under("steps"):
            times = _given_times(steps, problem.T)
    else:
        times = np.linspace(0, problem.T, read_count(steps, "steps") + 1)
    for date in problem.payments:  # a payment falls on a time level
        nearest = np.abs(times[1:-1] - date).argmin() + 1 if len(times) > 2 else 0
        if nearest and abs(times[nearest] - date) < 1e-12 * problem.T:
            times[nearest] = date
        times = np.union1d(times, [date])
    with under("theta"):
        theta = read_theta(theta)
    return Scheme(times, theta, read_count(substeps, "substeps"), problem.law)


def _given_times(value: Any, horizon: float) -> np.ndarray:
    times = Scope().numbers(value, (len(value),))
    ends_right = len(times) > 1 and times[0] == 0 and abs(times[-1] - horizon) < 1e-12 * horizon
    if not ends_right or np.any(np.diff(times) <= 0):
        raise InputError(f"the times must rise from 0 to T = {horizon:g}")
    times[-1] = horizon
    return times
