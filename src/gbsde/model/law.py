"""Covariance scenarios, and the finite law of one substep that has those covariances."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from gbsde.errors import InputError, under
from gbsde.formulas.formula import Scope, is_list

MAX_DIMENSION = 3
MAX_SCENARIOS = 1024
MAX_MOVE = 256  # in units of the lattice


@dataclass(frozen=True, eq=False)
class Law:
    """Outcomes ξ_k = moves[k]·unit, with one row of probabilities per scenario. ξ_0 = 0."""

    moves: np.ndarray  # (outcomes, d) integers
    unit: np.ndarray  # (d,)
    probabilities: np.ndarray  # (scenarios, outcomes)

    @property
    def outcomes(self) -> np.ndarray:
        return self.moves * self.unit

    def stretched(self, factor: float) -> "Law":
        """The same covariances from outcomes `factor` ≥ 1 times as large, and rarer."""
        probabilities = self.probabilities / factor**2
        probabilities[:, 0] += 1 - 1 / factor**2
        return Law(self.moves, self.unit * factor, probabilities)


def read_covariances(value: Any, scope: Scope) -> np.ndarray:
    """Symmetric positive semidefinite matrices, as an array (scenarios, d, d)."""
    if not (is_list(value) and len(value) and is_list(value[0]) and len(value[0])):
        raise InputError("expected a list of matrices, such as [[[1, 0], [0, 1]]]")
    if not is_list(value[0][0]):
        raise InputError("expected a list of matrices: put one more pair of brackets around it")
    count, d = len(value), len(value[0])
    if d > MAX_DIMENSION:
        raise InputError(
            f"the dimension is {d} and the limit is {MAX_DIMENSION}: a grid of 100 points a side "
            f"would need {8 * 100 ** min(d, 99) / 2**30:.3g} GiB per array"
        )
    if count > MAX_SCENARIOS:
        raise InputError(f"there are {count} matrices; the limit is {MAX_SCENARIOS}")
    matrices = scope.numbers(value, (count, d, d))
    for index, q in enumerate(matrices):
        size = np.sqrt(np.abs(np.diag(q)))
        size[size == 0] = 1
        scaled = q / np.outer(size, size)
        if np.abs(scaled - scaled.T).max() > 1e-12:
            raise InputError(f"the matrix {q.tolist()} is not symmetric", index)
        if np.linalg.eigvalsh(scaled)[0] < -1e-12:
            raise InputError(
                f"the matrix {q.tolist()} is not positive semidefinite: "
                f"it has the eigenvalue {np.linalg.eigvalsh(q)[0]:.3g}",
                index,
            )
    if not np.all(deviations(matrices) > 0):
        raise InputError("each axis needs a positive variance in at least one matrix")
    return matrices


def deviations(covariances: np.ndarray) -> np.ndarray:
    """σ̄: the greatest standard deviation along each axis."""
    return np.sqrt(np.einsum("sii->si", covariances).max(axis=0))


def build_law(covariances: np.ndarray) -> Law:
    """ξ = ±c·e_k with probability ρ_k/(2c²), else 0, where Q = Σ ρ_k e_k e_kᵀ on scaled axes.

    In one dimension this is the paper's law: ±σ̄ with probability q/(2σ̄²).
    """
    scale = deviations(covariances)
    terms = []
    for index, q in enumerate(covariances):
        with under(index):
            terms.append(_selling(q / np.outer(scale, scale)))
    directions = sorted({e for term in terms for e in term})
    rho = np.array([[term.get(e, 0.0) for e in directions] for term in terms])
    c2 = rho.sum(axis=1).max()
    rest = 1 - rho.sum(axis=1, keepdims=True) / c2
    rest[rest < 1e-14] = 0
    e = np.array(directions)
    moves = np.vstack([np.zeros_like(e[:1]), e, -e])
    return Law(moves, np.sqrt(c2) * scale, np.hstack([rest, rho / (2 * c2), rho / (2 * c2)]))


def _selling(q: np.ndarray) -> dict[tuple[int, ...], float]:
    """Selling's decomposition {e_k: ρ_k}: flip a superbase until it is obtuse under Q."""
    d = len(q)
    base = np.vstack([np.eye(d, dtype=int), -np.ones(d, dtype=int)])
    pairs = list(combinations(range(d + 1), 2))
    noise = 1e-14 * np.trace(q)
    while acute := [(i, j) for i, j in pairs if base[i] @ q @ base[j] > noise]:
        i, j = acute[0]
        base[[k for k in range(d + 1) if k not in (i, j)]] += 2 // (d - 1) * base[i]
        base[i] *= -1
        if np.abs(base).max() > MAX_MOVE:
            raise InputError(
                f"the matrix is too close to singular for moves of at most {MAX_MOVE} grid "
                "points; move its correlations a little away from ±1"
            )
    terms = {}
    for i, j in pairs:
        rest = [base[k] for k in range(d + 1) if k not in (i, j)]
        e = np.cross(*rest) if d == 3 else [-rest[0][1], rest[0][0]] if d == 2 else [1]
        if (rho := -base[i] @ q @ base[j]) > noise:
            terms[max(tuple(int(v) for v in e), tuple(-int(v) for v in e))] = float(rho)
    return terms


