"""A problem's `exact`: the Z that it gives, and whether it is the solution u.

That is tried at points spread around the start. With Z = σᵀ∇u for the diffusion σ, and between the
obstacles, u must solve

    u_t + drift·∇u + f + a·Z + max over Q of Σ_ij Q_ij (½ σᵀ D²u σ + h·∇u + g + b·Z)_ij = 0.

With a path it is not tried: only t = 0 is measured, and u need not be given for other times.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gbsde.model.coefficient import Coefficient, Points, axis_names
from gbsde.model.forward import Reflection
from gbsde.model.pointwise import Pointwise
from gbsde.model.problem import Problem

_MOST_AXES = 32  # beyond which nothing is checked: the Hessian's cost grows with their cube
_POINTS = 512
_REACH = 2  # standard deviations from the start
_STEP = 1e-3  # of the differences, in horizons and standard deviations
_INSTANT = 1e-14  # in horizons: many a solution has only a limit at T, reached like √(T - t)
_VALUE_TOLERANCE = 1e-5  # relative to u; well above the square root of an instant
_RESIDUAL_TOLERANCE = 1e-4  # relative to the terms; well above the square of the step
_ROUNDING = 1e-8  # relative to u / T: rounding over the square of the step, with a margin
# A residual counts if halving the step changes it by less than this share, since differences
# across a kink do not settle. A few points may settle by chance.
_SETTLED = 0.1
_BY_CHANCE = 2
# In standard deviations. Near the cube root of the rounding unit, a central difference is best: it
# is off by about 1e-11 of u over a standard deviation, and surely by less than the second number.
_Z_STEP, _Z_RESOLUTION = 1e-5, 1e-9


class _Condition(NamedTuple):
    """u must have `values` at these points."""

    name: str
    t: Any
    x: np.ndarray
    values: Any


@np.errstate(all="ignore")
def exact_z(problem: Problem, t: Any, x: Points) -> np.ndarray:
    """σᵀ∇u as (…, d), by central differences of `exact`. NaN where that is not defined."""
    assert problem.exact is not None
    shape = np.broadcast_shapes(np.shape(t), *map(np.shape, x))
    gradient = np.empty((len(x), *shape))
    for axis, step in enumerate(_Z_STEP * _deviations(problem)):
        right, left = x[axis] + step, x[axis] - step
        moved = (problem.at_start([*x[:axis], end, *x[axis + 1 :]]) for end in (right, left))
        ends = [problem.exact.unchecked(t, point) for point in moved]
        gradient[axis] = (ends[0] - ends[1]) / (right - left)
    return np.moveaxis(Pointwise(problem, t, x).z(gradient), 0, -1)


@np.errstate(all="ignore")
def z_resolution(problem: Problem) -> float:
    """A bound on the error of `exact_z` near the start, where Z is about u over B's spread."""
    t, x, _ = _points(problem)
    identity = np.eye(problem.noise_dimension)[..., None]
    variance = _greatest(problem, identity, 0.0, list(np.array(problem.x0)[:, None]))[0] or 1.0
    size = np.nanmax(np.abs(_values(problem.exact, t, x)))
    return float(_Z_RESOLUTION * size / np.sqrt(variance * problem.T))


@np.errstate(all="ignore")
def exact_fault(problem: Problem) -> str:
    """How `exact` fails, as the start of a sentence; or nothing. Points with a NaN do not count."""
    if (exact := problem.exact) is None or problem.dimension > _MOST_AXES or problem.path:
        return ""
    t, x, deviation = _points(problem)
    size = np.nanmax(np.abs(_values(exact, t, x)))
    for name, times, points, wanted in _conditions(problem, exact, t, x):
        found, wanted = np.broadcast_arrays(_values(exact, times, points), wanted)
        gap = np.nan_to_num(np.abs(found - wanted))
        if gap[i := gap.argmax()] > _VALUE_TOLERANCE * max(size, abs(wanted[i])):
            return (
                f"'exact' does not agree with {name}: at {_place(times, points, i)} it is "
                f"{found[i]:.6g}, where {wanted[i]:.6g} is due"
            )
    for end in problem.reflections:
        if fault := _slope_fault(problem, exact, end, t, size):
            return fault
    (coarse, _), (residual, terms) = (
        _residual(problem, exact, t, x, step * problem.T, step * deviation)
        for step in (_STEP, _STEP / 2)
    )
    allowed = _RESIDUAL_TOLERANCE * (terms + np.nanmedian(terms)) + _ROUNDING * size / problem.T
    is_settled = np.abs(residual - coarse) < _SETTLED * np.abs(residual)
    fails = is_settled & (np.abs(residual) > allowed)
    if fails.sum() <= _BY_CHANCE:
        return ""
    i = np.where(fails, np.abs(residual), 0).argmax()
    place = _place(t, x, i)
    return f"'exact' does not solve the equation: at {place} the residual is {residual[i]:.3g}"


