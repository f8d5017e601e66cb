"""What the θ-scheme needs of a Problem, read once and split into parts.

Only `engine` sees the Problem, and only `levels` and `march` the whole Equation. The files below
them take the part that they use.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from gbsde.model.coefficient import Coefficient, Points
from gbsde.model.events import Payment
from gbsde.model.problem import Problem
from gbsde.scheme.lattice.drivers import Drivers
from gbsde.scheme.lattice.reflection import Obstacles
from gbsde.scheme.z_drift import carried_by_z

_FAR = np.arange(-150, 151) / 4  # standard deviations, to where the Gaussian density underflows
_SLOPE_STEP = 1 / 4  # standard deviations, for a guess at Z: wide enough to smooth over a kink
_SECANT = 0.1  # of the mean Z, for ∂F/∂z: wide, so that a cusp does not pass for a steep slope


class Dynamics(NamedTuple):
    """How paths spread from x0: by the covariances of B, and by what acts on them as a drift."""

    horizon: float
    x0: np.ndarray  # (d,)
    covariances: np.ndarray  # (scenarios, d, d)
    deviations: np.ndarray  # (d,): σ̄
    has_drift: bool  # a + Q:b, which the weight adds
    drift_uses: set[str]  # of t and x
    drift_on: Callable[[Points], Callable[[float], np.ndarray]]  # a + Q:b at fixed points
    z_drift: Callable[[float, np.ndarray], np.ndarray] | None  # as `_guess_z_drift`
    carried_by_z: np.ndarray  # (d,): as in `scheme.z_drift`, on the further side
    dates: Sequence[float] = ()  # on which the coefficients change abruptly, if that is known

    @property
    def dimension(self) -> int:
        return len(self.deviations)

    def drift(self, t: float, x: Points) -> np.ndarray:
        """a + Q:b as (scenarios, d, points), with one point if it does not depend on x."""
        return self.drift_on(x)(t)


class Equation(NamedTuple):
    dynamics: Dynamics
    drivers: Drivers
    events: Sequence[Payment[Coefficient]]
    obstacles: Obstacles

    @property
    def payoffs(self) -> dict[float, Coefficient]:
        """By time, the terminal value among them."""
        return {event.time: event.payoff for event in self.events}


def read_equation(problem: Problem) -> Equation:
    drivers = Drivers(problem.f, problem.g, problem.covariances)
    payoffs = {problem.T: problem.terminal, **problem.payments}
    obstacles = Obstacles(problem.lower_obstacle, problem.upper_obstacle)
    deviations = problem.deviations * np.sqrt(problem.T)
    far = np.array(problem.x0)[:, None] + np.outer(deviations, _FAR)
    z_drift = partial(
        _guess_z_drift, drivers, payoffs, obstacles, np.diag(_SLOPE_STEP * deviations)
    )
    dynamics = Dynamics(
        horizon=problem.T,
        x0=np.array(problem.x0),
        covariances=problem.covariances,
        deviations=problem.deviations,
        has_drift=bool(problem.a or problem.b),
        drift_uses=problem.drift_uses,
        drift_on=problem.drift_on,
        z_drift=z_drift if drivers.use_z else None,
        carried_by_z=carried_by_z(problem, list(far)).max(axis=1),
    )
    payments = [event for event in problem.events if isinstance(event, Payment)]
    return Equation(dynamics, drivers, payments, obstacles)


def _guess_z_drift(
    drivers: Drivers,
    payoffs: Mapping[float, Coefficient],
    obstacles: Obstacles,
    offsets: np.ndarray,
    t: float,
    x: np.ndarray,
) -> np.ndarray:
    """∂(f + g:Q)/∂z at the points x, from either side, as (2, scenarios, d, points).

    The domain must allow for it before Y is known. So Y is taken as if B stood still: the payoffs
    to come, plus what the drivers add at y = z = 0, between the obstacles.
    """
    d = len(x)
    # Each point, then a step ahead along each axis, then a step behind.
    around = list(x[:, None] + np.hstack([np.zeros((d, 1)), offsets, -offsets])[:, :, None])
    zero = np.zeros_like(around[0])
    sources = np.nan_to_num(drivers.values(t, around, zero, [zero] * d), posinf=0, neginf=0)
    y = (max(payoffs) - t) * np.tensordot([1, *drivers.shares.mean(axis=1)], sources, 1)
    y += sum(payoff.unchecked(date, around) for date, payoff in payoffs.items() if date > t)
    for side, obstacle in obstacles.sides.items():
        y = (np.minimum if side > 0 else np.maximum)(y, obstacle.unchecked(t, around))
    z = np.nan_to_num((y[1 : d + 1] - y[d + 1 :]) / (2 * np.diag(offsets)[:, None]))
    nudge = _SECANT * (float(np.abs(z).mean()) or 1)
    return np.array([drivers.slopes_in_z(t, list(x), y[0], list(z), s) for s in (-nudge, nudge)])
