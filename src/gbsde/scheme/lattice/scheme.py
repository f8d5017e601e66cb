"""The choices that define one discretisation in time, and what a step then consists of."""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from gbsde.model.law import Law
from gbsde.scheme.lattice.drivers import Drivers
from gbsde.scheme.lattice.equation import Dynamics

_MOMENT = 1e-5  # of a step: well above the error in a date, even after many halvings


@dataclass(frozen=True, eq=False)
class Scheme:
    """The paper's scheme, or with `regularised` the variant that extrapolates well.

    The variant averages terminal values and payments over cells, and takes the weight's factor
    as 1 + z, whose mean is exactly 1, in place of exp(z - z²/2). It evaluates coefficients a moment
    within each step, since they may jump at its ends.
    """

    times: np.ndarray
    theta: tuple[float, float]
    substeps: int
    law: Law
    regularised: bool = False

    @property
    def steps(self) -> int:
        return len(self.times) - 1

    def step(self, n: int) -> tuple[float, float, float]:
        """The times at which step n takes its coefficients, t_n and t_{n+1}; and its length."""
        t, t_next = self.times[n : n + 2].tolist()
        moment = _MOMENT * (t_next - t) if self.regularised else 0.0
        return t + moment, t_next - moment, t_next - t

    @property
    def longest_substep(self) -> float:
        return float(np.diff(self.times).max()) / self.substeps


class Structure(NamedTuple):
    """The parts that a step needs. The fewer sums the lattice's state holds, the smaller it is."""

    driven: bool  # by f or g
    gradient: bool  # they need Z
    reflected: bool
    drift_uses: set[str]
    linear: bool  # the explicit terms are multiples of Ŷ, so they fold into the leaves' factors
    implicit: bool
    rewarded: bool  # with θ2 g(t_n, Y^n):Δ, which adds up along a path and so needs no state
    discounted: bool  # rewards after the first substep must be shielded from the weight
    diffusion: bool  # on an aligned grid, every substep is the same three-point rule
    line: bool  # on an aligned grid, a step is made of three-point rules and needs no lattice
    forms: np.ndarray  # (forms, d, d): integer A, whose sums Σ mᵀAm over the moves m are state
    factors: np.ndarray  # (explicit terms of g, forms): give each term's mask:Σξξᵀ from those
    increments: np.ndarray  # (outcomes, d + forms): what each adds to the state


def find_structure(
    scheme: Scheme, dynamics: Dynamics, drivers: Drivers, reflected: bool
) -> Structure:
    (theta1, theta2), law = scheme.theta, scheme.law
    rewarded = bool(theta2 and drivers.g)
    implicit = rewarded or bool(theta1 and not drivers.f.is_zero)
    discounted = rewarded and scheme.substeps > 1 and dynamics.has_drift
    diffusion = is_diffusion(law, dynamics, drivers)
    masks = [mask * np.outer(law.unit, law.unit) for mask in drivers.masks if theta2 < 1]
    forms, factors = _quadratic_forms(masks, dynamics.dimension, every_entry=discounted)
    squares = np.einsum("ki,cij,kj->kc", law.moves, forms, law.moves)
    return Structure(
        driven=not drivers.is_zero,
        gradient=drivers.use_z,
        reflected=reflected,
        drift_uses=dynamics.drift_uses,
        linear=(theta1 == 1 or drivers.linear[0]) and (theta2 == 1 or all(drivers.linear[1:])),
        implicit=implicit,
        rewarded=rewarded,
        discounted=discounted,
        diffusion=diffusion,
        line=diffusion or (scheme.substeps == 1 and not implicit and _has_three_points(law)),
        forms=forms,
        factors=factors,
        increments=np.hstack([law.moves, squares]),
    )


def is_diffusion(law: Law, dynamics: Dynamics, drivers: Drivers) -> bool:
    return _has_three_points(law) and drivers.is_zero and not dynamics.drift_uses


def _has_three_points(law: Law) -> bool:
    return len(law.probabilities) <= 2 and sorted(law.moves.tolist()) == [[-1], [0], [1]]


def _quadratic_forms(
    masks: list[np.ndarray], d: int, every_entry: bool
) -> tuple[np.ndarray, np.ndarray]:
    """One form for each mask whose entries are equal, or else one for each entry of Δ."""
    if not every_entry and all(np.ptp(m[m > 0]) == 0 for m in masks):
        forms = np.reshape([mask > 0 for mask in masks], (-1, d, d)).astype(int)
        return forms, np.diag([mask.max() for mask in masks])
    pairs = list(combinations_with_replacement(range(d), 2))
    forms = np.zeros((len(pairs), d, d), dtype=int)
    for index, (i, j) in enumerate(pairs):
        forms[index, i, j] = 1
    factors = [[m[i, j] + m[j, i] * (i != j) for i, j in pairs] for m in masks]
    return forms, np.reshape(factors, (len(masks), len(pairs)))
