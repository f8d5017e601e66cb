"""The choices that define one discretisation in time."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from gbsde.model.errors import InputError, LimitError, under
from gbsde.model.formula import Scope, is_list
from gbsde.model.law import Law
from gbsde.model.problem import Problem

MAX_STEPS = 10_000_000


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


def read_theta(value: Sequence[float]) -> tuple[float, float]:
    theta1, theta2 = Scope().numbers(value, (2,)).tolist()
    if not (0 <= theta1 <= 1 and 0 <= theta2 <= 1):
        raise InputError(f"θ1 and θ2 must lie in [0, 1], not ({theta1:g}, {theta2:g})")
    return theta1 + 0.0, theta2 + 0.0  # no negative zero


def read_count(value: Any, key: str, limit: int = MAX_STEPS) -> int:
    if isinstance(value, bool) or not isinstance(value, Real) or value < 1 or value % 1 != 0:
        raise InputError(f"expected a whole number from 1 up, not {value!r:.60}", key)
    count: int = int(value)  # type: ignore[call-overload]
    if count > limit:
        memory = min(count, 10**300) * 8 / 2**30
        estimate = f" ({memory:.2g} GiB at one number each)" if memory > 0.05 else ""
        raise LimitError(f"{count:,}{estimate} is beyond the limit of {limit:,}", key)
    return count


def read_positive(value: Any, key: str) -> float:
    with under(key):
        if (number := Scope().number(value)) <= 0:
            raise InputError(f"expected a positive number, not {number:g}")
    return number


def _given_times(value: Any, horizon: float) -> np.ndarray:
    times = Scope().numbers(value, (len(value),))
    ends_right = len(times) > 1 and times[0] == 0 and abs(times[-1] - horizon) < 1e-12 * horizon
    if not ends_right or np.any(np.diff(times) <= 0):
        raise InputError(f"the times must rise from 0 to T = {horizon:g}")
    times[-1] = horizon
    return times
