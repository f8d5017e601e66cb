"""The time step of `block` in one dimension, where it is explicit and has one substep.

B then moves by ±h with a probability p that depends on the scenario, or it stays, so

    Y^n(x) = max over scenarios of ( p W₋ V(x - h) + (1 - 2p) U(x) + p W₊ V(x + h) ),

with U = Y^{n+1} + Δt f, V = U + h² g, and W the weight. With no driver, the M substeps of a step
are that rule M times. Refining to a tolerance takes thousands of such steps, on grids so small that
the lattice's bookkeeping would be most of the time.
"""

from types import ModuleType

import numpy as np

from gbsde.scheme.lattice.drivers import Drivers
from gbsde.scheme.lattice.equation import Dynamics
from gbsde.scheme.lattice.grid import Grid, resize
from gbsde.scheme.lattice.law import Law
from gbsde.scheme.lattice.scheme import Scheme, is_same_length
from gbsde.scheme.lattice.step import Values, best_scenario
from gbsde.scheme.lattice.weight import Weight, edge_weights

_LEAP = 16  # the points kept may exceed those needed by one part in so many


class LineStep:
    """Call it for n = N-1, …, 0 in turn. `work` counts the lattice edges swept."""

    def __init__(
        self, dynamics: Dynamics, drivers: Drivers, scheme: Scheme, grid: Grid, backend: ModuleType
    ) -> None:
        self._drivers, self._scheme, self._grid = drivers, scheme, grid
        self._diffuse = backend.diffuse
        self._weight = Weight(dynamics)
        self._drift_on, self._drift_uses = dynamics.drift_on, dynamics.drift_uses
        self._delta, self._half = 0.0, 0
        self.work = 0

    def __call__(self, n: int, y: np.ndarray, half: np.ndarray, scenarios: bool) -> Values:
        """Y^n on at least `half` points to each side of x0, from y = Y^{n+1}."""
        t, t_next, dt = self._scheme.step(n)
        stride, substeps = self._grid.stride, self._scheme.substeps
        self._cover(int(half[0]))
        self._fit(dt / substeps)
        weights = self._weights_at(t) if self._fixed is None else self._fixed
        self.work += 3 * len(weights) * substeps * len(y)
        if substeps > 1:  # no driver and a fixed drift, so all points share their nodes
            y = self._diffuse(y, weights[[0, -1], :, 0], stride, substeps - 1)
        wide = np.array([self._half + stride])
        z = [resize(self._grid.gradient(y)[0], wide)] if self._drivers.use_z else None
        y = resize(y, wide)

        stay = moved = y if self._f is None else y + self._delta * self._f(t_next, y, z)
        for g in self._g:
            moved = moved + self._square * g(t_next, y, z)  # Δ<B> is δξ², and 0 if B stays
        children = np.array([moved[: -2 * stride], stay[stride:-stride], moved[2 * stride :]])
        if weights.shape[2] == 1:
            options = weights[:, :, 0] @ children
        else:
            options = np.einsum("skp,kp->sp", weights, children)
        beyond = self._half - int(self._grid.reported[0]) * stride - 1
        worst = best_scenario(options[:, beyond:-beyond]) if scenarios else None
        return np.maximum(options[0], options[-1]), worst

    def _fit(self, delta: float) -> None:
        """Prepare for substeps of length `delta`."""
        if not is_same_length(delta, self._delta):
            law = self._scheme.law.stretched(self._grid.stretch(self._scheme.law, delta))
            order = np.argsort(law.moves[:, 0])
            self._law = Law(law.moves[order], law.unit, law.probabilities[:, order])
            self._delta, self._square = delta, delta * float(law.unit[0]) ** 2
            self._fixed = None if self._drift_uses else self._weights_at(0.0)

    def _cover(self, half: int) -> None:
        """Follow the shrinking domain in leaps, between which terms in x alone stay as they are."""
        if not half <= self._half <= half + half // _LEAP:
            self._half = half
            drivers, stride = self._drivers, self._grid.stride
            x = self._grid.axes(np.array([half + stride]))
            self._f = None if drivers.f.is_zero else drivers.f.on(x)
            self._g = [g.on(x) for g in drivers.g]
            self._drift = self._drift_on([x[0][stride:-stride]])

    def _weights_at(self, t: float) -> np.ndarray:
        tilts = self._weight.tilts(self._drift(t) * self._delta**0.5, self._law)
        return edge_weights(self._law, tilts, self._scheme.regularised)
