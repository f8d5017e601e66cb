"""Choose the covariance of one step on each path, and draw the increment of B under it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gbsde.scheme.native.kernel import Kernel, floats, integers
from gbsde.scheme.simulation.dynamics import Draw, Dynamics, Local
from gbsde.scheme.simulation.regression import cholesky
from gbsde.scheme.simulation.splines import ROWS, Basis, Curvature

_DRAW = Kernel(
    "gbsde.scheme.simulation.covariance_kernel.draw",
    chooses=bool,
    dt=float,
    **ROWS,
    slopes=floats("paths", "rows"),
    curvatures=floats("paths", "curvatures"),
    pairs=integers("pairs", 3),
    reach=integers("nodes", 2),
    entries=integers("entries", 2),
    diffusion=floats("entries", "paths"),
    ones=integers("ones", 3),
    terms=floats("terms", "paths"),
    low=floats("bands", "d"),
    high=floats("bands", "d"),
    matrices=floats("matrices", "d", "d"),
    roots=floats("matrices", "d", "d"),
    normals=floats("paths", "d"),
    volatilities=floats("paths", "d"),
    choices=integers("paths"),
    increment=floats("d", "paths"),
    variances=floats("d", "paths"),
    shares=floats("terms", "paths"),
    gains=floats("d", "paths"),
    gradients=floats("nodes", "d"),
    H=floats("d", "d"),
    vectors=floats(4, "d"),
)


class Scenario(NamedTuple):
    """A covariance that ignores u: one of the matrices, and where each σ_i lies in its band.

    `places` run from 0 at the lower end to 1 at the upper. They broadcast to (paths, d), and
    `matrix` to (paths,).
    """

    places: np.ndarray | float
    matrix: np.ndarray | int


class Drawn(NamedTuple):
    """`gains` are (d, paths), and those of holding the Hessian. Q = σ C σ on each path."""

    draw: Draw
    gains: np.ndarray
    volatilities: np.ndarray  # σ as (paths, d)
    choices: np.ndarray  # which matrix is C


class Chooser:
    """For one equation, whose points have so many `entries`, and whose Γ has those `matrices`."""

    def __init__(self, dynamics: Dynamics, entries: int, matrices: np.ndarray) -> None:
        self._dynamics, self._entries = dynamics, entries
        self.matrices = np.ascontiguousarray(matrices, dtype=float)
        self._layouts: dict[Basis, dict[str, np.ndarray]] = {}

    @cached_property
    def roots(self) -> np.ndarray:
        return np.array([cholesky(matrix) for matrix in self.matrices])

    def __call__(
        self,
        basis: Basis,
        curvature: Curvature,
        local: Local,
        ones: np.ndarray,
        normals: np.ndarray,
        dt: float,
        scenario: Scenario | None,
    ) -> Drawn:
        """With no scenario, the covariance is the worst for the Hessian and the terms."""
        (paths, d), (low, high, _) = normals.shape, local.covariances
        low, high = np.ascontiguousarray(low.T), np.ascontiguousarray(high.T)
        volatilities, choices = np.empty((paths, d)), np.zeros(paths, dtype=np.int64)
        if scenario is not None:
            volatilities[:], choices[:] = low + scenario.places * (high - low), scenario.matrix
        draw = Draw(np.empty((d, paths)), np.empty((d, paths)), np.empty(local.terms.shape))
        gains = np.empty((d, paths))
        if basis not in self._layouts:
            self._layouts[basis] = self._layout(basis)
        _DRAW(
            chooses=scenario is None,
            dt=dt,
            **basis.rows._asdict(),
            **curvature._asdict(),
            **self._layouts[basis],
            **draw._asdict(),
            entries=self._dynamics.entries,
            diffusion=local.diffusion,
            ones=ones,
            terms=local.terms,
            low=low,
            high=high,
            matrices=self.matrices,
            roots=self.roots,
            normals=normals,
            volatilities=volatilities,
            choices=choices,
            gains=gains,
            gradients=np.empty((self._entries + len(basis.rows.operations), d)),
            H=np.empty((d, d)),
            vectors=np.empty((4, d)),
        )
        return Drawn(draw, gains, volatilities, choices)

    def _layout(self, basis: Basis) -> dict[str, np.ndarray]:
        """`reach` has the range of noises that each node depends on.

        `pairs` has a row (a, b, k) for each part curvatures[k]·∇a ∇bᵀ of the Hessian.
        """
        rows, first = basis.rows, self._entries
        noises: list[list[int]] = [[] for _ in range(first)]
        for axis, noise in self._dynamics.entries.tolist():
            noises[axis].append(noise)
        for sources in np.split(rows.sources, rows.starts[1:])[:-1]:
            found = [noise for node in sources for noise in noises[node]]
            noises.append([min(found), max(found)] if found else [])
        reach = [(min(found), max(found) + 1) if found else (0, 0) for found in noises]

        pairs = [(first + row, first + row, row) for row in range(len(rows.operations))]
        for k, table in enumerate(basis.tables, start=len(rows.operations)):
            if len(table.factors) == 2:
                a, b = (first + basis.factors[factor].row for factor in table.factors)
                pairs += [(a, b, k), (b, a, k)]
        return {
            "reach": np.array(reach, dtype=np.int64),
            "pairs": np.array(pairs, dtype=np.int64).reshape(-1, 3),
        }
