"""The time steps between two dates: BDF2, on times that crowd toward the later date.

A kink enters at a date and then spreads like the square root of time, so the j-th of n steps ends
(j/n)² of the way. BDF2 needs two earlier values and overshoots at a kink, so implicit Euler starts.
"""

from functools import lru_cache

import numpy as np

EULER_STEPS = 2


@lru_cache(maxsize=256)
def _unit_steps(count: int, euler_steps: int) -> tuple[np.ndarray, np.ndarray]:
    elapsed = (np.arange(count + 1) / count) ** 2
    dt = np.diff(elapsed)
    ratio = np.append(0, dt[1:] / dt[:-1])
    ratio[:euler_steps] = 0
    gamma, memory = dt * (1 + ratio) / (1 + 2 * ratio), ratio**2 / (1 + 2 * ratio)
    elapsed[-1] -= 1e-9
    return elapsed[1:], np.column_stack([gamma, memory, ratio])


def time_steps(start: float, end: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The times that the steps from `end` back to `start` arrive at, and their (γ, μ, ω).

    The last time is a moment after `start`, since a coefficient may jump there.
    """
    elapsed, coefficients = _unit_steps(count, EULER_STEPS)
    coefficients = coefficients.copy()
    coefficients[:, 0] *= end - start
    return end - (end - start) * elapsed, coefficients
