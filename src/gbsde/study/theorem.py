"""What Jiang and Hu's convergence theorem proves for a problem.

It takes a variance that stays above 0, and drivers in t and y alone. Order ½ needs φ, f, g, a and b
to be Lipschitz, and a and b to be bounded. Order 1 needs also θ2 = 0, an a and b that do not depend
on x, and f, g and u with two bounded derivatives, which we take to follow from smooth φ, f and g.
"""

from math import nan
from typing import NamedTuple

import numpy as np

from gbsde.model.problem import Problem
from gbsde.model.uncertainty import Box
from gbsde.study.regularity import Smoothness, regularity

_SINGULAR = 1e-12  # a matrix's least eigenvalue is 0 but for rounding, relative to its largest


class Coverage(NamedTuple):
    unmet: list[str]  # what the problem has that the theorem's assumptions exclude
    is_regular: bool  # enough for order 1, if g is explicit
    has_g: bool

    def order(self, theta: tuple[float, float] | None) -> float:
        """NaN if none is proved. Only the θ-scheme has a θ."""
        if theta is None or self.unmet:
            return nan
        is_explicit_in_g = theta[1] == 0 or not self.has_g
        return 1.0 if self.is_regular and is_explicit_in_g else 0.5


def _extreme_covariances(problem: Problem) -> np.ndarray:
    """Enough to tell whether any is singular. A box may have too many corners to list."""
    box = problem.uncertainty
    if not isinstance(box, Box):
        return problem.covariances
    return np.concatenate([box.correlations * np.outer(ends, ends) for ends in box.volatility.T])


def coverage(problem: Problem) -> Coverage:
    has_g = bool(problem.g)
    if other_terms := problem.beyond_paper + (["a payment"] if problem.payments else []):
        return Coverage(other_terms, is_regular=False, has_g=has_g)
    terminal = regularity(problem.terminal, problem)
    drivers = [regularity(driver, problem) for driver in problem.drivers]
    drifts = [regularity(term.coefficient, problem) for term in problem.a + problem.b]
    eigenvalues = np.linalg.eigvalsh(_extreme_covariances(problem))
    is_degenerate = eigenvalues.min() <= _SINGULAR * eigenvalues.max()
    # With a bounded φ, a driver such as y² can be cut off beyond the values of Y, as in Example 2.
    drivers_are_lipschitz = all(
        driver.is_locally_lipschitz and (driver.has_bounded_slope or terminal.is_bounded)
        for driver in drivers
    )
    drifts_are_tame = all(
        drift.is_locally_lipschitz and drift.has_bounded_slope and drift.is_bounded
        for drift in drifts
    )
    faults = {
        "a lower variance of 0": is_degenerate,
        "a terminal value that may jump or have a cusp": not terminal.is_locally_lipschitz,
        "a terminal value whose slope grows without bound": not terminal.has_bounded_slope,
        "a driver that depends on x": any("x" in driver.uses for driver in problem.drivers),
        "a driver that may not be Lipschitz": not drivers_are_lipschitz,
        "an a or b that may not be bounded and Lipschitz": not drifts_are_tame,
    }
    is_smooth = all(part.smoothness is Smoothness.SMOOTH for part in (terminal, *drivers))
    return Coverage(
        [fault for fault, present in faults.items() if present],
        is_regular=is_smooth and "x" not in problem.drift_uses,
        has_g=has_g,
    )
