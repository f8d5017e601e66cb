"""One step with a driver that is not linear: linearise, solve, and repeat."""

from collections.abc import Callable

import numpy as np

from gbsde.errors import ConvergenceError, InputError
from gbsde.model.system import Operator
from gbsde.scheme.implicit.derivatives import gradient
from gbsde.scheme.implicit.stepper import Stepper

MAX_ITERATIONS = 60
_FREE_SLOPES = 8  # after so many iterations ∂F/∂z is held, since at a kink it can flip for ever
_NEGLIGIBLE = 1e-6  # a smaller Y needs no relative precision, which its tails would never reach


def newton_step(stepper: Stepper, t: float, step: np.ndarray, solve: Callable[[], None]) -> None:
    """`solve` takes the step with the stepper's operator, and `step` is its (γ, μ, ω)."""
    saved, shape = stepper.history.copy(), [len(axis) for axis in stepper.axes]
    latest, generator = saved[0, 0], stepper.system.generator
    y, last, held = latest + step[2] * (latest - saved[1, 0]), np.inf, None
    for iteration in range(MAX_ITERATIONS):
        slope = gradient(y.reshape(shape), stepper.axes).reshape(len(shape), -1)
        try:
            operator = generator(t, stepper.points, y, slope)
        except InputError as error:  # an iterate may stray where the driver is undefined
            if np.array_equal(y, latest) or iteration > MAX_ITERATIONS // 2:
                raise error from None
            y = (y + latest) / 2 if iteration else latest
            continue
        if iteration > _FREE_SLOPES and held is not None:
            moved = ((operator.drift - held) * slope).sum(axis=1)
            operator = operator._replace(drift=held, source=operator.source + moved)
        held = operator.drift
        stepper.set_operator(_tamed(operator, step[0], y))
        stepper.history[:], stepper.guess = saved, y
        solve()
        new = stepper.history[0, 0]
        size = np.abs(new) + _typical(np.abs(new), stepper.origin)
        change, y = float((np.abs(new - y) / size).max()), new.copy()
        if not np.isfinite(change):
            break
        shrink = change / last if last < np.inf else 0.5
        if change < 1e-14 or (shrink < 1 and change * shrink / (1 - shrink) < stepper.precision):
            return check_growth(operator, step[0], t)
        last = change
    raise ConvergenceError(
        f"Newton's method does not converge at t = {t:.4g}: the solution blows up, or the driver "
        "is not Lipschitz enough in y and z there"
    )


def check_growth(operator: Operator, gamma: float, t: float) -> None:
    rate = operator.rate
    if (growth := gamma * (rate if isinstance(rate, float) else np.max(rate))) > 0.5:
        raise ConvergenceError(
            f"near t = {t:.4g} the solution grows faster than the steps resolve (Δt·∂f/∂y = "
            f"{growth:.3g}): it blows up, the driver is not Lipschitz, or it needs more steps"
        )


def _tamed(operator: Operator, gamma: float, y: np.ndarray) -> Operator:
    """The same value at y from a rate that keeps the matrix diagonally dominant."""
    rate = np.minimum(operator.rate, 0.75 / gamma)
    return operator._replace(rate=rate, source=operator.source + (operator.rate - rate) * y)


def _typical(sizes: np.ndarray, origin: int) -> float:
    """The mean around x0, since far out Y may be huge. Around x0 it may still be next to 0."""
    quarter = len(sizes) // 4
    middle = sizes[max(origin - quarter, 0) : origin + quarter + 1]
    return middle.mean() + _NEGLIGIBLE * min(sizes.max(), 1) + 1e-300
