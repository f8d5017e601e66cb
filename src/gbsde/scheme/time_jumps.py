"""Find the times at which a coefficient jumps, such as a rate that changes on a date.

They must be time levels. Otherwise nested partitions can all round a date alike, and agree on a
wrong value.
"""

from collections.abc import Callable, Sequence

import numpy as np

from gbsde.model.coefficient import Coefficient
from gbsde.model.problem import Problem

_INTERVALS = 1024  # a pulse shorter than one of these can go unseen
_PROBES = np.array([0.0113, 0.61, -0.87]), np.array([0.7, -0.4, 1.3])  # x in σ̄√T, and y


@np.errstate(all="ignore")
def jump_times(problem: Problem) -> list[float]:
    """In rising order, and apart from 0, T and the dates of payments."""
    spread = np.outer(problem.deviations * np.sqrt(problem.T), _PROBES[0])
    # A forward state has a scale of its own, and may have to keep its sign.
    near = spread if problem.forward.is_brownian else 0.1 * np.outer(problem.x0, _PROBES[0])
    x = list(np.array(problem.x0)[:, None] + np.where(near, near, spread))
    ends = (problem.lower_obstacle, problem.upper_obstacle, problem.boundary)
    functions = [c for c in (*problem.coefficients, *ends) if c is not None]
    return find_jumps(functions, x, problem.T, list(problem.payments))


@np.errstate(all="ignore")
def find_jumps(
    functions: Sequence[Coefficient], x: list[np.ndarray], T: float, known: Sequence[float] = ()
) -> list[float]:
    """As seen at three points x. In rising order, and apart from 0, T and the `known` times."""
    found = [t for c in functions if "t" in c.uses for t in _jumps(_sampler(c, x), T)]
    times: list[float] = []
    for t in sorted(found):
        if min(abs(t - other) for other in (0, T, *known, *times)) > 1e-9 * T:
            times.append(t)
    return times


def _sampler(coefficient: Coefficient, x: list[np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
    """From times to the values at the probes, as (times, probes)."""
    y, z = _PROBES[1], [_PROBES[1][::-1]] * len(x)

    def sample(times: np.ndarray) -> np.ndarray:
        if coefficient.is_formula:
            values = coefficient.unchecked(times[:, None], x, y, z)
        else:  # a callable is promised one time at a call
            values = np.array([coefficient.unchecked(t, x, y, z) for t in times.tolist()])
        return np.nan_to_num(values, posinf=0, neginf=0)

    return sample


def _jumps(sample: Callable[[np.ndarray], np.ndarray], horizon: float) -> list[float]:
    """Bisect each interval whose change is unlike its neighbours'. Only a jump stays as large."""
    times = np.linspace(0, horizon, _INTERVALS + 1)
    values = sample(times)
    changes = np.diff(values, axis=0)
    beside = np.pad(changes, ((1, 1), (0, 0)), mode="reflect")
    odd = np.minimum(np.abs(changes - beside[:-2]), np.abs(changes - beside[2:]))
    typical = 4 * np.median(odd, axis=0) + 1e-12 * np.abs(values).max()
    (cells,) = np.nonzero((odd > typical).any(axis=1))
    left, right, low, high = times[cells], times[cells + 1], values[cells], values[cells + 1]
    size = odd[cells].max(axis=1)
    for _ in range(42):
        if not len(left):
            break
        middle = (left + right) / 2
        value = sample(middle)
        first = np.abs(value - low).max(axis=1) > np.abs(high - value).max(axis=1)
        left, right = np.where(first, left, middle), np.where(first, middle, right)
        low, high = np.where(first[:, None], low, value), np.where(first[:, None], value, high)
        stays = np.abs(high - low).max(axis=1) > size / 4
        left, right, low, high, size = (array[stays] for array in (left, right, low, high, size))
    return right.tolist()
