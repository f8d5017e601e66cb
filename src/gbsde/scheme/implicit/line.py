"""Finite differences in one dimension. `line_kernel` has the equation of a step, and solves it."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gbsde.errors import ConvergenceError
from gbsde.model.system import STOP, Kink, Operator, Payoff, System
from gbsde.scheme.implicit.step import Stepper
from gbsde.scheme.native.kernel import Kernel, floats, integers

_GAUSS = (1 + np.array([[-1], [1]]) / np.sqrt(3)) / 2  # the two-point rule on [0, 1]

_SHARED = {
    "live": integers("regimes"),
    "first_link": integers("regimes + 1"),
    "links": integers("links", 3),
    "weights": floats("switches"),
    "payoff_index": integers("switches"),
    "u": floats("regimes + 1", "nodes"),
    "tangents": floats("regimes + 1", "nodes", "tangents"),
    "binding": integers("regimes", "nodes"),
    "limits": floats(3, "nodes"),
}
_ADVANCE = Kernel(
    "gbsde.scheme.implicit.line_kernel.advance",
    **_SHARED,
    x=floats("nodes"),
    operator=floats(4, "controls", "nodes"),
    steps=floats("steps", 3),
    payoffs=floats("steps", "payoffs", "nodes"),
    origin=int,
    u_before=floats("regimes + 1", "nodes"),
    tangents_before=floats("regimes + 1", "nodes", "tangents"),
    policy=integers("regimes", "nodes"),
    time_derivative=floats("regimes"),
    rows=floats("controls", 4, "nodes"),
    runs=integers("nodes + 1"),
    workspace=floats(7, "nodes + 2"),
)
_DECIDE = Kernel(
    "gbsde.scheme.implicit.line_kernel.decide",
    **_SHARED,
    payoffs=floats("payoffs", "nodes"),
    averages=bool,
    workspace=floats(2, "nodes"),
)


class LineStepper(Stepper):
    """With `is_upwind` the drift is differenced upwind at every node, not only where it must be."""

    def __init__(self, system: System, axes: Sequence[np.ndarray], is_upwind: bool = False) -> None:
        super().__init__(system, axes)
        self._x, self._is_upwind = np.ascontiguousarray(axes[0]), is_upwind
        self._operator = np.zeros((4, self.controls, self.nodes))
        self._rows = np.empty((self.controls, 4, self.nodes))
        self._runs = np.empty(self.nodes + 1, dtype=np.int64)
        self._workspace = np.zeros((7, self.nodes + 2))
        self._shared = links_of(system)._asdict() | {
            "u": self.u,
            "tangents": self.tangents,
            "binding": self.binding,
            "limits": np.empty((3, self.nodes)),
        }

    def averaged(self, payoff: Payoff, t: float, kinks: Sequence[Kink]) -> np.ndarray:
        """A node's cell reaches halfway to its neighbours. It is cut into pieces at the kinks."""
        x = self._x
        values = payoff(t, [x]) + np.zeros(len(x))
        if not kinks:
            return values
        positions = np.array([kink.position for kink in kinks])
        edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
        cell_of_kink = edges.searchsorted(positions) - 1
        cells = np.unique(cell_of_kink)
        left, right = edges[cells], edges[cells + 1]

        cuts = np.sort(np.concatenate([left, right, positions]))
        starts, lengths = cuts[:-1], np.diff(cuts)
        sampled = payoff(t, [np.append(starts + _GAUSS * lengths, [left, right])])
        in_pieces, at_edges = np.split(sampled, [2 * len(lengths)])
        integrals = lengths * in_pieces.reshape(2, -1).mean(axis=0)
        cell_of_piece = edges.searchsorted(starts + lengths / 2) - 1
        mean = np.bincount(cell_of_piece, integrals, len(x))[cells] / (right - left)

        # A node is off the middle of an uneven cell, which would shift a continuous payoff.
        at_left, at_right = at_edges.reshape(2, -1)
        shift = (at_right - at_left) * ((left + right) / 2 - x[cells]) / (right - left)
        has_jump = np.bincount(cell_of_kink, [kink.jump for kink in kinks])[cells] > 0
        mean -= np.where(has_jump, 0, shift)
        values[cells] = np.where(np.isnan(mean), values[cells], mean)
        return values

    def set_operator(self, operator: Operator) -> None:
        write_operator(operator, self._x, self._is_upwind, self._operator[None])

    def advance(
        self,
        coefficients: np.ndarray,
        live: np.ndarray,
        payoff_index: np.ndarray,
        payoffs: np.ndarray,
        guess: np.ndarray | None = None,
    ) -> None:
        solves = _ADVANCE(
            **self._shared,
            x=self._x,
            operator=self._operator,
            steps=coefficients,
            live=live,
            payoff_index=payoff_index,
            payoffs=payoffs,
            origin=self.origin,
            u_before=self.u_before,
            tangents_before=self.tangents_before,
            policy=self.policy,
            time_derivative=self.time_derivative,
            rows=self._rows,
            runs=self._runs,
            workspace=self._workspace,
        )
        if solves < 0:
            raise ConvergenceError("the policy iteration does not settle")
        self.work += 3 * self.nodes * solves

    def decide(
        self, live: np.ndarray, payoff_index: np.ndarray, payoffs: np.ndarray, averages: bool
    ) -> None:
        _DECIDE(
            **self._shared,
            live=live,
            payoff_index=payoff_index,
            payoffs=payoffs,
            averages=averages,
            workspace=np.empty((2, self.nodes)),
        )


