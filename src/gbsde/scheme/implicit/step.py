"""One step back in time, in any dimension. `line` and `plane` supply the differences in space.

Write L(u) for the maximum over the controls in the equation u_t + L(u) = 0 of a System. From the
values u and u_before at the two later times, the backward difference formula of second order (BDF2)
gives the new values v by

    v - γ L(v) = u + μ (u - u_before),     γ = Δt (1 + ω) / (1 + 2ω),     μ = ω² / (1 + 2ω),

where ω is the ratio of this step's length Δt to the last one's. See Hairer, Nørsett and Wanner,
Solving Ordinary Differential Equations I, section III.5. With ω = 0 it is the implicit Euler step.
A driver that is not linear in y and z is linearised, by Newton's method around the whole step.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache
from math import inf
from typing import NamedTuple, Protocol

import numpy as np

from gbsde.errors import ConvergenceError, InputError
from gbsde.model.system import Kink, Operator, Payoff, System
from gbsde.scheme.meshes import derivatives, flat_points, index_of

EULER_STEPS = 2  # after a date. BDF2 needs two earlier values, and overshoots at a fresh kink.
STRONG_CORRELATION = 0.99  # in two dimensions, one beyond this is resolved to the first order only

_OFFSET = 1e-9  # of the time between two dates: far above rounding, and far below any step

_NEWTON_ITERATIONS = 60  # it takes 2 or 3 if it converges, and a few dozen at a kink of the driver
# After so many iterations the driver's slope in z is held, since at a kink it can flip for ever.
_FREE_SLOPES = 8
_FIRST_FACTOR = 0.5  # by which the changes are taken to shrink, before two can be compared
_ROUNDING = 1e-14  # a relative change below this ends the iteration
_NEGLIGIBLE = 1e-6  # a smaller Y needs no relative precision, which its tails would never reach
# γ·rate must stay below 1, or the matrix is no M-matrix. An iterate is held below the first of
# these, and a solution above the second grows too fast for the step to be accurate.
_ITERATE_GROWTH, _MOST_GROWTH = 0.75, 0.5


class TimeSteps(NamedTuple):
    """The times that some steps arrive at, and a row (γ, μ, ω) for each."""

    times: np.ndarray
    coefficients: np.ndarray


def time_steps(start: float, end: float, count: int) -> TimeSteps:
    """From `end` back to just after `start`, since a coefficient may jump at `start`.

    A kink enters at a date and then spreads like the square root of time. So the j-th of n steps
    ends (j/n)² of the way, as in Reisinger and Whitley, IMA J. Numer. Anal. 34 (2014).
    """
    elapsed, coefficients = _unit_steps(count, EULER_STEPS)
    return TimeSteps(end - (end - start) * elapsed, coefficients * [end - start, 1, 1])


@lru_cache(maxsize=256)  # a book has many periods with the same count
def _unit_steps(count: int, euler_steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Over a period of length 1: the time elapsed after each step, and its (γ, μ, ω)."""
    elapsed = (np.arange(count + 1) / count) ** 2
    dt = np.diff(elapsed)
    omega = np.append(0, dt[1:] / dt[:-1])
    omega[:euler_steps] = 0
    gamma = dt * (1 + omega) / (1 + 2 * omega)
    mu = omega**2 / (1 + 2 * omega)
    elapsed[-1] -= _OFFSET
    return elapsed[1:], np.column_stack([gamma, mu, omega])


class Linearisable(Protocol):
    """What Newton's method needs of a stepper. `Stepper` describes the names."""

    system: System
    points: list[np.ndarray]
    origin: int
    precision: float

    def unknowns(self) -> tuple[np.ndarray, np.ndarray]: ...

    def gradient(self, y: np.ndarray) -> np.ndarray: ...

    def set_operator(self, operator: Operator) -> None: ...

    def advance(
        self,
        coefficients: np.ndarray,
        live: np.ndarray,
        payoff_index: np.ndarray,
        payoffs: np.ndarray,
        guess: np.ndarray | None = None,
    ) -> None: ...


