"""How much of space matters at each time.

A path from the window gets z standard deviations further with a chance of about exp(-z²/2),
whatever the scenarios. So at time t the grid needs only the radius

    window + width·σ̄·√t + the furthest that a drift carries a path by t,

and it shrinks as the solve goes back to 0. `width` is chosen so that what lies beyond is
negligible.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from gbsde.errors import InputError, LimitError
from gbsde.scheme.lattice.equation import Dynamics, Equation
from gbsde.scheme.survey.search import TIME_CELLS

MAX_WIDTH = 37  # exp(-z²/2) underflows soon after
_INTERVALS = 16  # over which a drift that does not depend on t is followed
_MOST_DRIFT = 1e6  # standard deviations. No grid could follow it further.
_BOX_POINTS = {1: 64, 2: 12, 3: 5}  # by dimension, on each side: a thousand points at most
_PROBED = np.arange(0, MAX_WIDTH, 0.25)  # the z at which the growth of the payoffs is looked at
LIKELY = 3  # standard deviations within which a drift is sampled
_LEAST_WIDTH = 4  # even for payoffs that are 0 there
_UNBOUNDED = 24  # a payoff that still outgrows the density at this z has no finite mean


@dataclass(frozen=True, eq=False)
class Domain:
    """At time t only |x - x0| ≤ window + spread·√t + drift(t) can influence the window."""

    x0: np.ndarray  # (d,)
    window: np.ndarray  # (d,)
    spread: np.ndarray  # (d,)
    times: np.ndarray
    drift: np.ndarray  # (times, d): how far a + Q:b and the drivers' slopes in z carry a path

    def radius(self, t: np.ndarray) -> np.ndarray:
        """The half-widths at the times `t`, as (times, d)."""
        drift = np.stack([np.interp(t, self.times, axis) for axis in self.drift.T], axis=1)
        return self.window + self.spread * np.sqrt(t)[:, None] + drift


def make_domain(dynamics: Dynamics, window: float, width: float) -> Domain:
    """Report on `window` standard deviations σ̄√T around x0, and solve on `width` σ̄√t beyond."""
    count = TIME_CELLS if "t" in dynamics.drift_uses or dynamics.z_drift else _INTERVALS
    times = np.union1d(np.linspace(0, dynamics.horizon, count + 1), dynamics.dates)
    drift = np.zeros((len(times), dynamics.dimension))
    scale = dynamics.deviations * np.sqrt(dynamics.horizon)
    domain = Domain(dynamics.x0, window * scale, width * dynamics.deviations, times, drift)
    if not dynamics.drift_uses and not dynamics.z_drift:
        drift += np.outer(times, np.abs(dynamics.drift(0.0, [])).max(axis=(0, 2)))
        return domain
    for n in range(len(times) - 1):
        drift[n + 1] = drift[n]
        for _ in range(2):  # the second pass looks at the ground that the first has added
            x = sample_box(domain.radius(times[n + 1 : n + 2])[0])
            t, points = (times[n] + times[n + 1]) / 2, x + dynamics.x0[:, None]
            mu = dynamics.drift(t, list(points))
            if dynamics.z_drift:
                mu = np.vstack(mu + dynamics.z_drift(t, points))
            drift[n + 1] = drift[n] + outward(mu, x) * (times[n + 1] - times[n])
            if np.any(drift[n + 1] > _MOST_DRIFT * scale):
                cause = "a, b and the drivers' slopes in z" if dynamics.z_drift else "a and b"
                raise LimitError(
                    f"{cause} carry paths beyond the limit of a million standard deviations; "
                    "the theory needs them bounded, so try clip(...)"
                )
    drift[:] = np.maximum(drift, np.outer(times / dynamics.horizon, dynamics.carried_by_z * scale))
    return domain


def outward(mu: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The greatest speed away from x0 along each axis, of drifts μ at the points x0 + offsets."""
    return np.where(offsets == 0, np.abs(mu), mu * np.sign(offsets)).max(axis=(0, 2))


def sample_box(radius: np.ndarray) -> np.ndarray:
    """Points spread over a box around 0, as (d, points)."""
    half = _BOX_POINTS[len(radius)]
    ticks = np.arange(-half, half + 1) / half
    return np.reshape(np.meshgrid(*np.outer(radius, ticks)), (len(radius), -1))


def choose_width(equation: Equation, absolute: float = 0.0, relative: float = 0.0) -> float:
    """The z beyond which (|φ| + T|f| + T|g|)·exp(-z²/2) stays small, z standard deviations out.

    Small means below `absolute`, or below `relative` times its greatest value. Obstacles count
    as φ does.
    """
    dynamics, drivers, obstacles = equation.dynamics, equation.drivers, equation.obstacles
    z = _PROBED
    rays = np.array(list(product((-1, 0, 1), repeat=dynamics.dimension))).T
    drift = make_domain(dynamics, 0, LIKELY).drift[-1]
    reach = np.outer(dynamics.deviations * np.sqrt(dynamics.horizon), z) + drift[:, None]
    x = list(dynamics.x0[:, None, None] + rays[:, :, None] * reach[:, None, :])
    size = np.zeros_like(x[0])
    for payoff in equation.payoffs.values():
        size += np.abs(payoff.unchecked(dynamics.horizon, x))
    for (side, obstacle), t in product(obstacles.sides.items(), (0, dynamics.horizon / 2)):
        size += np.maximum(-side * obstacle.unchecked(t, x), 0)  # as far as it pushes Y from 0
    zero = np.zeros_like(size)
    for source in np.abs(drivers.values(dynamics.horizon, x, zero, [zero] * len(x))):
        size += dynamics.horizon * np.nan_to_num(source, posinf=0)
    size = np.maximum.accumulate(np.where(np.isfinite(size), size, 0).max(axis=0))
    density = np.exp(-(z**2) / 2)
    weighted = size * density
    if z[weighted.argmax()] > _UNBOUNDED:
        raise InputError(
            "the terminal value, a driver or an obstacle grows as fast as the Gaussian density "
            "falls, so Y_0 is not finite"
        )
    matters = (weighted > max(absolute, relative * weighted.max())) | (z < _LEAST_WIDTH)
    if relative:  # Y is not small wherever these are
        matters |= density > relative
    return float(z[matters][-1] + z[1])
