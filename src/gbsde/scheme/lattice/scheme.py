"""The choices that define one discretisation in time, and what a step then consists of."""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from gbsde.scheme.lattice.drivers import Drivers
from gbsde.scheme.lattice.equation import Dynamics, Equation
from gbsde.scheme.lattice.law import Law

_OFFSET = 1e-5  # of a step: well above the error in a date, even after many halvings


@dataclass(frozen=True, eq=False)
class Scheme:
    """The paper's scheme, or with `regularised` the variant that extrapolates well.

    The variant averages terminal values and payments over cells, and takes the weight's factor
    as 1 + ζ, whose mean is exactly 1, in place of exp(ζ - ζ²/2). It evaluates coefficients just
    within each step, since they may jump at its ends. Only the levels behind a tolerance use it.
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
        offset = _OFFSET * (t_next - t) if self.regularised else 0.0
        return t + offset, t_next - offset, t_next - t

    @property
    def longest_substep(self) -> float:
        return float(np.diff(self.times).max()) / self.substeps


def is_same_length(dt: float, other: float) -> bool:
    """Equal steps differ by the rounding of their ends."""
    return abs(dt - other) <= 1e-9 * dt


class Structure(NamedTuple):
    """The parts that a step needs. The fewer sums the lattice's state holds, the smaller it is.

    The last three fields give g:Δ at a leaf. In one dimension, with moves m in units h, the state
    is (Σ m, Σ m²). Then `forms` holds the one matrix [[1]], `factors` is [[h²]], and each row of
    `increments` is (m, m²). With more axes, each distinct term of g needs the sum of mᵀAm for the A
    that marks its entries.
    """

    has_driver: bool  # f or g
    uses_z: bool
    has_obstacle: bool
    drift_uses: set[str]
    is_linear: bool  # the explicit terms are multiples of Ŷ, so they fold into the leaves' factors
    is_implicit: bool
    has_reward: bool  # θ2 g(t_n, Y^n):Δ, which adds up along a path and so needs no state
    needs_inverse_weight: bool  # rewards after the first substep must be shielded from the weight
    has_three_points: bool  # on an aligned grid, a step is three-point rules and needs no lattice
    forms: np.ndarray  # (forms, d, d): integer A, whose sums Σ mᵀAm over the moves m are state
    factors: np.ndarray  # (explicit terms of g, forms): give each term's mask:Σξξᵀ from those
    increments: np.ndarray  # (outcomes, d + forms): what each adds to the state


def find_structure(scheme: Scheme, equation: Equation) -> Structure:
    (theta1, theta2), law = scheme.theta, scheme.law
    dynamics, drivers = equation.dynamics, equation.drivers
    has_reward = theta2 > 0 and bool(drivers.g)
    is_implicit = has_reward or (theta1 > 0 and not drivers.f.is_zero)
    needs_inverse_weight = has_reward and scheme.substeps > 1 and dynamics.has_drift
    f_is_linear = theta1 == 1 or drivers.f.is_multiple_of_y
    g_is_linear = theta2 == 1 or all(term.is_multiple_of_y for term in drivers.g)
    is_one_rule = scheme.substeps == 1 and not is_implicit and _has_three_points(law)
    masks = [mask * np.outer(law.unit, law.unit) for mask in drivers.masks if theta2 < 1]
    forms, factors = _quadratic_forms(masks, dynamics.dimension, every_entry=needs_inverse_weight)
    return Structure(
        has_driver=not drivers.is_zero,
        uses_z=drivers.use_z,
        has_obstacle=bool(equation.obstacles.sides),
        drift_uses=dynamics.drift_uses,
        is_linear=f_is_linear and g_is_linear,
        is_implicit=is_implicit,
        has_reward=has_reward,
        needs_inverse_weight=needs_inverse_weight,
        has_three_points=is_one_rule or is_diffusion(law, dynamics, drivers),
        forms=forms,
        factors=factors,
        increments=_increments(law, forms),
    )


def structure_for_any_g(scheme: Scheme, equation: Equation) -> Structure:
    """For an explicit step with any g at both its ends. It has a channel for each entry i ≤ j."""
    law, d = scheme.law, equation.dynamics.dimension
    forms, _ = _quadratic_forms([], d, every_entry=True)
    return find_structure(scheme, equation)._replace(
        is_linear=False,
        has_reward=True,
        needs_inverse_weight=scheme.substeps > 1 and equation.dynamics.has_drift,
        has_three_points=False,
        forms=forms,
        factors=np.diag(np.outer(law.unit, law.unit)[np.triu_indices(d)]),
        increments=_increments(law, forms),
    )


def _increments(law: Law, forms: np.ndarray) -> np.ndarray:
    return np.hstack([law.moves, np.einsum("ki,cij,kj->kc", law.moves, forms, law.moves)])


def is_diffusion(law: Law, dynamics: Dynamics, drivers: Drivers) -> bool:
    """Whether every substep is the same three-point rule, on an aligned grid."""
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
    factors = [[m[i, j] if i == j else m[i, j] + m[j, i] for i, j in pairs] for m in masks]
    return forms, np.reshape(factors, (len(masks), len(pairs)))