def write_operator(operator: Operator, x: np.ndarray, is_upwind: bool, out: np.ndarray) -> None:
    """As the kernel takes it. `out` is (lines, 4, controls, nodes); points go line by line."""

    def by_line(values: Any) -> np.ndarray:
        values = np.atleast_2d(values)
        lines = len(out) if values.shape[1] > len(x) else 1
        return values.reshape(len(values), lines, -1).swapaxes(0, 1)

    diffusion, drift, rate, source = out.swapaxes(0, 1)
    diffusion[:], drift[:] = by_line(operator.diffusion[:, 0, 0]), by_line(operator.drift[:, 0])
    rate[:], source[:] = by_line(operator.rate), by_line(operator.source)
    if is_upwind:  # which is a central difference, and this much more diffusion
        cells, b = np.diff(x), drift[..., 1:-1]
        diffusion[..., 1:-1] += np.maximum(b * cells[1:], -b * cells[:-1]) / 2
    for side, *line in operator.reflections:
        # With u_x = s, Taylor's formula gives u_xx = 2 (u_inner - u_end) / h² + 2 side·s / h. The
        # first term is what the kernel makes of an inward drift 2A/h at an open end.
        end, inner = (0, 1) if side < 0 else (-1, -2)
        constant, factor = (by_line(values)[..., end] for values in line)
        if not np.isnan(constant).any():
            inward = 2 * diffusion[..., end] / abs(x[end] - x[inner])
            of_slope = drift[..., end] + side * inward
            source[..., end] += of_slope * constant
            rate[..., end] += of_slope * factor
            drift[..., end] = -side * inward


class Links(NamedTuple):
    """The rows first_link[r] … first_link[r + 1] of `links` lead out of the regime r."""

    first_link: np.ndarray
    links: np.ndarray  # rows of (switch, kind, target regime)
    weights: np.ndarray  # by switch


@lru_cache(maxsize=4)  # a large book has thousands, which all levels share, in each moved System
def links_of(system: System) -> Links:
    regimes = len(system.horizons)
    listed = [
        (source, index, switch.kind, regimes if target == STOP else target)  # the next row of u
        for index, switch in enumerate(system.switches)
        for source, target in zip(switch.sources, switch.targets, strict=True)
    ]
    rows = np.array(sorted(listed), dtype=np.int64).reshape(-1, 4)
    return Links(
        first_link=rows[:, 0].searchsorted(np.arange(regimes + 1)),
        links=rows[:, 1:].copy(),
        weights=np.array([switch.weight for switch in system.switches], dtype=float),
    )
