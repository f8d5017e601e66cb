"""Watch for steps that are too long for the drivers. They give finite, plausible, wrong values.

This is von Neumann's analysis, with the drivers linearised about the present Y and Z.
"""

import numpy as np

from gbsde.errors import ConvergenceError, LimitError
from gbsde.model.coefficient import Points
from gbsde.scheme.lattice.domain import outward
from gbsde.scheme.lattice.drivers import Drivers
from gbsde.scheme.lattice.grid import Grid, half_counts, resize
from gbsde.scheme.lattice.scheme import Scheme
from gbsde.scheme.lattice.weight import Weight
from gbsde.scheme.meshes import open_mesh

_SAFE_WIDTH = 4.5  # standard deviations, beyond any drift
_UNNOTICED = 0.5  # standard deviations by which a drift may outrun the domain's allowance

# Limits on Δt·∂f/∂y. Beyond the first, 1 + that is 10% from its exponential; beyond the second,
# over twofold. An explicit decay above 1 changes the sign of Y. The margin of 1% lets the limit
# itself pass.
_FAST_GROWTH, _HOPELESS_GROWTH, _MARGIN = 0.51, 2, 1.01
_HOPELESS_STEEPNESS = 2  # up to it, the unstable waves may take many steps to show
# A share of Y. It is wide, so that a cusp as in sqrt(abs(y)) does not pass for stiffness.
_SECANT_IN_Y = 1e-3


class SteepError(ConvergenceError):
    """The drivers are too steep in z. Only shorter steps can help, and no choice of θ."""


class Stability:
    """Call `check` before some of the steps, latest first, and `warnings` at the end."""

    def __init__(self, drivers: Drivers, weight: Weight, scheme: Scheme, grid: Grid) -> None:
        self._drivers, self._weight, self._scheme, self._grid = drivers, weight, scheme, grid
        self._horizon = float(scheme.times[-1])
        self._warnings: dict[str, str] = {}  # the first of each kind
        self._carried = np.zeros(len(grid.dx))  # how far the slopes in z can have moved a path
        self._last: tuple[float, np.ndarray] | None = None  # a time, and the speed then

    def check(self, n: int, y: np.ndarray) -> None:
        """Look at the step from y = Y^{n+1}."""
        _, t, dt = self._scheme.step(n)
        x = open_mesh(self._grid.axes(half_counts(y)))
        z = self._grid.gradient(y) if self._drivers.use_z else None
        if z is not None:
            self._drivers.check_finite(t, x, y, z)
            self._check_z(t, dt, x, y, z)
        self._check_y(t, dt, x, y, z)

    def _size(self, field: np.ndarray) -> float:
        return float(np.abs(resize(field, self._grid.reported * self._grid.pitch)).max())

    def _check_y(self, t: float, dt: float, x: Points, y: np.ndarray, z: Points | None) -> None:
        """With e and i the explicit and implicit parts of Δt ∂(f + g:Q)/∂y, the step multiplies a
        perturbation by (1 + e) / (1 - i).
        """
        theta1, theta2 = self._scheme.theta
        nudge = _SECANT_IN_Y * (np.abs(y) + (self._size(y) or 1))
        from_f, from_g = self._drivers.slopes_in_y(t, x, y, z, nudge)
        implicit = dt * (theta1 * from_f + theta2 * from_g)
        explicit = dt * (from_f + from_g) - implicit
        decay, growth = max(0.0, -explicit.min()), max(0.0, (explicit + implicit).max())
        unstable, singular = np.any(1 + explicit < _MARGIN * (implicit - 1)), implicit.max() >= 1

        steps = self._horizon / dt
        grows = (
            f"near t = {t:.4g} the solution grows faster than the steps resolve (Δt·∂f/∂y = "
            f"{growth:.3g}): it blows up, or it needs at least "
            f"{np.ceil(2 * growth * steps):,.0f} steps"
        )
        stiff = (
            f"the driver is stiff (Δt·∂f/∂y = {-decay:.3g} in the explicit part, near "
            f"t = {t:.4g}), so the scheme {'is unstable' if unstable else 'oscillates'}; "
            f"use θ = (1, 1), or at least {np.ceil(decay * steps):,.0f} steps"
        )
        blows_up = singular or growth > _HOPELESS_GROWTH
        if blows_up or unstable:
            self._drivers.check_finite(t, x, y, z)
            raise ConvergenceError(grows if blows_up else stiff)
        if growth > _FAST_GROWTH:
            self._warnings.setdefault("growth", grows)
        if decay > _MARGIN:
            self._warnings.setdefault("stiffness", stiff)

    def _check_z(self, t: float, dt: float, x: Points, y: np.ndarray, z: Points) -> None:
        """μ = ∂(f + g:Q)/∂z is a drift, taken explicitly. A wave of number k gains Δt²(μ·k)²/2 from
        it in a step and loses Δt kᵀQk/2 to the variance, so it needs Δt μᵀQ⁻¹μ ≤ 1.
        """
        # Secants over what Z changes by in a step, so that a cusp counts only as the grid sees it.
        nudge = np.sqrt(dt / self._horizon) * (max(map(self._size, z)) or 1) / 4
        offsets = np.reshape(np.broadcast_arrays(*x), (len(x), -1)) - self._grid.domain.x0[:, None]
        steepness, speed = 0.0, np.zeros(len(x))
        for side in (-nudge, nudge):
            mu = self._drivers.slopes_in_z(t, x, y, z, side)
            if self._weight.lacks_variance(mu):
                raise LimitError(
                    "a scenario has no variance in a direction in which a driver depends on Z, so "
                    "the θ-scheme is unstable with any steps; use the implicit engine (for d ≤ 2), "
                    "or give every scenario some variance"
                )
            steepness = max(steepness, dt * self._weight.squared_norms(mu).max())
            speed = np.maximum(speed, outward(mu, offsets))
        if self._last:
            later, later_speed = self._last
            self._carried += (later - t) * np.minimum(speed, later_speed)
        self._last = t, speed

        if steepness > 1:
            message = (
                f"a driver is too steep in z for these steps (Δt·(∂f/∂z)²/variance = "
                f"{steepness:.3g} near t = {t:.4g}, and above 1 the scheme is unstable); use at "
                f"least {np.ceil(steepness * self._horizon / dt):,.0f} steps. If that number grows "
                "with the steps, the driver is not Lipschitz where Z goes, as at a jump in a "
                "payoff: bound z with clip(...), smooth the payoff, or try the implicit engine"
            )
            if steepness > _HOPELESS_STEEPNESS or self._scheme.regularised:
                raise SteepError(message)
            self._warnings.setdefault("steepness", message)

    def warnings(self, deviations: np.ndarray) -> list[str]:
        """Refinement needs no warning about the domain, since it tries a wider one."""
        domain, found = self._grid.domain, list(self._warnings.values())
        excess = float(((self._carried - domain.drift[-1]) / deviations).max() / self._horizon**0.5)
        width = float((domain.spread / deviations).min())
        if excess > max(_UNNOTICED, width - _SAFE_WIDTH) and not self._scheme.regularised:
            found.append(
                f"Z in the drivers acts as a drift that carries paths {excess:.2g} standard "
                f"deviations further than the domain allows for; use a width of at least "
                f"{np.ceil(excess + _SAFE_WIDTH):.0f}"
            )
        return found
