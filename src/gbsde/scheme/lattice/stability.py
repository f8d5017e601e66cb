"""Watch for steps that are too long for the drivers. They give finite, plausible, wrong values."""

import numpy as np

from gbsde.model.errors import ConvergenceError
from gbsde.scheme.lattice.drivers import Drivers
from gbsde.scheme.lattice.grid import Grid, half_counts, resize
from gbsde.scheme.lattice.scheme import Scheme
from gbsde.scheme.meshes import open_mesh


def check_step(
    drivers: Drivers, scheme: Scheme, grid: Grid, n: int, y: np.ndarray
) -> dict[str, str]:
    """Warnings by kind, or an error, about the step from y = Y^{n+1}.

    With e and i the explicit and implicit parts of Δt ∂(f + g:Q)/∂y, the step multiplies a
    perturbation by (1 + e) / (1 - i).
    """
    t, dt = scheme.times[n + 1], scheme.times[n + 1] - scheme.times[n]
    theta1, theta2 = scheme.theta
    x = open_mesh(grid.axes(half_counts(y)))
    # A wide secant, so that a cusp as in sqrt(abs(y)) does not pass for stiffness.
    nudge = 1e-3 * (np.abs(y) + (np.abs(resize(y, grid.reported * grid.pitch)).max() or 1))
    from_f, from_g = drivers.slopes_in_y(t, x, y, nudge)
    implicit = dt * (theta1 * from_f + theta2 * from_g)
    explicit = dt * (from_f + from_g) - implicit
    decay, growth = max(0.0, -explicit.min()), max(0.0, (explicit + implicit).max())
    unstable, singular = np.any(1 + explicit < 1.01 * (implicit - 1)), implicit.max() >= 1

    steps = scheme.times[-1] / dt
    grows = (
        f"near t = {t:.4g} the solution grows faster than the steps resolve (Δt·∂f/∂y = "
        f"{growth:.3g}): it blows up, or it needs at least {np.ceil(2 * growth * steps):,.0f} steps"
    )
    stiff = (
        f"the driver is stiff (Δt·∂f/∂y = {-decay:.3g} in the explicit part, near t = {t:.4g}), so "
        f"the scheme {'is unstable' if unstable else 'oscillates'}; "
        f"use θ = (1, 1), or at least {np.ceil(decay * steps):,.0f} steps"
    )
    if singular or growth > 2 or unstable:
        drivers.check_finite(t, x, y)
    if singular or growth > 2:
        raise ConvergenceError(grows)
    if unstable:
        raise ConvergenceError(stiff)
    return {
        **({"growth": grows} if growth > 0.51 else {}),
        **({"stiffness": stiff} if decay > 1.01 else {}),
    }
