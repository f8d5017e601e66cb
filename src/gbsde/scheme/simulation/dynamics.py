"""One time step of the state X and of Y, once the covariance Q and the increment ΔB are drawn.

With σ the diffusion, the covariance should maximise tr(Q H), where

    H = σᵀ D²u σ + 2 (h·∇u + b·Z + g + per_variation·∂u/∂A).

The second part is a sum of *terms*: a value on each path, times a constant matrix of zeros and
ones. A term's *share* is Q summed over those ones, so that it adds value·share·Δt to Y.

Terms in Z become a drift of X, by Girsanov's theorem. The driver F = f + Q:g is replaced by its
tangent at the fitted Y and Z, which is exact if it is affine and is Newton's method if not.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.special import exprel

from gbsde.errors import InputError
from gbsde.model.coefficient import Coefficient, Points
from gbsde.model.problem import Problem
from gbsde.model.system import PriceGenerator
from gbsde.model.terms import Term
from gbsde.model.uncertainty import Factored, Uncertainty

_TANGENT_STEP = 1e-6  # of the size of y or z. A driver's tangent then has about six digits.
_OVERSHOOT = ", and a simulated step can go a little further: guard it, as in sqrt(max(x, 0))"
_TRIED_TIMES = np.linspace(0.05, 0.95, 10)  # as shares of T
_TRIED_POINTS, _BENT = 256, 1e-9  # a callable driver is nonlinear if it bends by that share at one


class Fit(NamedTuple):
    """The fitted u on each path, and its gradient in the axes and the path variables."""

    value: np.ndarray
    gradient: np.ndarray


class Draw(NamedTuple):
    """ΔB and the diagonal of Q as (d, paths), and the shares as (terms, paths)."""

    increment: np.ndarray
    variances: np.ndarray
    shares: np.ndarray


class Move(NamedTuple):
    """X after the step. Y before it is growth·(Y after it - Σ gains) + income.

    `gains` are those of holding Z, for each axis of the noise. Their mean is 0.
    """

    x: np.ndarray
    gains: np.ndarray
    growth: Any = 1.0
    income: Any = 0.0


class Local(NamedTuple):
    """The coefficients of one step on each path, and what to do with its Draw."""

    covariances: Factored
    diffusion: np.ndarray  # (entries, paths)
    terms: np.ndarray  # (terms, paths)
    advance: Callable[[Draw], Move]


class Dynamics(ABC):
    """`entries` has a row (axis, noise) for each entry of σ that is not 0.

    `ones` has a row (i, j, term) for each one in the matrix of a term.
    """

    uncertainty: Uncertainty
    entries: np.ndarray
    ones: np.ndarray = np.empty((0, 3), dtype=np.int64)
    terms: int = 0
    drivers: Sequence[Coefficient] = ()
    has_exact_steps: bool = True
    is_affine: bool = True  # in Y and Z, so that the mean under a policy is a bound
    is_separable: bool = True  # each axis moves by itself, and there is no driver
    first_guess: float = 0.0  # of Y

    @property
    def noises(self) -> int:
        return self.uncertainty.dimension

    @property
    def functions(self) -> Sequence[Coefficient]:
        """Those that act between dates."""
        return self.uncertainty.functions

    @abstractmethod
    def covariances(self, t: float, point: Points) -> Factored: ...

    @abstractmethod
    def at(self, start: float, end: float, point: Points, fit: Fit) -> Local: ...

    @abstractmethod
    def shifted(self, t: float, point: Points, increment: np.ndarray) -> np.ndarray:
        """X after a small move of B, with no time passing."""

    def forecast(self, start: float, end: float, point: Points) -> np.ndarray | None:
        """[M, c] such that the drift takes x to about M x + c, near those points; or None for x."""
        return None


def _diagonal(d: int) -> np.ndarray:
    return np.repeat(np.arange(d), 2).reshape(d, 2)


class PriceDynamics(Dynamics):
    """Lognormal steps, which are exact while the covariance stays as it is."""

    def __init__(self, generator: PriceGenerator) -> None:
        self._generator, self.uncertainty = generator, generator.uncertainty
        self.entries = _diagonal(self.noises)

    def covariances(self, t: float, point: Points) -> Factored:
        x = point[: self.noises]
        return self.uncertainty.factored(
            t, self._generator.prices(t, x) if self.uncertainty.functions else x
        )

    def at(self, start: float, end: float, point: Points, fit: Fit) -> Local:
        x = np.array(point[: self.noises])

        def advance(draw: Draw) -> Move:
            change = x * np.expm1(draw.increment - (end - start) / 2 * draw.variances)
            moved = self._generator.mean_growth(start, end)[:, None] * (x + change)
            return Move(moved, gains=fit.gradient[: len(x)] * change)

        return Local(self.covariances((start + end) / 2, point), x, x[:0], advance)

    def shifted(self, t: float, point: Points, increment: np.ndarray) -> np.ndarray:
        return np.array(point[: self.noises]) * np.exp(increment)


class _Part(NamedTuple):
    """A term of h or b: its function drives one `axis`, of X or of B."""

    function: Coefficient
    axis: int
    matrix: np.ndarray


def _parts(terms: Sequence[Term]) -> list[_Part]:
    return [
        _Part(function, axis, mask[..., axis])
        for function, mask in terms
        for axis in np.flatnonzero(mask.any(axis=(0, 1))).tolist()
    ]


class ProblemDynamics(Dynamics):
    """Euler's steps, with the coefficients at the middle of the step in time, and two repairs.

    Where an axis reverts at the rate λ < 0, its step is that of an Ornstein-Uhlenbeck process, and
    so is stable at any length. Milstein's term ½ σ σ' (ΔB² - Q Δt) keeps a price or a variance
    positive. Both take the slope of each coefficient along its own axis alone.
    """

    has_exact_steps = False

    def __init__(self, problem: Problem) -> None:
        self._problem, self.uncertainty = problem, problem.uncertainty
        forward = problem.forward
        self._h, self._b = _parts(forward.h), _parts(problem.b)
        matrices = [*(part.matrix for part in self._h + self._b), *(g.mask for g in problem.g)]
        ones = [(i, j, term) for term, m in enumerate(matrices) for i, j in np.argwhere(m)]
        self.ones = np.array(ones, dtype=np.int64).reshape(-1, 3)
        self.terms, self.drivers = len(matrices), problem.drivers
        self.entries = _diagonal(self.noises)
        if forward.diffusion is not None:
            found = [entry for term in forward.diffusion for entry in np.argwhere(term.mask)]
            self.entries = np.array(found, dtype=np.int64).reshape(-1, 2)
        self.is_affine = all(
            driver.is_affine_in_unknowns or not driver.uses & {"y", "z"}
            for driver in problem.drivers
        )
        has_terms = problem.has_driver or problem.a or problem.b
        self.is_separable = forward.is_brownian and not has_terms
        with np.errstate(all="ignore"):
            guess = np.ravel(problem.terminal.unchecked(problem.T, self._start))[0]
        self.first_guess = float(guess) if np.isfinite(guess) else 0.0

    @cached_property
    def _start(self) -> list[np.ndarray]:
        return self._problem.at_start([np.array([x]) for x in self._problem.x0])

    @property
    def functions(self) -> Sequence[Coefficient]:
        return self._problem.coefficients

    def spread(self) -> np.ndarray:
        """A rough standard deviation of each axis at T, from the coefficients at the start."""
        _, high, matrices = self.covariances(0.0, self._start)
        variances = high[:, 0] ** 2 * np.einsum("sii->si", matrices).max(axis=0)
        squares = self._times_noise(self._diffusion(0.0, self._start) ** 2, variances[:, None])
        return np.sqrt(np.where(squares[:, 0] > 0, squares[:, 0] * self._problem.T, 1.0))

    def covariances(self, t: float, point: Points) -> Factored:
        self.uncertainty.check(t, point)
        return self.uncertainty.factored(t, point)

    def at(self, start: float, end: float, point: Points, fit: Fit) -> Local:
        problem, n = self._problem, self._problem.dimension
        t, dt, y = (start + end) / 2, end - start, fit.value
        sigma = self._diffusion(t, point)
        z = self._z(sigma, fit.gradient)
        h = [part.function(t, point) for part in self._h]
        b = [part.function(t, point) for part in self._b]
        f, *g = (_tangent(driver, t, point, y, z) for driver in problem.drivers)
        terms = [
            *(value * fit.gradient[part.axis] for value, part in zip(h, self._h, strict=True)),
            *(value * z[part.axis] for value, part in zip(b, self._b, strict=True)),
            *(tangent.value for tangent in g),
        ]

        decay = dt * np.minimum(self._reversion(t, point), 0)

        def advance(draw: Draw) -> Move:
            of_h, of_b, of_g = np.split(draw.shares, [len(h), len(h) + len(b)])
            drift = _vector(problem.forward.drift, n, t, point)
            for part, value, share in zip(self._h, h, of_h, strict=True):
                drift[part.axis] += share * value
            drift_of_noise = _vector(problem.a, self.noises, t, point) + f.slope_in_z
            for part, value, share in zip(self._b, b, of_b, strict=True):
                drift_of_noise[part.axis] += share * value
            rate, source = f.slope_in_y, f.intercept
            for tangent, share in zip(g, of_g, strict=True):
                rate = rate + share * tangent.slope_in_y
                source = source + share * tangent.intercept
                drift_of_noise += share * tangent.slope_in_z
            drift += self._times_noise(sigma, drift_of_noise)
            noise = self._times_noise(sigma, draw.increment)
            milstein = self._milstein(t, point, draw.increment**2 - dt * draw.variances)
            move = dt * drift + noise + milstein
            if decay.any():
                damping = exprel(2 * decay)  # of the variance
                move = exprel(decay) * dt * drift + np.sqrt(damping) * noise + damping * milstein
            return Move(
                x=np.array(point[:n]) + move,
                gains=z * draw.increment,
                growth=np.exp(rate * dt),
                income=source * dt * exprel(rate * dt),
            )

        values = np.array([term + np.zeros(y.shape) for term in terms]).reshape(-1, len(y))
        return Local(self.covariances(t, point), sigma, values, advance)

    def shifted(self, t: float, point: Points, increment: np.ndarray) -> np.ndarray:
        x, sigma = np.array(point[: self._problem.dimension]), self._diffusion(t, point)
        return x + self._times_noise(sigma, increment) + self._milstein(t, point, increment**2)

    def _reversion(self, t: float, point: Points) -> np.ndarray:
        """The slope of each axis's drift along that axis. If X is B, then `a` is a drift too."""
        problem = self._problem
        terms = [*problem.forward.drift, *(problem.a if problem.forward.diffusion is None else ())]
        terms = [term for term in terms if term.coefficient.uses_state]
        slopes = np.zeros((problem.dimension, len(point[0]) if terms else 1))
        for function, mask in terms:
            for axis in np.flatnonzero(mask).tolist():
                slopes[axis] += _slope(partial(function.unchecked, t), point, axis)
        return slopes

    def _milstein(self, t: float, point: Points, squares: np.ndarray) -> Any:
        """½ σ σ' times `squares`, as ¼ (σ²)', which has no pole where σ is a square root."""
        if not any(function.uses_state for function, _ in self._entries_by_function):
            return 0.0

        def square(function: Coefficient, at: Points) -> Any:
            return function.unchecked(t, at) ** 2

        total = np.zeros((self._problem.dimension, len(point[0])))
        functions = (f for f, count in self._entries_by_function for _ in range(count))
        for (axis, noise), function in zip(self.entries.tolist(), functions, strict=True):
            if function.uses_state:
                total[axis] += _slope(partial(square, function), point, axis) / 4 * squares[noise]
        return total

    def forecast(self, start: float, end: float, point: Points) -> np.ndarray | None:
        """By the drift's secants across the points, so it is exact for one that is linear."""
        drift, n = self._problem.forward.drift, self._problem.dimension
        if not drift:
            return None
        centre = np.array([axis.mean() for axis in point])
        lows, highs = np.quantile(point[:n], [0.25, 0.75], axis=1)
        ends = np.tile(centre[:, None], 2 * n + 1)
        ends[range(n), range(n)], ends[range(n), range(n, 2 * n)] = lows, highs
        values = _vector(drift, n, (start + end) / 2, list(ends))
        slopes = (values[:, n:-1] - values[:, :n]) / np.where(highs > lows, highs - lows, np.inf)
        generator = np.zeros((n + 1, n + 1))
        generator[:n] = np.c_[slopes, values[:, -1] - slopes @ centre[:n]]
        return expm((end - start) * generator)[:n]

    def _diffusion(self, t: float, point: Points) -> np.ndarray:
        """The `entries` of σ on each path."""
        values, first = np.ones((len(self.entries), len(point[0]))), 0
        for function, count in self._entries_by_function:
            try:
                values[first : first + count] = function(t, point)
            except InputError as error:
                error.message += _OVERSHOOT
                raise
            first += count
        return values

    @cached_property
    def _entries_by_function(self) -> list[tuple[Coefficient, int]]:
        return [(f, int(mask.sum())) for f, mask in self._problem.forward.diffusion or ()]

    def _times_noise(self, sigma: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """σ·noise."""
        if self._problem.forward.diffusion is None:
            return noise
        product = np.zeros((self._problem.dimension, sigma.shape[1]))
        for (axis, column), values in zip(self.entries.tolist(), sigma, strict=True):
            product[axis] += values * noise[column]
        return product

    def _z(self, sigma: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """σᵀ∇u."""
        if self._problem.forward.diffusion is None:
            return gradient[: self.noises]
        z = np.zeros((self.noises, sigma.shape[1]))
        for (axis, column), values in zip(self.entries.tolist(), sigma, strict=True):
            z[column] += values * gradient[axis]
        return z


def _slope(function: Callable[[Points], Any], point: Points, axis: int) -> np.ndarray:
    """The gentler of those to the two sides, so that a jump adds nothing; or 0 if there is none."""
    here, step = function(point), _TANGENT_STEP * (np.abs(point[axis]).mean() or 1.0)
    left, right = (
        (function([*point[:axis], point[axis] + h, *point[axis + 1 :]]) - here) / h
        for h in (-step, step)
    )
    gentler = np.where(np.isnan(left) | (np.abs(right) < np.abs(left)), right, left)
    return np.nan_to_num(gentler, posinf=0, neginf=0)


def _vector(terms: Sequence[Term], length: int, t: float, point: Points) -> np.ndarray:
    values = np.zeros((length, len(point[0])))
    for function, mask in terms:
        values[mask > 0] = function(t, point)
    return values


@np.errstate(all="ignore")
def is_linear_in_z(problem: Problem) -> bool:
    """Of a callable that shows only in its values: halfway between two z it must be halfway."""
    random = np.random.default_rng(0)
    x = np.array(problem.x0)[:, None] + random.standard_normal((problem.dimension, _TRIED_POINTS))
    y, point = random.standard_normal(_TRIED_POINTS), problem.at_start(list(x))
    first, second = random.standard_normal((2, problem.noise_dimension, _TRIED_POINTS))
    for driver, t in product(problem.drivers, problem.T * _TRIED_TIMES):
        if driver.is_affine_in_z:
            continue
        if driver.is_formula:
            return False
        left, middle, right = (
            driver.unchecked(t, point, y, list(z)) for z in (first, (first + second) / 2, second)
        )
        if np.any(np.abs(left - 2 * middle + right) > _BENT * (np.abs(left) + np.abs(right))):
            return False
    return True


class _Tangent(NamedTuple):
    """A driver's value at (y, z), and intercept + slope_in_y·Y + slope_in_z·Z, which touches it."""

    value: Any
    intercept: Any
    slope_in_y: Any
    slope_in_z: Any


def _tangent(driver: Coefficient, t: float, point: Points, y: Any, z: np.ndarray) -> _Tangent:
    value = intercept = driver(t, point, y, list(z))
    slope_in_y: Any = 0.0
    slope_in_z: Any = 0.0
    if "y" in driver.uses:
        step = _TANGENT_STEP * (np.abs(y).mean() or 1.0)
        slope_in_y = (driver(t, point, y + step, list(z)) - value) / step
        intercept = intercept - slope_in_y * y
    if "z" in driver.uses:
        step, slope_in_z = _TANGENT_STEP * (np.abs(z).mean() or 1.0), np.empty(z.shape)
        for axis in range(len(z)):
            moved = [*z[:axis], z[axis] + step, *z[axis + 1 :]]
            slope_in_z[axis] = (driver(t, point, y, moved) - value) / step
        intercept = intercept - (slope_in_z * z).sum(axis=0)
    return _Tangent(value, intercept, slope_in_y, slope_in_z)
