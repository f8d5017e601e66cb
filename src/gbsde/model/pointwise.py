"""The terms of a Problem's equation at given points. Its drift is put together here alone.

With σ the diffusion, Z = σᵀ∇u and Q a scenario, Y_t = u(t, X_t) solves

    u_t + max over Q of ( ½ σQσᵀ : D²u + (drift + Q:h + σ (a + Q:b))·∇u + f + Q:g ) = 0.

The state has n axes and the noise d. The last axes of each array are those of the points, and have
length 1 where nothing depends on them.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gbsde.model.coefficient import Coefficient, Points
from gbsde.model.terms import Term

if TYPE_CHECKING:
    from gbsde.model.problem import Problem

_SECANT = 0.1  # in z. It is wide, so that a cusp does not pass for a steep slope.


class VectorSum:
    """v + Σ_ij Q_ij w^ij for each scenario in q, where v and each w^ij are vectors of functions."""

    def __init__(self, v: Sequence[Term], w: Sequence[Term], q: np.ndarray, length: int) -> None:
        points = (1,) * (q.ndim - 3)
        self._zero = np.zeros((len(q), length, *points))
        self.functions = [term.coefficient for term in (*v, *w)]
        self._factors = [term.mask.reshape(length, *points) for term in v]
        self._factors += [np.einsum("sij...,ijk->sk...", q, term.mask) for term in w]

    def __call__(self, values: Sequence[Any]) -> np.ndarray:
        """As (scenarios, length, …), from the values of `functions`."""
        pairs = zip(self._factors, values, strict=True)
        return sum((factor * value for factor, value in pairs), self._zero)


def drift_of_z_terms(problem: "Problem", x: Points) -> Callable[[float], np.ndarray]:
    """a + Q:b at a fixed list of points, as a function of t. Terms in x alone are computed once."""
    total = VectorSum(problem.a, problem.b, problem.covariances[..., None], problem.noise_dimension)
    functions = [function.on(x) for function in total.functions]
    return lambda t: total([function(t) for function in functions])


class Pointwise:
    """At the time t and the points x. t may be a column of times, as in `Coefficient.unchecked`.

    Values are NaN where a coefficient is undefined. With `is_checked` that is an InputError.
    """

    def __init__(self, problem: "Problem", t: Any, x: Points, is_checked: bool = False) -> None:
        self._problem, self._t, self._x, self._is_checked = problem, t, x, is_checked
        self._points = (1,) * max(np.ndim(t), *map(np.ndim, x))

    def _values(self, function: Coefficient, y: Any = None, z: Points | None = None) -> Any:
        evaluate = function if self._is_checked else function.unchecked
        return evaluate(self._t, self._x, y, z)

    @cached_property
    def scenarios(self) -> np.ndarray:
        """Q as (scenarios, d, d, …)."""
        if self._is_checked:
            self._problem.uncertainty.check(self._t, self._x)
        return self._problem.uncertainty.scenarios(self._t, self._x)

    @cached_property
    def diffusion(self) -> np.ndarray:
        """σ as (n, d, …)."""
        problem = self._problem
        shape = problem.dimension, problem.noise_dimension
        if problem.forward.diffusion is None:
            return np.eye(*shape).reshape(shape + self._points)
        return self.tensor(problem.forward.diffusion, shape)

    @property
    def covariance(self) -> np.ndarray:
        """σQσᵀ as (scenarios, n, n, …)."""
        return np.einsum(
            "ik...,skl...,jl...->sij...", self.diffusion, self.scenarios, self.diffusion
        )

    def drift(self, slope_in_z: Any = 0.0) -> np.ndarray:
        """drift + Q:h + σ (a + Q:b + ∂F/∂z) as (scenarios, n, …), with F = f + Q:g."""
        problem, forward = self._problem, self._problem.forward
        of_state = self._vector_sum(forward.drift, forward.h, problem.dimension)
        of_z = self._vector_sum(problem.a, problem.b, problem.noise_dimension)
        return of_state + self.as_drift(slope_in_z + of_z)

    def as_drift(self, coefficient_of_z: np.ndarray) -> np.ndarray:
        """A term μ·Z is (σμ)·∇u. From μ as (scenarios, d, …) to σμ as (scenarios, n, …)."""
        return (self.diffusion * coefficient_of_z[:, None]).sum(axis=2)

    def z(self, gradient: np.ndarray) -> np.ndarray:
        """σᵀ∇u as (d, …)."""
        return (self.diffusion * gradient[:, None]).sum(axis=0)

    def curvature(self, hessian: np.ndarray) -> np.ndarray:
        """σᵀ D²u σ as (d, d, …)."""
        left = np.einsum("ki...,kl...->il...", self.diffusion, hessian)
        return np.einsum("il...,lj...->ij...", left, self.diffusion)

    def state_drift(self, q: np.ndarray) -> np.ndarray:
        """drift + Q:h as (n, …), under one covariance Q at each point."""
        forward = self._problem.forward
        total = VectorSum(forward.drift, forward.h, q[None], self._problem.dimension)
        return total([self._values(function) for function in total.functions])[0]

    def generator(self, q: np.ndarray, y: Any, z: np.ndarray) -> np.ndarray:
        """f + a·Z + Q:(g + b·Z), under one covariance Q at each point."""
        flat = np.zeros((self._problem.dimension, *self._points))  # so that X's drift adds nothing
        by_variation = (q * self.against_variation(y, z, flat)).sum(axis=(0, 1))
        return self.against_time(y, z, flat) + by_variation

    def driver(self, y: Any, z: Points) -> np.ndarray:
        """F = f + Q:g as (scenarios, …)."""
        shape = np.broadcast_shapes(np.shape(self._t), *map(np.shape, self._x))
        total = self._values(self._problem.f, y, z) + np.zeros((len(self.scenarios), *shape))
        for function, mask in self._problem.g:
            total = total + self.share(mask) * self._values(function, y, z)
        return total

    def share(self, mask: np.ndarray) -> np.ndarray:
        """Q:mask as (scenarios, …), which is what a term of g is multiplied by."""
        return np.einsum("sij...,ij->s...", self.scenarios, mask)

    def slopes_in_z(self, y: Any, z: np.ndarray) -> np.ndarray:
        """∂F/∂z from the left and from the right, as (2, scenarios, d, …); 0 where it is undefined.

        Both sides count, since at a kink such as that of |z| they would cancel.
        """
        base = self.driver(y, list(z))
        slopes = np.zeros((2, len(base), len(z), *base.shape[1:]))
        for side, step in enumerate((-_SECANT, _SECANT)):
            for axis in range(len(z)):
                moved = z.copy()
                moved[axis] += step
                slopes[side, :, axis] = (self.driver(y, list(moved)) - base) / step
        return np.nan_to_num(slopes, posinf=0, neginf=0)

    def against_time(self, y: Any, z: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """drift·∇u + a·Z + f: all that no scenario changes."""
        problem, n, d = self._problem, self._problem.dimension, self._problem.noise_dimension
        total = (self.tensor(problem.forward.drift, (n,)) * gradient).sum(axis=0)
        total = total + (self.tensor(problem.a, (d,)) * z).sum(axis=0)
        return total + self._values(problem.f, y, list(z))

    def against_variation(self, y: Any, z: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """h·∇u + b·Z + g as (d, d, …): all that Q multiplies, but for the second derivatives."""
        problem, n, d = self._problem, self._problem.dimension, self._problem.noise_dimension
        total = (self.tensor(problem.forward.h, (d, d, n)) * gradient).sum(axis=2)
        total = total + (self.tensor(problem.b, (d, d, d)) * z).sum(axis=2)
        return total + self.tensor(problem.g, (d, d), y, list(z))

    def _vector_sum(self, v: Sequence[Term], w: Sequence[Term], length: int) -> np.ndarray:
        total = VectorSum(v, w, self.scenarios, length)
        return total([self._values(function) for function in total.functions])

    def tensor(
        self, terms: Sequence[Term], shape: tuple[int, ...], y: Any = None, z: Points | None = None
    ) -> np.ndarray:
        """The values of a vector or matrix of functions, as (*shape, …)."""
        total = np.zeros(shape + self._points)
        for function, mask in terms:
            is_there = mask.reshape(shape + self._points) > 0
            total = np.where(is_there, self._values(function, y, z), total)
        return total