def _slope_fault(
    problem: Problem, exact: Coefficient, end: Reflection, t: np.ndarray, size: float
) -> str:
    """At a reflecting end. The differences are one-sided, since u need not exist beyond it."""
    assert problem.domain
    ((low, high),), edge = problem.domain, np.full((1, len(t)), end.position)
    length = min(_deviations(problem)[0], high - low)
    step = end.side * _Z_STEP * length
    y, near, far = (_values(exact, t, edge - k * step) for k in range(3))
    found = (3 * y - 4 * near + far) / (2 * step)
    wanted = np.broadcast_to(end.derivative.unchecked(t, list(edge), y), t.shape)
    # An obstacle that u lies on takes up any gap that would push Y across it.
    pushed = _between_obstacles(problem, t, edge, y + end.side * length * (wanted - found))
    gap = np.nan_to_num(np.abs(pushed - y) / length, posinf=0)
    if gap[i := gap.argmax()] > _VALUE_TOLERANCE * max(size / length, abs(wanted[i])):
        return (
            f"'exact' does not agree with 'boundary': at {_place(t, edge, i)} its derivative is "
            f"{found[i]:.6g}, where {wanted[i]:.6g} is due"
        )
    return ""


def _deviations(problem: Problem) -> np.ndarray:
    """X's greatest standard deviation at T on each axis, as its start suggests; or else 1."""
    at_start = list(np.array(problem.x0)[:, None])
    diffusion = Pointwise(problem, 0.0, at_start).diffusion[..., 0]
    variance = _greatest(problem, np.einsum("ik,il->kli", diffusion, diffusion), 0.0, at_start)
    return np.where(variance > 0, np.sqrt(variance * problem.T), 1.0)


def _points(problem: Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Times, points inside the domain as (n, points), and X's standard deviation on each axis."""
    start, deviation = np.array(problem.x0), _deviations(problem)
    low, high = start - _REACH * deviation, start + _REACH * deviation
    if problem.domain:
        low, high = np.clip([low, high], *np.transpose(problem.domain))
    random = np.random.default_rng(0)
    t = problem.T * random.uniform(_STEP, 1 - _STEP, _POINTS)
    return t, random.uniform(low, high, (_POINTS, problem.dimension)).T, deviation


def _conditions(
    problem: Problem, exact: Coefficient, t: np.ndarray, x: np.ndarray
) -> Iterator[_Condition]:
    instant = _INSTANT * problem.T
    terminal = _between_obstacles(problem, problem.T, x, _values(problem.terminal, problem.T, x))
    yield _Condition("'terminal'", problem.T - instant, x, terminal)
    for time, payment in problem.payments.items():
        due = _values(exact, time + instant, x) + _values(payment, time, x)
        yield _Condition("'payments'", time - instant, x, _between_obstacles(problem, time, x, due))
    for stop in problem.stops:
        for axis, ends in enumerate(stop.ends):
            for end in filter(np.isfinite, ends):
                edge = x.copy()
                edge[axis] = end
                due = _between_obstacles(problem, t, edge, _values(stop.value, t, edge))
                yield _Condition("'boundary'", t, edge, due)
    yield _Condition("'exact_y0'", 0.0, np.array(problem.x0)[:, None], problem.exact_y0)


def _residual(
    problem: Problem, exact: Coefficient, t: np.ndarray, x: np.ndarray, dt: float, dx: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What u leaves of the equation, by central differences, and the size of the terms."""

    def u(shift: Any = 0.0, later: float = 0.0) -> np.ndarray:
        return _values(exact, t + later, x + shift)

    shifts = np.diag(dx / 2)[:, :, None]
    gradient = np.array([u(i) - u(-i) for i in shifts]) / dx[:, None]
    hessian = np.array(
        [[u(i + j) - u(i - j) - u(j - i) + u(-i - j) for j in shifts] for i in shifts]
    )
    hessian /= np.outer(dx, dx)[:, :, None]
    y, terms = u(), Pointwise(problem, t, list(x))
    by_time = (u(later=dt) - u(later=-dt)) / (2 * dt)
    z = terms.z(gradient)
    against_time = [by_time, terms.against_time(y, z, gradient)]
    against_variation = [terms.curvature(hessian) / 2, terms.against_variation(y, z, gradient)]

    def greatest(H: np.ndarray) -> np.ndarray:
        return _greatest(problem, H, t, list(x))

    residual = sum(against_time) + greatest(np.add(*against_variation))
    size = sum(map(np.abs, against_time))
    size += sum(np.maximum(greatest(H), greatest(-H)) for H in against_variation)
    # An obstacle takes up any residual that would push Y across it.
    pushed = _between_obstacles(problem, t, x, y + problem.T * residual)
    return (pushed - y) / problem.T, np.where(np.isfinite(size), size, np.nan)


def _greatest(problem: Problem, H: np.ndarray, t: Any, x: Points) -> np.ndarray:
    """The maximum of tr(Q H). A list of scenarios would miss it in a box with a correlation."""
    H = (H + H.swapaxes(0, 1)) / 2  # g need not be symmetric
    return (problem.uncertainty.worst(H, t, x) * H).sum(axis=(0, 1))


def _values(function: Any, t: Any, x: np.ndarray) -> np.ndarray:
    """One for each point, with NaN for any that is not finite."""
    values = np.broadcast_to(function.unchecked(t, x), x.shape[1:])
    return np.where(np.isfinite(values), values, np.nan)


def _between_obstacles(problem: Problem, t: Any, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    if problem.lower_obstacle:
        y = np.maximum(y, _values(problem.lower_obstacle, t, x))
    if problem.upper_obstacle:
        y = np.minimum(y, _values(problem.upper_obstacle, t, x))
    return y


def _place(t: Any, x: np.ndarray, index: Any) -> str:
    names = ("t", *axis_names(len(x)))
    values = (np.broadcast_to(t, x.shape[1:])[index], *x[:, index])
    return ", ".join(f"{name} = {value:.3g}" for name, value in zip(names, values, strict=True))