class Stepper(ABC):
    """The state of a solve on a mesh, whose nodes are numbered row by row.

    Attributes:
        points: the nodes, as one flat array for each axis.
        origin: the number of the node x0.
        u, u_before: as (regimes + 1, nodes). The last row stays 0, and is the regime STOP.
        tangents, tangents_before: their derivatives in the weights of the system's marginal
            payments, as (regimes + 1, nodes, payments).
        policy: the best control, as (regimes, nodes).
        binding: likewise, the kind of switch that is made, or 0.
        time_derivative: ∂u/∂t at x0 in the last step, by regime.
        work: the matrix entries applied so far.
        precision: how much of a step's change may be left unsolved, relative to u nearby.
    """

    precision = 1e-11

    def __init__(self, system: System, axes: Sequence[np.ndarray]) -> None:
        self.system, self.axes, self.points = system, axes, flat_points(axes)
        self.shape = [len(axis) for axis in axes]
        self.origin = int(np.ravel_multi_index(index_of(system.x0, axes), self.shape))
        regimes, self.nodes = len(system.horizons), len(self.points[0])
        self.controls = len(system.generator.covariances)
        self.u, self.u_before = np.zeros((2, regimes + 1, self.nodes))
        self.tangents, self.tangents_before = np.zeros((2, *self.u.shape, len(system.marginal)))
        # Where all controls tie, the last one diffuses most and so carries news furthest.
        self.policy = np.full((regimes, self.nodes), self.controls - 1)
        self.binding = np.zeros_like(self.policy)
        self.time_derivative = np.zeros(regimes)
        self.work = 0

    def unknowns(self) -> tuple[np.ndarray, np.ndarray]:
        """Views of u and u_before in the first regime."""
        return self.u[0], self.u_before[0]

    def gradient(self, y: np.ndarray) -> np.ndarray:
        """Of values at the points, as (d, points)."""
        field = y.reshape(self.shape)
        slopes = [derivatives(field, x, axis).first for axis, x in enumerate(self.axes)]
        return np.reshape(slopes, (len(slopes), -1))

    @abstractmethod
    def averaged(self, payoff: Payoff, t: float, kinks: Sequence[Kink]) -> np.ndarray:
        """The payoff at the nodes, averaged over their cells where it is not smooth.

        The error then does not depend on where a kink falls, so it can be extrapolated away. See
        Pooley, Vetzal and Forsyth, J. Comput. Finance 6 (2003).
        """

    @abstractmethod
    def set_operator(self, operator: Operator) -> None:
        """The coefficients for the steps to come."""

    @abstractmethod
    def advance(
        self,
        coefficients: np.ndarray,
        live: np.ndarray,
        payoff_index: np.ndarray,
        payoffs: np.ndarray,
        guess: np.ndarray | None = None,
    ) -> None:
        """Take a step for each row (γ, μ, ω) of `coefficients`, in the regimes where `live` is 1.

        Args:
            payoff_index: as in OpenSwitches.
            payoffs: the values of those payoffs, as (steps, payoffs, nodes).
            guess: for a solver that gains from a better one than u + ω (u - u_before).
        """

    @abstractmethod
    def decide(
        self, live: np.ndarray, payoff_index: np.ndarray, payoffs: np.ndarray, averages: bool
    ) -> None:
        """Make switches while no time passes. `payoffs` is (payoffs, nodes).

        With `averages`, a kink that this makes may be averaged over its cell.
        """


def linearise_once(stepper: Linearisable, t: float, longest_gamma: float) -> None:
    """Set the operator of a linear equation, which is the same about any u."""
    operator = stepper.system.generator(t, stepper.points, None, None)
    _check_growth(operator, longest_gamma, t)
    stepper.set_operator(operator)


def newton_step(
    stepper: Linearisable, step: TimeSteps, payoff_index: np.ndarray, payoffs: np.ndarray
) -> None:
    """One step of an equation that is not linear, and so has one regime."""
    t, (gamma, _, omega) = step.times.item(), step.coefficients[0]
    now, before = stepper.unknowns()
    u, u_before = now.flatten(), before.flatten()
    live = np.ones(1, dtype=np.int64)
    y, last_change, last_drift = u + omega * (u - u_before), inf, None
    for iteration in range(_NEWTON_ITERATIONS):
        gradient = stepper.gradient(y)
        try:
            operator = stepper.system.generator(t, stepper.points, y, gradient)
        except InputError as error:  # an iterate may stray where the driver is undefined
            if np.array_equal(y, u) or iteration > _NEWTON_ITERATIONS // 2:
                raise error from None
            y = (y + u) / 2 if iteration else u
            continue
        if iteration > _FREE_SLOPES and last_drift is not None:
            operator = _with_drift(operator, last_drift, gradient)
        last_drift = operator.drift

        rate = np.minimum(operator.rate, _ITERATE_GROWTH / gamma)
        stepper.set_operator(_with_rate(operator, rate, y))
        now[...], before[...] = u.reshape(now.shape), u_before.reshape(now.shape)
        stepper.advance(step.coefficients, live, payoff_index, payoffs, guess=y)
        change = _relative_change(now.ravel(), y, stepper.origin)
        y = now.flatten()
        if not np.isfinite(change):
            break

        # If the changes go on shrinking by this factor, their sum is what is left.
        factor = change / last_change if last_change < inf else _FIRST_FACTOR
        left = change * factor / (1 - factor) if factor < 1 else inf
        if change < _ROUNDING or left < stepper.precision:
            _check_growth(operator, gamma, t)
            return
        last_change = change
    raise ConvergenceError(
        f"Newton's method does not converge at t = {t:.4g}: the solution blows up, or the driver "
        "is not Lipschitz enough in y and z there"
    )


def _with_drift(operator: Operator, drift: np.ndarray, gradient: np.ndarray) -> Operator:
    """Another drift, and a source that keeps the value at this gradient."""
    moved = ((operator.drift - drift) * gradient).sum(axis=1)
    return operator._replace(drift=drift, source=operator.source + moved)


def _with_rate(operator: Operator, rate: np.ndarray, y: np.ndarray) -> Operator:
    """Another rate, and a source that keeps the value at this y."""
    return operator._replace(rate=rate, source=operator.source + (operator.rate - rate) * y)


def _relative_change(new: np.ndarray, old: np.ndarray, origin: int) -> float:
    """Against a node's own size, plus the mean size around x0. Far out, Y may be huge."""
    sizes, quarter = np.abs(new), len(new) // 4
    typical = sizes[max(origin - quarter, 0) : origin + quarter + 1].mean()
    typical += _NEGLIGIBLE * min(sizes.max(), 1) + 1e-300
    return float((np.abs(new - old) / (sizes + typical)).max())


def _check_growth(operator: Operator, gamma: float, t: float) -> None:
    growth = gamma * np.asarray(operator.rate).max()
    if growth > _MOST_GROWTH:
        raise ConvergenceError(
            f"near t = {t:.4g} the solution grows faster than the steps resolve (Δt·∂f/∂y ≥ "
            f"{growth:.3g}): it blows up, the driver is not Lipschitz, or it needs more steps"
        )
