"""Cell averages in two dimensions. With them the error does not depend on where a kink falls."""

from collections.abc import Sequence

import numpy as np

from gbsde.model.system import Payoff

# Rules on the square [-1, 1]², as the two coordinates of equally weighted points.
_CENTRE = np.zeros((2, 1))
_CORNERS = np.array([[-1.0, -1, 1, 1], [-1, 1, -1, 1]])
_GAUSS = _CORNERS / np.sqrt(3)
# Fibonacci's lattice and its mirror image. No two of its points share a row or a column.
_LATTICE = (2 * (np.outer([1, 233], range(377)) % 377) + 1) / 377 - 1
_FINE = np.hstack([_LATTICE, _LATTICE * [[1], [-1]]])
_AT_ONCE = 2**17  # points


def cell_averages(payoff: Payoff, t: float, axes: Sequence[np.ndarray]) -> np.ndarray:
    """Over a rectangle centred on each node. The fine rule serves where two coarse ones differ."""
    centres = np.reshape(np.meshgrid(*axes, indexing="ij"), (2, -1, 1))
    halves = [np.pad((x[2:] - x[:-2]) / 4, 1) for x in axes]
    radii = np.reshape(np.meshgrid(*halves, indexing="ij"), (2, -1, 1))

    def mean(rule: np.ndarray, cells: np.ndarray) -> np.ndarray:
        means = []
        for part in np.array_split(cells, 1 + cells.size * rule.shape[1] // _AT_ONCE):
            x = (centres[:, part] + radii[:, part] * rule[:, None]).reshape(2, -1)
            values = payoff(t, list(x)) + np.zeros(x.shape[1])
            means.append(values.reshape(-1, rule.shape[1]).mean(axis=1))
        return np.concatenate(means)

    every = np.arange(centres.shape[1])
    centre, corners, gauss = (mean(rule, every) for rule in (_CENTRE, _CORNERS, _GAUSS))
    gap = np.abs((2 * centre + corners) / 3 - gauss)  # both are exact for cubics
    (rough,) = np.nonzero(gap > 3e-3 * np.abs(corners - centre) + 1e-10 * np.abs(centre))
    if len(rough):
        gauss[rough] = mean(_FINE, rough)
    return np.where(np.isnan(gauss), centre, gauss)
