"""A G-BSDE, checked and ready to solve."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gbsde.model.coefficient import Coefficient, Function, check_signature
from gbsde.model.errors import InputError, under
from gbsde.model.formulas.formula import Number, Scope, entries, is_list
from gbsde.model.law import build_law, deviations, read_covariances, read_law

_VARIABLES = ("t", "T", "x", "y", "x1", "x2", "x3")


class Term(NamedTuple):
    """A part of a sum over i and j: `coefficient` in every entry where `mask` is 1."""

    coefficient: Coefficient
    mask: np.ndarray


class Problem:
    """The equation

        -dY = (f + a·Z) dt + Σ_ij (g_ij + b^ij·Z) d<B^i,B^j> - Z·dB - dK,   Y_T = terminal(B_T).

    Each function is a number, a formula, or a callable on NumPy arrays: `terminal(x)`,
    `f(t, x, y)`, `g(t, x, y)`, `a(t, x)`, `b(t, x)`, `exact(t, x)`. For d ≥ 2 a formula names the
    axes x1, x2, x3, and a callable finds them in x[0], x[1], x[2].

    Args:
        T: the horizon.
        terminal: the terminal value φ.
        variance: [low, high], for d = 1.
        covariances: d×d matrices, d ≤ 3; the covariance of B lies in their convex hull.
        law: {"outcomes": ..., "probabilities": ...}, to replace the law built from the matrices.
        f: the driver against time.
        g: the driver against quadratic variation; d×d entries for d ≥ 2.
        a: the coefficient of Z against time; d entries for d ≥ 2.
        b: the coefficient of Z against quadratic variation; b[i][j] has d entries for d ≥ 2.
        payments: {time: function of x}, each added to Y at its time, strictly inside (0, T).
        exact: the solution u(t, x), if known. Studies measure against it.
        exact_y0: Y_0, if only that is known.
        parameters: named constants for formulas. `T` is always there, and with `variance` so is
            `sigma2`, its lower end.
        definitions: named formulas, such as {"u": "exp(t) * sin(x)", "G(z)": "max(z, z/4) / 2"}.

    Raises:
        InputError: with the key, what is wrong, and what would do.
    """

    def __init__(
        self,
        *,
        T: Number,
        terminal: Function,
        variance: Any = None,
        covariances: Any = None,
        law: Mapping[str, Any] | None = None,
        f: Function = 0,
        g: Function | Sequence[Any] = 0,
        a: Function | Sequence[Any] = 0,
        b: Function | Sequence[Any] = 0,
        payments: Mapping[Any, Function] | None = None,
        exact: Function | None = None,
        exact_y0: Number | None = None,
        parameters: Mapping[str, Number] | None = None,
        definitions: Mapping[str, Number] | None = None,
    ) -> None:
        scope = Scope(parameters, definitions, reserved=_VARIABLES)
        with under("T"):
            self.T = scope.number(T)
            if not 1e-100 < self.T < 1e100:
                raise InputError(f"the horizon must be positive, within 1e±100, not {self.T:g}")
        scope.constants["T"] = self.T
        self.covariances = _read_uncertainty(variance, covariances, scope)
        self.dimension = d = self.covariances.shape[1]
        self.deviations = deviations(self.covariances)
        if variance is not None:
            scope.constants.setdefault("sigma2", float(self.covariances.min()))
        with under("covariances" if law is None else "law"):
            q = self.covariances
            self.law = build_law(q) if law is None else read_law(law, q, scope)

        self.terminal = Coefficient(terminal, ("terminal",), "x", d, scope.with_constants(t=self.T))
        self.f = Coefficient(f, ("f",), "txy", d, scope)
        self.g = _read_terms(g, "g", "txy", 2, d, scope)
        self.a = _read_terms(a, "a", "tx", 1, d, scope)
        self.b = _read_terms(b, "b", "tx", 3, d, scope)
        self.payments = _read_payments(payments or {}, self.T, d, scope)
        self.exact = None if exact is None else Coefficient(exact, ("exact",), "tx", d, scope)
        with under("exact_y0"):
            self.exact_y0 = None if exact_y0 is None else scope.number(exact_y0)
        if self.exact is not None and self.exact_y0 is None:
            with np.errstate(all="ignore"):
                self.exact_y0 = float(np.ravel(self.exact(0.0, [np.zeros(1)] * d))[0])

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

        The last axis has length 1 if μ does not depend on x.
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


def _read_uncertainty(variance: Any, covariances: Any, scope: Scope) -> np.ndarray:
    if (variance is None) == (covariances is None):
        raise InputError("give either 'variance: [low, high]' or 'covariances: [Q1, Q2, ...]'")
    if variance is None:
        with under("covariances"):
            return read_covariances(covariances, scope)
    with under("variance"):
        low, high = scope.interval(variance)
        if low < 0 or not 1e-100 < high < 1e100:
            raise InputError("the lower end must not be negative, and the upper must be positive")
    return np.array([low, high]).reshape(2, 1, 1)


def _read_terms(
    value: Any, key: str, arguments: str, rank: int, d: int, scope: Scope
) -> list[Term]:
    """The distinct nonzero entries of a vector, matrix or tensor, each with where it stands."""
    shape = (d,) * rank
    given: list[tuple[tuple[int, ...], Any]]
    with under(key):
        if d == 1 and not is_list(value):
            given = [((), value)]
        elif callable(value):
            check_signature(value, arguments)
            given = [(index, _entry_of(value, index)) for index in np.ndindex(shape)]
        elif not is_list(value) and str(value).strip() in ("0", "0.0"):
            given = []
        else:
            given = entries(value, shape)
    terms: dict[str, Term] = {}
    for index, entry in given:
        coefficient = Coefficient(entry, (key, *index), arguments, d, scope)
        if not coefficient.is_zero:
            term = terms.setdefault(coefficient.identity, Term(coefficient, np.zeros(shape)))
            term.mask[index] = 1
    return list(terms.values())


def _entry_of(function: Callable[..., Any], index: tuple[int, ...]) -> Callable[..., Any]:
    def entry(*arguments: Any) -> Any:
        value = function(*arguments)
        for i in index:
            value = value[i]
        return value

    return entry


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
