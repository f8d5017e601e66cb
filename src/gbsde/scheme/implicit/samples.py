"""The first levels on a line are so small that payoffs are much of their time. They share them."""

import numpy as np

from gbsde.model.system import Payoff


class Samples:
    """Payoffs at the nodes x, found once. A coarser level takes every 2nd, 4th or 8th value."""

    def __init__(self, x: np.ndarray) -> None:
        self.x = x
        self._known: dict[tuple[int, float], np.ndarray] = {}

    def __call__(self, payoff: Payoff, t: float, nodes: int) -> np.ndarray:
        key = id(payoff), t
        if key not in self._known:
            self._known[key] = payoff(t, [self.x]) + np.zeros(len(self.x))
        return self._known[key][:: (len(self.x) - 1) // (nodes - 1)]
