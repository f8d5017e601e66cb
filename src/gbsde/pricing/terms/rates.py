"""Interest rates over time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gbsde.errors import InputError, under
from gbsde.formulas.formula import Scope, is_list
from gbsde.pricing.terms.times import Calendar

_ROUNDING = 1e-12  # forward rates come from differences, so equal ones may differ by this


class RateCurve:
    """A forward rate that is flat between `knots`: `forwards[i]` holds until `knots[i]`."""

    def __init__(self, forwards: Sequence[float], knots: Sequence[float] = ()) -> None:
        self.forwards, self.knots = tuple(forwards), tuple(knots)
        self._forwards, self._starts = np.array(forwards), np.array([0.0, *knots])
        self._integrals = np.append(0.0, np.cumsum(self._forwards[:-1] * np.diff(self._starts)))

    def forward(self, t: Any) -> Any:
        """r(t). At a knot, the rate that starts there."""
        if not self.knots:
            return self.forwards[0] + 0.0 * t
        return self._forwards[self._piece(t)]

    def integral(self, t: Any) -> Any:
        """∫₀ᵗ r, so that exp(-integral) discounts from t to today."""
        if not self.knots:
            return self.forwards[0] * t
        piece = self._piece(t)
        return self._integrals[piece] + self._forwards[piece] * (t - self._starts[piece])

    def zero_rate(self, t: float) -> float:
        """The flat rate that discounts from t as the curve does."""
        return float(self.integral(t) / t) if self._piece(t) else self.forwards[0]

    def _piece(self, t: Any) -> Any:
        return self._starts[1:].searchsorted(t, side="right")


def read_rate(value: Any, scope: Scope) -> float:
    rate = scope.number(value)
    if abs(rate) >= 1 and "%" not in str(value):
        raise InputError(f"{rate:g} means {100 * rate:g}%; write {rate / 100:g} or {rate:g}%")
    return rate


def read_curve(value: Any, calendar: Calendar) -> RateCurve:
    """A number, or zero rates by time. The last forward rate holds on beyond the last time."""
    if not hasattr(value, "items") and not is_list(value):
        return RateCurve([read_rate(value, calendar.scope)])
    forwards: list[float] = []
    starts: list[float] = []
    start = integral = 0.0
    for time, (key, given) in calendar.schedule(value, "{3m: 0.03, 1y: 0.035}").items():
        with under(key):
            if time <= 0:
                raise InputError("a zero rate needs a time after the valuation date")
            zero = read_rate(given, calendar.scope)
        forward = (zero * time - integral) / (time - start) if start else zero
        if not forwards or abs(forward - forwards[-1]) > _ROUNDING:
            forwards.append(forward)
            starts.append(start)
        start, integral = time, zero * time
    if not forwards:
        raise InputError("the curve is empty; give a number, or rates such as {1y: 0.035}")
    return RateCurve(forwards, starts[1:])


def check_borrowing(borrow: RateCurve, lend: RateCurve, horizon: float) -> None:
    """Borrowing below the lending rate would be an arbitrage."""
    for t in sorted({0.0, *(knot for knot in borrow.knots + lend.knots if knot < horizon)}):
        if borrow.forward(t) < lend.forward(t) - _ROUNDING:
            has_curve = borrow.knots or lend.knots
            when = f" (as forward rates from {t:.4g} years)" if has_curve else ""
            raise InputError(
                f"must not be below the rate, but is {borrow.forward(t):.4g} "
                f"against {lend.forward(t):.4g}{when}"
            )
