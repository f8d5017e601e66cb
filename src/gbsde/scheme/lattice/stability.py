"""Watch for steps that are too long for the drivers. They give finite, plausible, wrong values."""

import numpy as np

from gbsde.model.errors import ConvergenceError
from gbsde.model.problem import Problem
from gbsde.scheme.lattice.grid import Grid, half_counts, resize
from gbsde.scheme.lattice.settings import Scheme
from gbsde.scheme.meshes import open_mesh


def check_step(
    problem: Problem, scheme: Scheme, grid: Grid, n: int, y: np.ndarray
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
    slopes = []
    for coefficient in problem.drivers:
        change = coefficient.unchecked(t, x, y + nudge) - coefficient.unchecked(t, x, y)
        slopes.append(np.nan_to_num(dt * change / nudge, posinf=0, neginf=0).ravel())
    decay = growth = 0.0
    unstable = singular = False
    for q in problem.covariances:
        from_g = sum(
            (q * term.mask).sum() * s for term, s in zip(problem.g, slopes[1:], strict=True)
        )
        implicit = theta1 * slopes[0] + theta2 * from_g
        explicit = slopes[0] + from_g - implicit
        decay, growth = max(decay, -explicit.min()), max(growth, (explicit + implicit).max())
        unstable |= bool(np.any(1 + explicit < 1.01 * (implicit - 1)))
        singular |= bool(implicit.max() >= 1)

    steps = problem.T / dt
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
        for coefficient in problem.drivers:
            coefficient(t, x, y)  # a formula that is not finite is the better explanation
    if singular or growth > 2:
        raise ConvergenceError(grows)
    if unstable:
        raise ConvergenceError(stiff)
    return {
        **({"growth": grows} if growth > 0.51 else {}),
        **({"stiffness": stiff} if decay > 1.01 else {}),
    }
