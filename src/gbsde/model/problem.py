"""A G-BSDE, checked and ready to solve."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypedDict

import numpy as np

from gbsde.errors import InputError, under
from gbsde.files.forms import Array
from gbsde.formulas.formula import Number, Scope, entries, is_list
from gbsde.model.coefficient import Coefficient, Function
from gbsde.model.forward import read_domain, read_forward, read_start
from gbsde.model.law import build_law, deviations, read_covariances, read_law
from gbsde.model.terms import read_terms

_VARIABLES = ("t", "T", "x", "y", "x1", "x2", "x3")


class StatedLaw(TypedDict):
    """The law of one substep.

    Args:
        outcomes: the values of ξ, each a list of d numbers.
        probabilities: one list per covariance matrix, with one probability per outcome.
    """

    outcomes: Array
    probabilities: Array


class Problem:
    """A backward SDE driven by G-Brownian motion.

    The equation is

        dX = drift dt + Σ_ij h^ij d<B^i,B^j> + diffusion dB,   X_0 = x0,
        -dY = (f + a·Z) dt + Σ_ij (g_ij + b^ij·Z) d<B^i,B^j> - Z·dB - dK,   Y_T = terminal(X_T),

    with Y held between the obstacles, if there are any. By default X is B, as in the paper.

    Each function is a number, a formula, or a callable on NumPy arrays: `terminal(x)`,
    `f(t, x, y)` or `f(t, x, y, z)`, `g` as `f`, and all others `(t, x)`. A callable gets Z only if
    it has a parameter named z with no default. For d ≥ 2 a formula names the axes x1, x2, x3 and
    z1, z2, z3, and a callable finds them in x[0], x[1], x[2] and z[0], z[1], z[2].

    Args:
        T: the horizon.
        terminal: the terminal value φ, in x.
        variance: [low, high], for d = 1. Each end may be a function of t and x.
        covariances: in place of `variance`, a list of d×d matrices, d ≤ 3. The covariance of B lies
            in their convex hull.
        law: outcomes and their probabilities, to replace the law built from the matrices.
        f: the driver against time, in t, x, y and z.
        g: the driver against quadratic variation, in t, x, y and z; d×d entries for d ≥ 2.
        a: the coefficient of Z against time, in t and x; d entries for d ≥ 2.
        b: the coefficient of Z against quadratic variation, in t and x; b[i][j] has d entries for
            d ≥ 2.
        x0: where the state X starts; d entries for d ≥ 2. The default is 0.
        drift: the drift of X, in t and x; d entries for d ≥ 2.
        diffusion: the diffusion of X, in t and x; d×d entries for d ≥ 2. The default is the
            identity.
        h: the drift of X against quadratic variation, in t and x; shaped as `b`.
        lower_obstacle: a function of t and x that Y stays above.
        upper_obstacle: a function of t and x that Y stays below.
        domain: [low, high], with None (null in a file) for an open end; two such pairs for d = 2.
            X stops on leaving it.
        boundary: the value of Y once X leaves the domain, in t and x.
        payments: {time: function of x}, each added to Y at its time, strictly inside (0, T).
        exact: the solution u(t, x), if known. Studies measure against it.
        exact_y0: Y_0, if only that is known.
        parameters: named constants for formulas, each a number or a list of numbers. `T` is always
            there, and with `variance` so is `sigma2`, its lower end.
        definitions: named formulas, such as {"u": "exp(t) * sin(x)", "G(z)": "max(z, z/4) / 2"}.

    Raises:
        InputError: with the key, what is wrong, and what would do.
    """

    def __init__(
        self,
        *,
        T: Number,
        terminal: Function,
        variance: Array = None,
        covariances: Array = None,
        law: StatedLaw | Mapping[str, Any] | None = None,
        f: Function = 0,
        g: Function | Sequence[Any] = 0,
        a: Function | Sequence[Any] = 0,
        b: Function | Sequence[Any] = 0,
        x0: Array = None,
        drift: Function | Sequence[Any] = 0,
        diffusion: Function | Sequence[Any] | None = None,
        h: Function | Sequence[Any] = 0,
        lower_obstacle: Function | None = None,
        upper_obstacle: Function | None = None,
        domain: Sequence[Any] | None = None,
        boundary: Function | None = None,
        payments: Mapping[Any, Function] | None = None,
        exact: Function | None = None,
        exact_y0: Number | None = None,
        parameters: Mapping[str, Array] | None = None,
        definitions: Mapping[str, Number] | None = None,
    ) -> None:
        scope = Scope(parameters, definitions, reserved=_VARIABLES)
        with under("T"):
            self.T = scope.number(T)
            if not 1e-100 < self.T < 1e100:
                raise InputError(f"the horizon must be positive, within 1e±100, not {self.T:g}")
        scope.constants["T"] = self.T
        self.band = _read_band(variance, scope)
        if self.band and covariances is None:  # they are then those at the start, and may be 0
            at_start = self.band_at(0.0, [np.array(read_start(x0, 1, scope))])
            self.covariances = at_start.reshape(2, 1, 1)
        else:
            self.covariances = _read_uncertainty(variance, covariances, scope)
        self.dimension = d = self.covariances.shape[1]
        self.deviations = deviations(self.covariances)
        if variance is not None and not (self.band and self.band[0].uses):
            scope.constants.setdefault("sigma2", float(self.covariances.min()))
        with under("covariances" if law is None else "law"):
            q = self.covariances if self.covariances.any() else np.ones((2, 1, 1))
            self.law = build_law(q) if law is None else read_law(law, q, scope)

        self.terminal = Coefficient(terminal, ("terminal",), "x", d, scope.with_constants(t=self.T))
        self.f = Coefficient(f, ("f",), "txyz", d, scope)
        self.g = read_terms(g, "g", "txyz", 2, d, scope)
        self.a = read_terms(a, "a", "tx", 1, d, scope)
        self.b = read_terms(b, "b", "tx", 3, d, scope)
        self.payments = _read_payments(payments or {}, self.T, d, scope)
        self.x0 = read_start(x0, d, scope)
        self.forward = read_forward(drift, h, diffusion, d, scope)
        self.domain, self.boundary = read_domain(domain, boundary, self.x0, scope)
        optional = {
            "lower_obstacle": lower_obstacle,
            "upper_obstacle": upper_obstacle,
            "exact": exact,
        }
        self.lower_obstacle, self.upper_obstacle, self.exact = (
            None if value is None else Coefficient(value, (key,), "tx", d, scope)
            for key, value in optional.items()
        )
        with under("exact_y0"):
            self.exact_y0 = None if exact_y0 is None else scope.number(exact_y0)
        if self.exact is not None and self.exact_y0 is None:
            with np.errstate(all="ignore"):
                self.exact_y0 = float(
                    np.ravel(self.exact(0.0, [np.array([v]) for v in self.x0]))[0]
                )

    @property
    def beyond_paper(self) -> list[str]:
        """What this problem has that the paper's equation, and so its theorem, does not."""
        features = {
            "a forward state": not self.forward.is_brownian,
            "Z in a driver": any("z" in driver.uses for driver in self.drivers),
            "an obstacle": self.lower_obstacle or self.upper_obstacle,
            "a boundary": self.domain,
            "a variance band that depends on t or x": self.band,
            "no variance at all": not self.band and not self.covariances.any(),
        }
        return [name for name, present in features.items() if present]

    @property
    def coefficients(self) -> list[Coefficient]:
        """All functions that act between dates, obstacles and boundary aside."""
        terms = self.a + self.b + self.forward.terms
        return [*self.drivers, *(term.coefficient for term in terms), *(self.band or ())]

    @np.errstate(all="ignore")
    def band_at(self, t: float, x: Sequence[np.ndarray]) -> np.ndarray:
        """The two ends of a band of functions at a list of points, as (2, points)."""
        low, high, _ = np.broadcast_arrays(*(end(t, x) for end in self.band or ()), x[0])
        (wrong,) = np.nonzero((low < 0) | (low > high * (1 + 1e-12)))
        if len(wrong):
            i = wrong[0]
            raise InputError(
                f"is [{low[i]:.4g}, {high[i]:.4g}] at t = {t:.4g}, x = {x[0][i]:.4g}; "
                "it needs 0 ≤ low ≤ high wherever X can go",
                "variance",
            )
        return np.array([low, high])

    @property
    def drivers(self) -> tuple[Coefficient, ...]:
        """f, then the terms of g."""
        return (self.f, *(term.coefficient for term in self.g))

    @property
    def has_driver(self) -> bool:
        return bool(self.g) or not self.f.is_zero

    @property
    def drift_uses(self) -> set[str]:
        """Which of t and x the coefficients a and b may depend on."""
        return {name for term in self.a + self.b for name in term.coefficient.uses}

    def drift(self, t: float, x: Sequence[np.ndarray]) -> np.ndarray:
        """μ = a + Σ_ij Q_ij b^ij at a list of points, as (scenarios, d, points).

        This is the drift that the terms a·Z and b·Z stand for. It is not the argument `drift`,
        which is the drift of X and is kept in `forward`. The last axis has length 1 if μ does not
        depend on x.
        """
        return self.drift_on(x)(t)

    def drift_on(self, x: Sequence[np.ndarray]) -> Callable[[float], np.ndarray]:
        """`drift` at fixed points, as a function of t."""
        terms = [(mask[:, None], coefficient.on(x)) for coefficient, mask in self.a]
        for coefficient, mask in self.b:
            factor = np.einsum("sij,ijk->sk", self.covariances, mask)
            terms.append((factor[:, :, None], coefficient.on(x)))
        zero = np.zeros((len(self.covariances), self.dimension, 1))
        return lambda t: sum((factor * function(t, None) for factor, function in terms), zero)


