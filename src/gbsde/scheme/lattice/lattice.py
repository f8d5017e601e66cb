"""The recombining lattice of the substeps within one time step.

A step needs ΔB = √δ Σ ξ and Δ<B> = δ Σ ξξᵀ over its M substeps of length δ. Both are sums of whole
multiples of a unit, so paths with the same sums meet in one node. There are then polynomially many
nodes in M, and not exponentially many.
"""

from dataclasses import dataclass
from math import comb, prod

import numpy as np

from gbsde.errors import LimitError

MAX_NODES = 5_000_000
_SAMPLED_LAYERS = 32  # for the estimate of their number


@dataclass(frozen=True, eq=False)
class SubstepLattice:
    """Nodes are the distinct sums of integer increments after 0 … M substeps, layer by layer."""

    states: np.ndarray  # (nodes, columns): the sums
    starts: np.ndarray  # (M + 2,): layer m holds the nodes starts[m] … starts[m + 1] - 1
    children: np.ndarray  # (inner nodes, outcomes): where an outcome leads, within the next layer

    @property
    def inner(self) -> np.ndarray:
        return self.states[: self.starts[-2]]

    @property
    def leaves(self) -> np.ndarray:
        return self.states[self.starts[-2] :]


def build_lattice(increments: np.ndarray, substeps: int) -> SubstepLattice:
    """`increments` has one row per outcome, and one column per sum that the state must hold."""
    check_size(increments, substeps)
    layers = [np.zeros_like(increments[:1])]
    children = []
    for _ in range(substeps):
        sums = (layers[-1][:, None] + increments).reshape(-1, increments.shape[1])
        layer, index = distinct_rows(sums)
        layers.append(layer)
        children.append(index.reshape(-1, len(increments)))
    starts = np.cumsum([0, *map(len, layers)])
    return SubstepLattice(np.vstack(layers), starts, np.vstack(children))


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As np.unique(rows, axis=0, return_inverse=True), several times faster."""
    order = np.lexsort(rows.T[::-1])
    ordered = rows[order]
    first = np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1))
    index = np.empty(len(rows), dtype=np.int64)
    index[order] = np.cumsum(first) - 1
    return ordered[first], index


def layer_size(increments: np.ndarray, layer: int) -> int:
    """A bound on a layer's nodes: the multisets of outcomes, or the box that the sums lie in."""
    count = len(increments)
    box = prod(layer * int(span) + 1 for span in np.ptp(increments, axis=0))
    return min(comb(layer + count - 1, count - 1), box)


def check_size(increments: np.ndarray, substeps: int) -> int:
    """An estimate of the number of nodes, which must be within the limit."""
    sample = range(substeps, 0, -max(1, substeps // _SAMPLED_LAYERS))
    nodes = substeps * sum(layer_size(increments, layer) for layer in sample) // len(sample) + 1
    if nodes > MAX_NODES:
        memory = min(nodes, 10**300) * 8 * sum(increments.shape) / 2**30
        raise LimitError(
            f"the lattice would have about {min(nodes, 10**300):.3g} nodes ({memory:.3g} GiB) and "
            f"the limit is {MAX_NODES:.3g}; use fewer substeps",
            "substeps",
        )
    return nodes
