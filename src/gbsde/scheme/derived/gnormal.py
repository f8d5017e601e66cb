"""The G-normal distribution, which is that of B_1.

Its upper expectation of φ is u(0, 0), where u_t + ½ max over q of q u_xx = 0 and u(1, x) = φ(x).

For the indicator of x ≤ c, u is concave left of c and convex right of it. So it is a normal
distribution function on each side, with the least variance on the left and the greatest on the
right. Matching the values and the slopes at c gives the closed forms below.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from gbsde.errors import InputError, under
from gbsde.formulas.formula import Number, Scope
from gbsde.model.coefficient import Function
from gbsde.model.problem import Problem
from gbsde.scheme.api import solve


class Pair(NamedTuple):
    """lower ≤ upper. Both are numbers, or arrays shaped as the argument."""

    lower: Any
    upper: Any


class GNormal:
    """A normal distribution of mean 0, whose variance may change at will within a band.

    >>> normal = GNormal(variance=(0.25, 1))
    >>> [round(value, 4) for value in normal.expect("x^3")]
    [-0.4994, 0.4994]

    Args:
        variance: (low, high), or one number for the ordinary normal distribution.
    """

    def __init__(self, variance: Number | Sequence[Number]) -> None:
        with under("variance"):
            self.variance = low, high = Scope().interval(variance)
            if low < 0 or high == 0:
                raise InputError("needs 0 ≤ low ≤ high, and a positive high")
        self._low, self._high = np.sqrt(self.variance)  # the standard deviations

    def __repr__(self) -> str:
        return f"GNormal(variance={self.variance})"

    def expect(self, function: Function, tol: float | None = None) -> Pair:
        """The least and the greatest mean of a formula in x, or of a callable on arrays.

        Each is within `tol`, which is 1e-5 by default, or else a ToleranceError is raised.
        """
        try:
            problem = Problem(T=1, variance=self.variance, terminal=function)
            # The implicit engine refines its mesh at a jump, where the lattice needs ever more
            # steps.
            upper, lower = (
                solve(problem, engine="implicit", tol=tol, frames=1, lower=is_lower).y0
                for is_lower in (False, True)
            )
        except InputError as error:
            error.key = ("function",) if error.key == ("terminal",) else error.key
            raise
        return Pair(lower, upper)

    def cdf(self, x: Any) -> Pair:
        """The least and the greatest probability of a value up to x."""
        x = _numbers(x, "x")
        low, high = self._low, self._high
        return _pair(_distribution(x, left=low, right=high), _distribution(x, left=high, right=low))

    def quantile(self, p: Any) -> Pair:
        """The least and the greatest p-quantile: where the upper and the lower `cdf` reach p."""
        p = _numbers(p, "p")
        if np.any((p <= 0) | (p >= 1)):
            raise InputError("a probability must lie strictly between 0 and 1", "p")
        low, high = self._low, self._high
        return _pair(_quantile(p, left=high, right=low), _quantile(p, left=low, right=high))


# Each of the two distribution functions is that of two half normals, with the standard deviations
# `left` and `right` on the two sides of 0, and with one density at 0. A deviation may be 0, so the
# side that is not taken may be undefined.


@np.errstate(all="ignore")
def _distribution(x: np.ndarray, left: float, right: float) -> np.ndarray:
    at_zero = left / (left + right)
    below = 2 * at_zero * ndtr(x / left)
    above = 1 - 2 * (1 - at_zero) * ndtr(-x / right)
    return np.select([x < 0, x > 0], [below, above], at_zero)


@np.errstate(all="ignore")
def _quantile(p: np.ndarray, left: float, right: float) -> np.ndarray:
    at_zero = left / (left + right)
    below = left * ndtri(p / (2 * at_zero))
    above = -right * ndtri((1 - p) / (2 * (1 - at_zero)))
    return np.where(p <= at_zero, below, above)


def _numbers(value: Any, name: str) -> np.ndarray:
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "iuf" or np.isnan(numbers).any():
        raise InputError(f"expected a number or an array of numbers, not {value!r:.60}", name)
    return numbers.astype(float)


def _pair(lower: np.ndarray, upper: np.ndarray) -> Pair:
    return Pair(lower, upper) if lower.ndim else Pair(float(lower), float(upper))
