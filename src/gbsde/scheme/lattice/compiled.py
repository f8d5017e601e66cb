"""The two functions of `sweep`, run by compiled kernels. They release the GIL."""

from itertools import accumulate

import numpy as np

from gbsde.scheme.lattice.sweep import Tree
from gbsde.scheme.native import LANES
from gbsde.scheme.native.machine_code import call

_KERNELS = "gbsde.scheme.lattice.kernels"


def sweep(tree: Tree, columns: np.ndarray, reward: np.ndarray) -> np.ndarray:
    """As `sweep.sweep`."""
    samples, groups, scenarios = tree.samples, tree.groups, len(reward)
    points, width = samples.points, max(samples.points, LANES)
    whole = len(columns) == width
    if whole:
        firsts, rewards = np.arange(0, points, LANES), reward
    else:  # a vector is swept if any of its points is wanted
        firsts = LANES * np.flatnonzero(np.bincount(columns // LANES))
        rewards = np.zeros((scenarios, width))
        rewards[:, columns] = reward
    firsts[-1] = min(firsts[-1], width - LANES)
    read = [samples.values, samples.taps, groups.weights, tree.discount]
    if points < LANES:  # the idle lanes read on past the end
        read = [np.append(array, np.zeros(LANES)) for array in read]
    root, edges = np.empty((scenarios, width)), (groups.ends, groups.outcomes)
    call(
        f"{_KERNELS}.sweep",
        [
            *(len(tree.starts) - 2, tree.children.shape[1], scenarios, *samples.values.shape),
            *(samples.taps.shape[1], samples.step, len(firsts), width),
            *(groups.weights.shape[2], tree.discount.shape[1]),
        ],
        [tree.starts, tree.children, tree.row, samples.offsets, *edges, firsts],
        [tree.sums, *read, rewards, root, *_room(scenarios, len(samples.values), len(tree.row))],
    )
    return root if whole else root[:, columns]


def _room(*counts: int) -> list[np.ndarray]:
    """For each count, that many vectors, starting on a cache line."""
    room = np.empty(LANES * sum(counts) + 8)
    room = room[-room.ctypes.data % 64 // 8 :]
    return [room[LANES * start :] for start in accumulate(counts[:-1], initial=0)]


def diffuse(y: np.ndarray, weights: np.ndarray, stride: int, passes: int) -> np.ndarray:
    """As `sweep.diffuse`."""
    copies = [y.astype(float), y.astype(float)]
    call(f"{_KERNELS}.diffuse", [len(y), stride, passes], [], [weights, *copies])
    return copies[passes % 2]
