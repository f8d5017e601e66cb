"""The drivers f and g, which add f + g:Q to Y per unit of time under the scenario Q."""

from collections.abc import Sequence

import numpy as np

from gbsde.model.coefficient import Coefficient, Points
from gbsde.model.terms import Term


class Drivers:
    """g is a sum of terms, each a coefficient times a mask. `shares` holds each mask:Q.

    z is a list of arrays, one for each axis, or None if no driver uses it.
    """

    def __init__(self, f: Coefficient, g: Sequence[Term], covariances: np.ndarray) -> None:
        self.f, self.g = f, [term.coefficient for term in g]
        self.masks = [term.mask for term in g]
        shares = [(covariances * mask).sum(axis=(1, 2)) for mask in self.masks]
        self.shares = np.reshape(shares, (len(g), len(covariances)))
        self.all = (f, *self.g)
        self.is_zero = f.is_zero and not g
        self.use_z = any("z" in driver.uses for driver in self.all)

    def check_finite(self, t: float, x: Points, y: np.ndarray, z: Points | None) -> None:
        """Let a formula that is not finite name itself, as the best explanation of a failure."""
        for driver in self.all:
            driver(t, x, y, z)

    def values(self, t: float, x: Points, y: np.ndarray, z: Points | None) -> np.ndarray:
        """f and the terms of g, finite or not, as (drivers, *y.shape)."""
        return np.array([np.broadcast_to(c.unchecked(t, x, y, z), y.shape) for c in self.all])

    def slopes_in_y(
        self, t: float, x: Points, y: np.ndarray, z: Points | None, nudge: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Secants of f as (points,), and of g:Q as (scenarios, points)."""
        return self._split((self.values(t, x, y + nudge, z) - self.values(t, x, y, z)) / nudge)

    def slopes_in_z(
        self, t: float, x: Points, y: np.ndarray, z: Points, nudge: float
    ) -> np.ndarray:
        """Secants of f + g:Q in z, as (scenarios, d, points). They act on Y as a drift does."""
        base, slopes = self.values(t, x, y, z), []
        for axis in range(len(z)):
            moved = [part + nudge * (i == axis) for i, part in enumerate(z)]
            from_f, from_g = self._split((self.values(t, x, y, moved) - base) / nudge)
            slopes.append(from_f + from_g)
        return np.stack(slopes, axis=1)

    def _split(self, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        slopes = slopes.reshape(len(slopes), -1)
        slopes[~np.isfinite(slopes)] = 0
        return slopes[0], self.shares.T @ slopes[1:]
