"""The two functions of `sweep`, run by compiled kernels. They release the GIL."""

import numpy as np

from gbsde.scheme.lattice.sweep import Tree
from gbsde.scheme.native import LANES
from gbsde.scheme.native.kernel import Kernel, floats, integers

_CACHE_LINE = 64  # bytes

_SWEEP = Kernel(
    "gbsde.scheme.lattice.kernels.sweep",
    starts=integers("substeps + 2"),
    children=integers("inner_nodes", "outcomes"),
    row=integers("leaves"),
    sums=floats("leaves", "channels"),
    values=floats("channels", "samples"),
    offsets=integers("shifts"),
    taps=floats("shifts", "taps"),
    tap_step=int,
    ends=integers("ends"),
    outcomes=integers("groups", 2),
    weights=floats("groups", 2, "weighted_points"),
    inverse_weight=floats("inner_nodes", "inverse_weight_points"),
    firsts=integers("vectors"),
    reward=floats("scenarios", "points"),
    root=floats("scenarios", "points"),
    gains=floats("scenarios", LANES),
    sampled=floats("channels", LANES),
    layer=floats("leaves", LANES),
)
_DIFFUSE = Kernel(
    "gbsde.scheme.lattice.kernels.diffuse",
    weights=floats(2, 3),
    stride=int,
    passes=int,
    even=floats("points"),
    odd=floats("points"),
)


def sweep(tree: Tree, columns: np.ndarray, reward: np.ndarray) -> np.ndarray:
    """As `sweep.sweep`."""
    samples, groups, scenarios = tree.samples, tree.groups, len(reward)
    width = max(samples.points, LANES)
    sweeps_all = len(columns) == width
    if sweeps_all:
        firsts, rewards = np.arange(0, width, LANES), reward
    else:  # a vector is swept if any of its points is wanted
        firsts = LANES * np.flatnonzero(np.bincount(columns // LANES))
        rewards = np.zeros((scenarios, width))
        rewards[:, columns] = reward
    firsts[-1] = min(firsts[-1], width - LANES)
    read = _padded if samples.points < LANES else np.ascontiguousarray
    root = np.empty((scenarios, width))
    _SWEEP(
        starts=tree.starts,
        children=tree.children,
        row=tree.row,
        sums=np.ascontiguousarray(tree.sums).reshape(len(tree.row), -1),
        values=read(samples.values),
        offsets=samples.offsets,
        taps=samples.taps,
        tap_step=samples.step,
        ends=groups.ends,
        outcomes=groups.outcomes,
        weights=read(groups.weights),
        inverse_weight=read(tree.inverse_weight),
        firsts=firsts,
        reward=np.ascontiguousarray(rewards),
        root=root,
        gains=_workspace(scenarios),
        sampled=_workspace(len(samples.values)),
        layer=_workspace(len(tree.row)),
    )
    return root if sweeps_all else root[:, columns]


def _padded(array: np.ndarray) -> np.ndarray:
    """A copy with zeros after it, since with few points the idle lanes read past the end."""
    return np.append(array, np.zeros(LANES))[: array.size].reshape(array.shape)


def _workspace(vectors: int) -> np.ndarray:
    """It starts on a cache line, so that no load straddles two of them."""
    memory = np.empty(LANES * vectors + _CACHE_LINE // 8)
    start = -memory.ctypes.data % _CACHE_LINE // 8
    return memory[start : start + LANES * vectors].reshape(vectors, LANES)


def diffuse(y: np.ndarray, weights: np.ndarray, stride: int, passes: int) -> np.ndarray:
    """As `sweep.diffuse`."""
    even, odd = y.astype(float), y.astype(float)
    _DIFFUSE(
        weights=np.ascontiguousarray(weights), stride=stride, passes=passes, even=even, odd=odd
    )
    return odd if passes % 2 else even
