"""The two functions of `sweep`, run by compiled kernels. They release the GIL."""

import numpy as np

from gbsde.scheme.lattice.sweep import Tree
from gbsde.scheme.native import LANES
from gbsde.scheme.native.machine_code import call

_KERNELS = "gbsde.scheme.lattice.kernels"


def sweep(tree: Tree, columns: np.ndarray, reward: np.ndarray) -> np.ndarray:
    """As `sweep.sweep`."""
    scenario, outcome = np.nonzero(tree.weights.any(axis=2))  # the edges that carry any weight
    ends = np.searchsorted(scenario, np.arange(len(reward) + 1))
    weights, root = tree.weights[scenario, outcome], np.empty(reward.shape)
    channels, shifts, points = tree.values.shape
    weights_vary, discounts_vary = weights.shape[1] > 1, tree.discount.shape[1] > 1
    sizes = len(tree.starts) - 2, tree.children.shape[1], len(reward), channels, shifts, points
    inputs = channels * shifts, len(weights), len(tree.discount) * discounts_vary, len(reward)
    room = _room(len(tree.row), len(tree.row), *inputs)
    call(
        f"{_KERNELS}.sweep",
        [*sizes, len(columns), weights_vary, discounts_vary],
        [tree.starts, tree.children, tree.row, ends, outcome, columns],
        [tree.sums, tree.values, weights, tree.discount, reward, root, *room],
    )
    return root


def _room(*counts: int) -> list[np.ndarray]:
    """For each count, that many vectors of zeros, starting on a cache line."""
    room = np.zeros(LANES * sum(counts) + 8)
    start, parts = -room.ctypes.data % 64 // 8, []
    for count in counts:
        parts.append(room[start : start + LANES * count])
        start += LANES * count
    return parts


def diffuse(y: np.ndarray, weights: np.ndarray, stride: int, passes: int) -> np.ndarray:
    """As `sweep.diffuse`."""
    copies = [y.astype(float), y.astype(float)]
    call(f"{_KERNELS}.diffuse", [len(y), stride, passes], [], [weights, *copies])
    return copies[passes % 2]
