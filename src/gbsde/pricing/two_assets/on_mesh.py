"""Any legs as a System for the implicit engine, in today's money.

The state is w = axes·x, where x is as in `Claim.prices`. With an American leg there are two
regimes: the European legs alone, and all legs. Exercise is the switch from the second to the first.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gbsde.errors import ToleranceError
from gbsde.model.coefficient import Points
from gbsde.model.system import LOWER, STOP, UPPER, Kink, Operator, Payment, Switch, System
from gbsde.pricing.claim import Claim
from gbsde.pricing.terms.legs import CheckedLeg
from gbsde.pricing.two_assets.shape import Ridge, peaks
from gbsde.scheme.api import solve_system
from gbsde.scheme.solution import Solution

_FINEST = 0.1  # standard deviations: a narrower ridge gets the mesh of one this wide
_WIDEST = 16.0  # standard deviations of w in a window


class _Generator:
    is_linear, uses_time = True, False

    def __init__(self, claim: Claim, scenarios: np.ndarray, axes: np.ndarray) -> None:
        self.covariances = scenarios
        drift = -np.einsum("sii->si", scenarios) * claim.volatility[:, 1] / 2 @ axes.T
        self._operator = Operator(
            (axes @ scenarios @ axes.T / 2)[..., None], drift[..., None], 0, 0
        )

    def __call__(self, t: float, x: Points, y: Any, gradient: Any) -> Operator:
        return self._operator

    def z(self, times: np.ndarray, axes: Points, gradient: np.ndarray) -> np.ndarray:
        return gradient

    def kinks(self, sample: np.ndarray) -> list[Kink]:
        return []


class _Payoff(NamedTuple):
    claim: Claim
    legs: list[CheckedLeg]
    to_x: np.ndarray

    def __call__(self, t: Any, x: Points) -> Any:
        prices = self.claim.prices(t, [a * x[0] + b * x[1] for a, b in self.to_x])
        total = sum(leg.quantity * leg.payoff(leg.maturity, prices) for leg in self.legs)
        return np.exp(-self.claim.curve.integral(t)) * total

    def kinks(self, t: float, sample: np.ndarray) -> list[Kink]:
        return []


def to_system(claim: Claim, sign: int, scenarios: np.ndarray, ridge: Ridge | None) -> System:
    """For the upper price of `sign` times the claim, on the axes of a ridge or those of x."""
    matrix = ridge.axes if ridge else np.eye(2)
    to_x, deviation = np.linalg.inv(matrix), np.sqrt(claim.maturity)
    european = [leg for leg in claim.legs if not leg.has_early_exercise]
    american = [leg for leg in claim.legs if leg.has_early_exercise]
    horizons = [max(leg.maturity for leg in european)] if european else []
    horizons += [claim.maturity] if american else []
    payments, switches, last = [], [], len(horizons) - 1
    for date in sorted({leg.maturity for leg in european}):
        payoff = _Payoff(claim, [leg for leg in european if leg.maturity == date], to_x)
        payments.append(Payment(date, payoff, sign, range(last + 1)))
    for leg in american:
        payoff, kind = _Payoff(claim, [leg], to_x), LOWER if sign * leg.quantity > 0 else UPPER
        start, target = leg.exercise_from or 0.0, 0 if european else STOP
        payments.append(Payment(leg.maturity, payoff, sign, [last]))
        switches.append(Switch(kind, start, leg.maturity, payoff, sign, [last], [target]))
    return System(
        T=claim.maturity,
        x0=(0.0, 0.0),
        generator=_Generator(claim, scenarios, matrix),
        horizons=horizons,
        starts=[last],
        payments=payments,
        switches=switches,
        reach=lambda w: [deviation * w] * 2,
        focus=(ridge.centre, max(min(ridge.width, ridge.least), _FINEST)) if ridge else None,
    )


def coarse_price(
    claim: Claim, ridge: Ridge | None, sign: int, scenarios: np.ndarray, *_: Any, steps: int = 16
) -> float:
    width = 5 + claim.volatility.max() * np.sqrt(claim.maturity)
    system = to_system(claim, sign, scenarios, ridge)
    return solve_system(system, steps=steps, frames=1, window=0.1, width=width)[0].y0


def upper_solution(
    claim: Claim,
    sign: int,
    scenarios: np.ndarray,
    ridge: Ridge | None,
    window: float | None,
    **options: Any,
) -> tuple[Solution, str]:
    """The best solution over x, and what kept it from the tolerance, if anything."""
    wanted = window or 0.05
    stretch = float(np.abs(ridge.axes).sum(axis=1).max()) if ridge else 1.0
    if ridge:
        wanted = min(wanted, _WIDEST / stretch)
    options |= {"window": wanted * stretch, "frames": None if window else 1}
    to_x = np.linalg.inv(ridge.axes) if ridge else np.eye(2)
    system = replace(to_system(claim, sign, scenarios, ridge), peaks=peaks(claim, to_x))
    try:
        (found,), hindrance = solve_system(system, **options), ""
    except ToleranceError as error:
        (found,), hindrance = error.best, error.reason
    return ridge.over_x(found, wanted * np.sqrt(claim.maturity)) if ridge else found, hindrance