def _read_band(variance: Any, scope: Scope) -> list[Coefficient] | None:
    """The two ends of the variance, if either depends on t or x."""
    with under("variance"):
        ends = entries(variance, (2,)) if is_list(variance) else [((), variance)] * 2
    if not any(isinstance(end, str) or callable(end) for _, end in ends):
        return None
    band = [Coefficient(end, ("variance", *key), "tx", 1, scope) for key, end in ends]
    return band if any(end.uses for end in band) else None


def _read_uncertainty(variance: Any, covariances: Any, scope: Scope) -> np.ndarray:
    if (variance is None) == (covariances is None):
        raise InputError("give either 'variance: [low, high]' or 'covariances: [Q1, Q2, ...]'")
    if variance is None:
        with under("covariances"):
            return read_covariances(covariances, scope)
    with under("variance"):
        low, high = scope.interval(variance)
        if low < 0:
            raise InputError("the lower end must not be negative")
        if high and not 1e-100 < high < 1e100:
            raise InputError("the upper end must be 0, or within 1e±100")
    return np.array([low, high]).reshape(2, 1, 1)


def _read_payments(
    payments: Mapping[Any, Function], horizon: float, d: int, scope: Scope
) -> dict[float, Coefficient]:
    read = {}
    for given, function in payments.items():
        key = ("payments", str(given))
        with under(*key):
            time = scope.number(given)
            if not 0 < time < horizon or time in read:
                raise InputError("payments need distinct times strictly between 0 and T")
        read[time] = Coefficient(function, key, "x", d, scope.with_constants(t=time))
    return dict(sorted(read.items()))
