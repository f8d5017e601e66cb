"""Finite differences in one dimension. The steps themselves are compiled, in `kernels`."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from gbsde.errors import ConvergenceError
from gbsde.model.system import Kink, Operator, Payoff, System
from gbsde.scheme.engine import Cost
from gbsde.scheme.implicit.room import ROWS
from gbsde.scheme.implicit.stepper import Stepper
from gbsde.scheme.native.machine_code import call

_GAUSS = (1 + np.array([[-1], [1]]) / np.sqrt(3)) / 2


class Line(Stepper):
    def __init__(self, system: System, axes: Sequence[np.ndarray], origin: int) -> None:
        super().__init__(system, axes, origin)
        nodes, controls = len(axes[0]), len(system.generator.covariances)
        self._operator = np.zeros((4, controls, nodes))
        self._room = np.empty((controls, 4, nodes)), np.zeros((len(ROWS), nodes + 2))
        self._edges = np.empty(nodes + 1, dtype=np.int64)
        self._ends, self._links, self._weights = _links(system)
        self._solves = np.zeros(1, dtype=np.int64)

    @staticmethod
    def cost(system: System, nodes: int) -> Cost:
        controls, probes = len(system.generator.covariances), len(system.probes)
        per_node = 6 + 6 * controls + 10 * bool(system.switches) + probes / 2
        return Cost(1e-9 * per_node * nodes, 8 * nodes * (4 + 2 * probes))

    def sample(self, payoff: Payoff, t: float, kinks: Sequence[Kink]) -> np.ndarray:
        (x,) = self.points
        values = payoff(t, [x]) + np.zeros(len(x))
        if not kinks:
            return values
        positions, jumps = np.array([(kink.position, kink.jump) for kink in kinks]).T
        edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
        owners = edges.searchsorted(positions) - 1
        nodes = np.unique(owners)
        left, right = edges[nodes], edges[nodes + 1]
        cuts = np.sort(np.concatenate([left, right, positions]))
        lengths = cuts[1:] - cuts[:-1]
        sampled = payoff(t, [np.append(cuts[:-1] + _GAUSS * lengths, [left, right])])
        pieces, (at_left, at_right) = (
            p.reshape(2, -1) for p in np.split(sampled, [2 * len(lengths)])
        )
        owner = edges.searchsorted(cuts[:-1] + lengths / 2) - 1
        mean = np.bincount(owner, lengths * pieces.mean(axis=0), len(x))[nodes] / (right - left)
        # A node is off the middle of an uneven cell, which would shift a continuous payoff.
        shift = (at_right - at_left) * ((left + right) / 2 - x[nodes]) / (right - left)
        mean -= np.where(np.bincount(owners, jumps)[nodes], 0, shift)
        values[nodes] = np.where(np.isnan(mean), values[nodes], mean)
        return values

    def set_operator(self, operator: Operator) -> None:
        table = self._operator
        table[0], table[1] = operator.diffusion[:, 0, 0], operator.drift[:, 0]
        table[2], table[3] = operator.rate, operator.source
        if self.is_upwind:  # which is a central difference, and this much more diffusion
            cells, drift = np.diff(self.points[0]), table[1, :, 1:-1]
            table[0, :, 1:-1] += np.maximum(drift * cells[1:], -drift * cells[:-1]) / 2

    def advance(
        self,
        coefficients: np.ndarray,
        live: np.ndarray,
        table: np.ndarray,
        payoffs: np.ndarray,
        average: bool = False,
    ) -> None:
        _, controls, nodes = self._operator.shape
        sizes = [nodes, controls, len(live), payoffs.shape[1], len(coefficients)]
        state = [self.history, self.tangents, self.slopes, *self._room]
        call(
            "gbsde.scheme.implicit.kernels.advance",
            [*sizes, len(self.system.probes), self.origin, average],
            [live, table, self._ends, self._links, self.choices, self._edges, self._solves],
            [self.points[0], self._operator, self._weights, payoffs, coefficients, *state],
        )
        if self._solves[0] < 0:
            raise ConvergenceError("the policy iteration does not settle")
        self.work = 3 * nodes * int(self._solves[0])


@lru_cache(maxsize=1)
def _links(system: System) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows ends[r] … ends[r + 1] hold (switch, kind, target) for regime r; and the weights."""
    regimes = len(system.horizons)
    links = [
        (source, index, switch.kind, target % (regimes + 1))
        for index, switch in enumerate(system.switches)
        for source, target in zip(switch.sources, switch.targets, strict=True)
    ]
    rows = np.array(sorted(links), dtype=np.int64).reshape(-1, 4)
    weights = np.array([switch.weight for switch in system.switches], dtype=float)
    return rows[:, 0].searchsorted(np.arange(regimes + 1)), rows[:, 1:].copy(), weights
