"""What the θ-scheme needs of a Problem, read once and split into parts.

Only `engine` sees the Problem, and only `levels` and `march` the whole Equation. The files below
them take the part that they use.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gbsde.model.coefficient import Coefficient, Points
from gbsde.model.problem import Problem
from gbsde.scheme.lattice.drivers import Drivers


class Dynamics(NamedTuple):
    """How paths spread: by the covariances of B, and by the drift a + Q:b that the weight adds."""

    horizon: float
    covariances: np.ndarray  # (scenarios, d, d)
    deviations: np.ndarray  # (d,): σ̄
    has_drift: bool
    drift_uses: set[str]  # of t and x
    drift_on: Callable[[Points], Callable[[float], np.ndarray]]  # as in Problem

    @property
    def dimension(self) -> int:
        return len(self.deviations)

    def drift(self, t: float, x: Points) -> np.ndarray:
        """As (scenarios, d, points), with one point if it does not depend on x."""
        return self.drift_on(x)(t)


class Equation(NamedTuple):
    dynamics: Dynamics
    drivers: Drivers
    payoffs: dict[float, Coefficient]  # by time: the terminal value at T, then the payments


def read_equation(problem: Problem) -> Equation:
    dynamics = Dynamics(
        problem.T,
        problem.covariances,
        problem.deviations,
        bool(problem.a or problem.b),
        problem.drift_uses,
        problem.drift_on,
    )
    drivers = Drivers(problem.f, problem.g, problem.covariances)
    return Equation(dynamics, drivers, {problem.T: problem.terminal, **problem.payments})
