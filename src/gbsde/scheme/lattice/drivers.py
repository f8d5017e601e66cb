"""The drivers f and g, which add f + g:Q to Y per unit of time under the scenario Q."""

from collections.abc import Sequence

import numpy as np

from gbsde.model.coefficient import Coefficient, Points
from gbsde.model.terms import Term


class Drivers:
    """g is a sum of terms, each a coefficient times a mask. `shares` holds each mask:Q."""

    def __init__(self, f: Coefficient, g: Sequence[Term], covariances: np.ndarray) -> None:
        self.f, self.g = f, [term.coefficient for term in g]
        self.masks = [term.mask for term in g]
        shares = [(covariances * mask).sum(axis=(1, 2)) for mask in self.masks]
        self.shares = np.reshape(shares, (len(g), len(covariances)))
        self.all = (f, *self.g)
        self.is_zero = f.is_zero and not g

    def check_finite(self, t: float, x: Points, y: np.ndarray) -> None:
        """Let a formula that is not finite name itself, as the best explanation of a failure."""
        for driver in self.all:
            driver(t, x, y)

    def slopes_in_y(
        self, t: float, x: Points, y: np.ndarray, nudge: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Secants of f as (points,), and of g:Q as (scenarios, points)."""
        changes = [c.unchecked(t, x, y + nudge) - c.unchecked(t, x, y) for c in self.all]
        slopes = np.nan_to_num([(change / nudge).ravel() for change in changes], posinf=0, neginf=0)
        return slopes[0], self.shares.T @ slopes[1:]