def read_law(value: Any, covariances: np.ndarray, scope: Scope) -> Law:
    """A stated law, checked against the covariances."""
    if not isinstance(value, Mapping) or set(value) != {"outcomes", "probabilities"}:
        raise InputError("expected the two keys 'outcomes' and 'probabilities'")
    count, d, _ = covariances.shape
    with under("outcomes"):
        rows = value["outcomes"]
        if not is_list(rows) or not len(rows):
            raise InputError("expected a list of outcomes")
        rows = [row if is_list(row) else [row] for row in rows]
        outcomes = scope.numbers(rows, (len(rows), d))
    with under("probabilities"):
        probabilities = scope.numbers(value["probabilities"], (count, len(outcomes)))
        for index, (p, q) in enumerate(zip(probabilities, covariances, strict=True)):
            with under(index):
                _check_moments(p, outcomes, q, deviations(covariances))
    with under("outcomes"):
        unit = np.array([_common_unit(column) for column in outcomes.T])
    moving = outcomes.any(axis=1) & probabilities.any(axis=0)  # an impossible move needs no nodes
    moves = np.vstack([np.zeros(d), outcomes[moving] / unit]).round().astype(int)
    rest = probabilities[:, ~moving].sum(axis=1, keepdims=True)
    return Law(moves, unit, np.hstack([rest, probabilities[:, moving]]))


def _check_moments(p: np.ndarray, outcomes: np.ndarray, q: np.ndarray, scale: np.ndarray) -> None:
    whose = f"the probabilities for the matrix {q.tolist()}"
    if p.min() < 0 or abs(p.sum() - 1) > 1e-12:
        raise InputError(
            f"{whose} must be non-negative and sum to 1, not {p.sum():.12g}; "
            "fractions such as 1/3 are exact"
        )
    if np.abs(p @ outcomes / scale).max() > 1e-12:
        raise InputError(f"{whose} give the mean {(p @ outcomes).tolist()}, not 0")
    covariance = outcomes.T * p @ outcomes
    if np.abs((covariance - q) / np.outer(scale, scale)).max() > 1e-12:
        raise InputError(f"{whose} give the covariance {covariance.tolist()} instead")


def _common_unit(values: np.ndarray) -> float:
    """The greatest u of which every value is a whole multiple. Paths recombine on it."""
    for parts in range(1, MAX_MOVE + 1):
        unit = np.abs(values).max() / parts
        if np.abs(values / unit - np.round(values / unit)).max() < 1e-10:
            return float(unit)
    raise InputError(f"along each axis they must be whole multiples of one unit, up to {MAX_MOVE}")
