"""A portfolio of European payoffs, and the market that it lives in."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from gbsde.model.coefficient import Coefficient, Function
from gbsde.model.errors import InputError, under
from gbsde.model.formulas.formula import Number, Scope, entries, is_list

MAX_LEGS = 1000
MAX_CORRELATION = 0.99


class Leg(NamedTuple):
    """`quantity` times `payoff`, paid after `maturity` years.

    The payoff is a formula in S (S1 and S2 for two assets), or a callable of S (S[0] and S[1]).
    """

    payoff: Function
    maturity: Number
    quantity: Number = 1


class Cashflow(NamedTuple):
    """A leg, checked."""

    payoff: Coefficient
    maturity: float
    quantity: float


class Claim:
    """European legs on one or two assets whose volatilities are known only within intervals.

    Args:
        spot: today's price, or a list of two.
        volatility: [low, high] as fractions per √year, or a list of two such intervals.
        legs: Legs, or mappings with the same keys.
        rate: the continuously compounded interest rate.
        dividend: the continuous dividend yield, for all assets or one each.
        correlation: [low, high], for two assets. The default is 0.
        parameters: named constants for formulas.
        definitions: named formulas, such as {"call(K)": "max(S - K, 0)"}.

    Raises:
        InputError: with the key, what is wrong, and what would do.
    """

    def __init__(
        self,
        *,
        spot: Any,
        volatility: Any,
        legs: Sequence[Leg | Mapping[str, Any]],
        rate: Number = 0,
        dividend: Any = 0,
        correlation: Any = None,
        parameters: Mapping[str, Number] | None = None,
        definitions: Mapping[str, Number] | None = None,
    ) -> None:
        scope = Scope(parameters, definitions, reserved=("S", "S1", "S2"))
        with under("spot"):
            self.assets = n = len(spot) if is_list(spot) else 1
            if n not in (1, 2):
                raise InputError(f"there are {n} assets; the limit is 2")
            self.spot = scope.numbers(spot if is_list(spot) else [spot], (n,))
            if self.spot.min() <= 0:
                raise InputError("a price must be positive")
        with under("volatility"):
            self.volatility = _read_volatilities(volatility, n, scope)
        with under("rate"):
            self.rate = _read_rate(rate, scope)
        with under("dividend"):
            given = entries(dividend if is_list(dividend) else [dividend] * n, (n,))
            self.dividend = np.array([_read_rate(entry, scope) for _, entry in given])
        with under("correlation"):
            self.correlation = _read_correlation(correlation, n, scope)
        if not is_list(legs) or not 1 <= len(legs) <= MAX_LEGS:
            raise InputError(f"expected a list of 1 to {MAX_LEGS} legs", "legs")
        self.legs = [_read_leg(leg, index, n, scope) for index, leg in enumerate(legs)]
        self._check_payoffs()

    @property
    def maturity(self) -> float:
        """That of the last leg."""
        return max(leg.maturity for leg in self.legs)

    def prices(self, t: Any, x: Sequence[np.ndarray]) -> list[np.ndarray]:
        """S_t = S_0 exp((rate - dividend) t + σ_high x) for each asset."""
        growth, high = self.rate - self.dividend, self.volatility[:, 1]
        return [self.spot[i] * np.exp(growth[i] * t + high[i] * x[i]) for i in range(self.assets)]

    def due(self, date: float, x: Sequence[np.ndarray]) -> Any:
        """Today's value of all that is paid on `date`."""
        prices = self.prices(date, x)
        legs = (leg for leg in self.legs if leg.maturity == date)
        total = sum(leg.quantity * leg.payoff.unchecked(date, prices) for leg in legs)
        return np.exp(-self.rate * date) * total

    def only(self, leg: Cashflow) -> "Claim":
        """One leg by itself."""
        claim = copy(self)
        claim.legs = [leg]
        return claim

    def at_mid_volatility(self) -> "Claim":
        """The same legs with every interval shrunk to its middle."""
        claim = copy(self)
        claim.volatility = self.volatility.mean(axis=1, keepdims=True).repeat(2, axis=1)
        claim.correlation = (sum(self.correlation) / 2,) * 2
        return claim

    @np.errstate(all="ignore")
    def _check_payoffs(self) -> None:
        z = np.meshgrid(*[np.linspace(-8, 8, 65)] * self.assets)
        for payoff, maturity, _ in self.legs:
            payoff(maturity, self.prices(maturity, [axis * np.sqrt(maturity) for axis in z]))


def _read_volatilities(value: Any, assets: int, scope: Scope) -> np.ndarray:
    nested = is_list(value) and any(is_list(entry) for entry in value)
    if assets == 2 and not nested:
        raise InputError("two assets need two intervals, such as [[0.1, 0.2], [0.1, 0.2]]")
    intervals = []
    for key, given in entries(value, (assets,)) if nested else [((), value)]:
        with under(*key):
            low, high = scope.interval(given)
            if high > 3 and "%" not in str(given[1] if is_list(given) else given):
                raise InputError(
                    f"{high:g} means {100 * high:g}%; write percentages as fractions, "
                    f"[{low / 100:g}, {high / 100:g}], or with their sign, [{low:g}%, {high:g}%]"
                )
            if low < 0 or high < 1e-6:
                raise InputError(
                    "the lower end must not be negative, and the upper must be positive"
                )
        intervals.append((low, high))
    return np.array(intervals)


def _read_rate(value: Any, scope: Scope) -> float:
    rate = scope.number(value)
    if abs(rate) >= 1 and "%" not in str(value):
        raise InputError(f"{rate:g} means {100 * rate:g}%; write {rate / 100:g} or {rate:g}%")
    return rate


def _read_correlation(value: Any, assets: int, scope: Scope) -> tuple[float, float]:
    if value is None:
        return 0.0, 0.0
    if assets == 1:
        raise InputError("needs two assets; remove it, or give two spots")
    low, high = scope.interval(value)
    if max(-low, high) > MAX_CORRELATION:
        raise InputError(
            f"must lie within ±{MAX_CORRELATION}: no grid can follow a correlation of ±1"
        )
    return low, high


def _read_leg(leg: Leg | Mapping[str, Any], index: int, assets: int, scope: Scope) -> Cashflow:
    try:
        payoff, maturity, quantity = Leg(**leg) if isinstance(leg, Mapping) else Leg(*leg)
    except TypeError:
        raise InputError(
            "a leg has a payoff, a maturity and maybe a quantity", "legs", index
        ) from None
    with under("legs", index, "maturity"):
        years = scope.number(maturity)
        if not 1e-9 <= years <= 1000:
            raise InputError(f"expected a positive time in years, up to 1000, not {years:g}")
    with under("legs", index, "quantity"):
        amount = scope.number(quantity)
    # Rounded, so that 0.3 and 3 * 0.1 are one date.
    date = float(f"{years:.14g}")
    return Cashflow(
        Coefficient(payoff, ("legs", index, "payoff"), "S", assets, scope), date, amount
    )
