"""A Problem as a System with one regime. Its controls are the scenarios Q, and

    A = ½ σ Q σᵀ,   b = drift + Q:h + σ (a + Q:b + ∂F/∂z),   c = ∂F/∂y,   d = F - c y - ∂F/∂z·z

with σ the diffusion and F = f + Q:g. For a nonlinear F this is Newton's linearisation at (y, z).
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gbsde.model.coefficient import Coefficient, Points
from gbsde.model.problem import Problem
from gbsde.model.system import FORCED, LOWER, STOP, UPPER, Kink, Operator, Payment, Switch, System
from gbsde.model.terms import assemble
from gbsde.scheme.implicit.reach import MAX_WIDTH, Motion, trace_reach, walls
from gbsde.scheme.survey.kinks import find_kinks
from gbsde.scheme.survey.search import Survey, survey_problem
from gbsde.scheme.z_drift import carried_by_z

# In standard deviations. The cells of the first are those near x0 on the first trusted level.
_SURVEYED = np.linspace(-6, 6, 241)
_FAR = np.linspace(-MAX_WIDTH, MAX_WIDTH, 297)
_MUCH_WIDER = 1.25


def to_system(problem: Problem, with_corners: bool = False) -> System:
    """Each date restarts the time steps, so a few given steps do better without the corners."""
    due = {**problem.payments, problem.T: problem.terminal}
    stops = [(LOWER, problem.lower_obstacle), (UPPER, problem.upper_obstacle)]
    payoffs = [(kind, _Payoff(function)) for kind, function in stops if function]
    if problem.boundary and problem.domain:
        payoffs.append((FORCED, _Payoff(problem.boundary, problem.domain)))
    motion, reach, survey = _explore(problem)
    return System(
        T=problem.T,
        x0=problem.x0,
        generator=_Generator(problem, walls(motion), survey),
        horizons=[problem.T],
        starts=[0],
        payments=[Payment(t, _Payoff(function), 1.0, [0]) for t, function in due.items()],
        switches=[Switch(kind, 0, problem.T, payoff, 1.0, [0], [STOP]) for kind, payoff in payoffs],
        dates=[t for t in survey.dates if with_corners or t not in survey.corners],
        domain=problem.domain,
        reach=reach,
        peaks=[survey.peaks(axis) for axis in range(problem.dimension)],
    )


def _explore(problem: Problem) -> tuple[Motion, Callable[[np.ndarray], list[np.ndarray]], Survey]:
    """How far the state gets depends on the pulses in time, and those are looked for where it gets.

    So a first guess at the reach serves to find them, and is then corrected.
    """
    ends = problem.domain or [(-np.inf, np.inf)] * problem.dimension

    def inside(axes: list[np.ndarray]) -> list[np.ndarray]:
        return [np.unique(x.clip(*limits)) for x, limits in zip(axes, ends, strict=True)]

    motion = Motion(problem, [], np.zeros((problem.dimension, 2)))
    reach = trace_reach(motion)
    surveyed = inside(reach(_SURVEYED))
    survey = survey_problem(problem, surveyed)
    motion = Motion(problem, survey.dates, carried_by_z(problem, inside(reach(_FAR))))
    if motion.dates or motion.carried_by_z.any():
        reach = trace_reach(motion)
        axes = inside(reach(_SURVEYED))
        pairs = zip(axes, surveyed, strict=True)
        if any(np.ptp(new) > _MUCH_WIDER * np.ptp(old) for new, old in pairs):
            survey = survey_problem(problem, axes)
    return motion, reach, survey


class _Payoff(NamedTuple):
    """With `outside`, it is paid only at and beyond those ends."""

    function: Coefficient
    outside: Sequence[tuple[float, float]] = ()

    def __call__(self, t: Any, x: Points) -> Any:
        if not self.outside:
            return self.function(t, x)
        ends = zip(x, self.outside, strict=True)
        beyond = np.any([(axis <= low) | (axis >= high) for axis, (low, high) in ends], axis=0)
        values = np.full(np.broadcast_shapes(np.shape(t), beyond.shape), np.nan)
        values[..., beyond] = self.function(t, [axis[beyond] for axis in x])
        return values

    def kinks(self, t: float, sample: np.ndarray) -> list[Kink]:
        return [] if self.outside else find_kinks(self.function, t, sample)


class _Generator:
    def __init__(self, problem: Problem, walls: list[list[float]], survey: Survey) -> None:
        self._problem, self._walls, self._survey = problem, walls, survey
        self.covariances = problem.covariances
        self.is_linear = all(driver.is_affine_in_unknowns for driver in problem.drivers)
        self.uses_time = any("t" in function.uses for function in problem.coefficients)

    def __call__(self, t: float, x: Points, y: Any, gradient: Any) -> Operator:
        problem, forward, d = self._problem, self._problem.forward, len(x)
        x = self._inside(x)
        q = problem.band_at(t, x)[:, None, None] if problem.band else self.covariances[..., None]
        sigma = self._diffusion(t, x)
        if self.is_linear:
            y, gradient = 0.0, np.zeros((d, 1))
        z = (sigma * gradient[:, None]).sum(axis=0)
        parts = self._linearise(problem.f, t, x, y, z)[None]
        for function, mask in problem.g:
            share = (q * mask[..., None]).sum(axis=(1, 2))
            parts = parts + share[:, None] * self._linearise(function, t, x, y, z)
        tilt = parts[:, 2:] + assemble(problem.a, t, x) + _contract(q, assemble(problem.b, t, x))
        drift = assemble(forward.drift, t, x) + _contract(q, assemble(forward.h, t, x))
        return Operator(
            diffusion=np.einsum("ik...,skl...,jl...->sij...", sigma, q / 2, sigma),
            drift=drift + (sigma * tilt[:, None]).sum(axis=2),
            rate=parts[:, 1],
            source=parts[:, 0],
        )

    def z(self, times: np.ndarray, axes: Points, gradient: np.ndarray) -> np.ndarray:
        x = self._inside([axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")])
        before = np.minimum(times, self._problem.T * (1 - 1e-12))  # σ needs no value at T
        sigma = np.stack([self._diffusion(t, x) for t in before.tolist()], axis=2)
        flat = gradient.reshape(len(x), 1, len(times), -1)
        return (sigma * flat).sum(axis=0).reshape(gradient.shape)

    def kinks(self, sample: np.ndarray) -> list[Kink]:
        wanted = self._survey.nodes(self._problem.coefficients)
        return [kink for kink in wanted if sample[0] < kink.position < sample[-1]]

    def _inside(self, x: Points) -> Points:
        """The mesh has nodes on both sides of x0, even where the state cannot go."""
        ends = zip(x, self._walls, strict=True)
        return [np.minimum(np.maximum(axis, low), high) for axis, (low, high) in ends]

    def _diffusion(self, t: float, x: Points) -> np.ndarray:
        terms, identity = self._problem.forward.diffusion, np.eye(len(x))[..., None]
        return identity if terms is None else 0 * identity + assemble(terms, t, x)

    def _linearise(
        self, driver: Coefficient, t: float, x: Points, y: Any, z: np.ndarray
    ) -> np.ndarray:
        """The value at y = z = 0 of the tangent plane, then its slopes in y and in each z."""
        count = 1 + len(z) * ("z" in driver.uses)
        parts = np.zeros((2 + len(z), len(x[0])))
        if not driver.uses & {"y", "z"}:
            parts[0] = driver(t, x)
            return parts
        point = np.empty((1 + len(z), 1 + count, len(x[0])))  # the unknowns, each nudged in turn
        point[0], point[1:] = y, z[:, None]
        size = np.abs(point[:count, 0])
        nudge = 1e-7 * (size + 1e-3 * np.median(size, axis=1, keepdims=True)) + 1e-12
        if self.is_linear:
            nudge[:] = 2.0**20  # any size is exact, and a large one outweighs the source
        for k in range(count):
            point[k, 1 + k] += nudge[k]
        values = driver.unchecked(t, x, point[0], list(point[1:])) + np.zeros(point.shape[1:])
        if not np.isfinite(values[0]).all():
            driver(t, x, point[0, 0], list(point[1:, 0]))  # names the place
        slopes = (values[1:] - values[0]) / nudge
        parts[1 : 1 + count] = np.where(np.isfinite(slopes), slopes, 0)
        parts[0] = values[0] - (parts[1:] * point[:, 0]).sum(axis=0)
        return parts


def _contract(q: np.ndarray, tensor: Any) -> Any:
    """Σ_ij Q_ij tensor^ij, as (scenarios, d, points)."""
    return (q[:, :, :, None] * tensor).sum(axis=(1, 2)) if np.ndim(tensor) else 0.0
