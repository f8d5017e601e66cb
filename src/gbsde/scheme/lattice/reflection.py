"""Obstacles. Y is clipped after each step and each payment, which is the increment of A."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gbsde.model.coefficient import Coefficient, Points

_ROUNDING = 1e-13  # a clip by less than this share of Y does not count as binding


class Obstacles(NamedTuple):
    lower: Coefficient | None
    upper: Coefficient | None

    @property
    def sides(self) -> dict[int, Coefficient]:
        """Those that exist, by their code in `Solution.binding`."""
        return {side: c for side, c in ((-1, self.lower), (1, self.upper)) if c is not None}

    def on(self, x: Points) -> Callable[[float, np.ndarray], np.ndarray]:
        """From t and values at the points x to those values, clipped."""
        bounds = [(side, obstacle.on(x)) for side, obstacle in self.sides.items()]

        def clip(t: float, y: np.ndarray) -> np.ndarray:
            for side, obstacle in bounds:
                y = (np.minimum if side > 0 else np.maximum)(y, obstacle(t))
            return y

        return clip

    def impose(self, t: float, x: Points, y: np.ndarray, binding: np.ndarray) -> np.ndarray:
        """y between the obstacles, and on them where `binding` says so."""
        for side, obstacle in self.sides.items():
            value: Any = obstacle(t, x)
            y = np.where((binding == side) | (side * (y - value) > 0), value, y)
        return y


def find_binding(free: np.ndarray, clipped: np.ndarray) -> np.ndarray:
    """-1 where the lower obstacle has raised Y, 1 where the upper has lowered it, and else 0."""
    excess = free - clipped
    return (np.sign(excess) * (np.abs(excess) > _ROUNDING * np.abs(free))).astype(np.int8)
