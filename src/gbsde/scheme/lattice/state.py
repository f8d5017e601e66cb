"""Which sums a problem needs in the lattice's state. Fewer sums make a smaller lattice."""

from itertools import combinations_with_replacement

import numpy as np

from gbsde.model.law import Law
from gbsde.model.problem import Problem
from gbsde.scheme.lattice.settings import Scheme


def is_implicit(problem: Problem, scheme: Scheme) -> bool:
    return bool(scheme.theta[0] and not problem.f.is_zero) or has_reward(problem, scheme)


def has_reward(problem: Problem, scheme: Scheme) -> bool:
    """Whether there is a term θ2 g(t_n, Y^n):Δ. It adds up along a path, so it needs no state."""
    return bool(scheme.theta[1] and problem.g)


def has_discount(problem: Problem, scheme: Scheme) -> bool:
    """Whether rewards after the first substep must be shielded from the weight."""
    return has_reward(problem, scheme) and scheme.substeps > 1 and bool(problem.a or problem.b)


def is_diffusion(problem: Problem, law: Law) -> bool:
    """Whether every substep on an aligned grid is the same three-point rule."""
    return _has_three_points(problem, law) and not problem.has_driver and not problem.drift_uses


def is_line(problem: Problem, scheme: Scheme) -> bool:
    """Whether a step on an aligned grid is made of three-point rules, which need no lattice."""
    single = scheme.substeps == 1 and not is_implicit(problem, scheme)
    return (single and _has_three_points(problem, scheme.law)) or is_diffusion(problem, scheme.law)


def _has_three_points(problem: Problem, law: Law) -> bool:
    return len(problem.covariances) <= 2 and sorted(law.moves.tolist()) == [[-1], [0], [1]]


def quadratic_forms(problem: Problem, scheme: Scheme) -> tuple[np.ndarray, np.ndarray]:
    """Integer forms A whose sums Σ mᵀAm over a path's moves m the state holds, as (forms, d, d),
    and the factors (terms of g, forms) that give each term's mask:Σξξᵀ from those sums.
    """
    d = problem.dimension
    units = np.outer(scheme.law.unit, scheme.law.unit)
    masks = [term.mask * units for term in problem.g if scheme.theta[1] < 1]
    if not has_discount(problem, scheme) and all(np.ptp(m[m > 0]) == 0 for m in masks):
        forms = np.reshape([mask > 0 for mask in masks], (-1, d, d)).astype(int)
        return forms, np.diag([mask.max() for mask in masks])
    pairs = list(combinations_with_replacement(range(d), 2))
    forms = np.zeros((len(pairs), d, d), dtype=int)
    for index, (i, j) in enumerate(pairs):
        forms[index, i, j] = 1
    factors = [[m[i, j] + m[j, i] * (i != j) for i, j in pairs] for m in masks]
    return forms, np.reshape(factors, (len(masks), len(pairs)))


def increments(scheme: Scheme, forms: np.ndarray) -> np.ndarray:
    """What each outcome adds to the state: its move, then its quadratic forms."""
    moves = scheme.law.moves
    return np.hstack([moves, np.einsum("ki,cij,kj->kc", moves, forms, moves)])
