"""The boundary condition of a running maximum A of h(x), and likewise of a minimum.

The state stays where A ≥ h(x), and on that edge ∂u/∂A = 0; see Shreve, Stochastic Calculus for
Finance II, section 7.4. So a node beyond the edge takes the value of its mirror image,

    u(x, A) = u(x, 2 h(x) - A),

which is of second order, where u(x, h(x)) would be of the first. Near the edge u is a straight line
in (A - h)², so the image is interpolated in that, between two lines that lie inside.

Where h jumps, A jumps to h and no further. So the image lies at most as far inside as h rises
smoothly over a few cells.
"""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from gbsde.model.path import PathModel
from gbsde.scheme.path_mesh.table import Axes

_MIRRORED_CELLS = 5  # enough for all nodes that a cubic reads beyond the edge
_ON_EDGE = 1e-10  # of the variable's size


class Mirrors(NamedTuple):
    """Lines take a step in the `order` given, so that each comes after its sources.

    Attributes:
        sources: two lines for each node, as (lines, nodes, 2); or -1 for a node inside. It has no
            lines if no variable follows an extreme.
        shares: that of the second source, as (lines, nodes).
    """

    order: np.ndarray
    sources: np.ndarray
    shares: np.ndarray


def extremes_on(model: PathModel, axes: Axes) -> Sequence[int]:
    return [i for i, v in enumerate(model.variables) if v.extreme and len(axes.path[i]) > 1]


def find_mirrors(model: PathModel, axes: Axes, t: float) -> Mirrors:
    extremes, order = extremes_on(model, axes), np.arange(axes.lines).reshape(axes.shape)
    shape = axes.lines if extremes else 0, len(axes.x)
    sources, shares = np.full((*shape, 2), -1), np.zeros(shape)
    for index in extremes[::-1]:  # where a node is beyond two edges, the first holds
        variable, stride = model.variables[index], prod(axes.shape[index + 1 :])
        assert variable.extreme
        side, count = variable.side, axes.shape[index]
        # With the sign of its side, a minimum is a maximum too.
        nodes, point = (side * axes.path[index])[::side], axes.points()
        edge = np.broadcast_to(side * variable.extreme(t, point), shape)
        # Nodes of the variable are counted outward: a line's own, and the first inside the edge.
        own = (np.arange(axes.lines) // stride % count)[:, None] + np.zeros(shape, dtype=int)
        own = own if side > 0 else count - 1 - own
        inside = nodes.searchsorted(edge - _ON_EDGE * np.abs(nodes[count // 2] + np.ptp(nodes)))
        is_beyond_edge, has_line_inside = own < inside, inside < count
        lines, places = np.nonzero(is_beyond_edge & has_line_inside)

        furthest = _MIRRORED_CELLS * _smooth_rise(edge)[lines, places]
        edge, own, inside = edge[lines, places], own[lines, places], inside[lines, places]
        image = np.minimum(edge + np.minimum(edge - nodes[own], furthest), nodes[-1])
        near, far, shares[lines, places] = _bracket(nodes, image, edge, inside)
        for k, source in enumerate((near, far)):
            sources[lines, places, k] = lines + side * stride * (source - own)
        if side > 0:
            order = np.flip(order, index)
    return Mirrors(order.flatten(), sources, shares)


def _smooth_rise(edge: np.ndarray) -> np.ndarray:
    """At each node, the lesser change over its two cells. A jump raises only one of them."""
    rises = np.pad(np.abs(np.diff(edge)), ((0, 0), (1, 1)), mode="edge")
    return np.minimum(rises[:, :-1], rises[:, 1:])


def _bracket(
    nodes: np.ndarray, image: np.ndarray, edge: np.ndarray, inside: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The two nodes from `inside` on that are nearest to each image, and the second's share.

    At the last node they are one, and the share is 0.
    """
    near = np.maximum(np.minimum(nodes.searchsorted(image) - 1, len(nodes) - 2), inside)
    far = np.minimum(near + 1, len(nodes) - 1)
    wanted, first, second = ((place - edge) ** 2 for place in (image, nodes[near], nodes[far]))
    return near, far, (wanted - first) / np.where(far > near, second - first, np.inf)
