"""u at one time, as a sum of *tables*: cubic splines in one feature, or in two.

A *factor* is a feature with knots. Beyond its outer knots a spline goes on as a parabola.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import factorial
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from gbsde.model.coefficient import Points
from gbsde.scheme.native.kernel import Kernel, floats, integers
from gbsde.scheme.simulation.dynamics import Fit
from gbsde.scheme.simulation.network import Rows

DEGREE = 3

ROWS = {"starts": integers("rows + 1"), "sources": integers("links"), "weights": floats("links")}
FACTORS = {
    "factors": integers("factors", 3),
    "origins": floats("cells"),
    "polynomials": floats("cells", 4, 4),
    "tables": integers("tables", 6),
    "positions": floats("paths", "factors"),
    "basis": floats("factors", 3, 4),
    "firsts": integers("factors"),
}
_EVALUATE = Kernel(
    "gbsde.scheme.simulation.spline_kernel.evaluate",
    point=floats("entries", "paths"),
    operations=integers("rows"),
    constants=floats("rows"),
    **ROWS,
    **FACTORS,
    coefficients=floats("coefficients"),
    value=floats("paths"),
    gradient=floats("entries", "paths"),
    slopes=floats("paths", "rows"),
    curvatures=floats("paths", "terms"),
    nodes=floats("nodes"),
    adjoints=floats("nodes"),
)


class Factor(NamedTuple):
    """`lengths` has for each cell the distance over which u is expected to change its shape."""

    row: int  # of the network
    knots: np.ndarray
    lengths: np.ndarray

    @property
    def size(self) -> int:
        """The number of its B-splines."""
        return len(self.knots) + DEGREE - 1

    @property
    def padded(self) -> np.ndarray:
        """With the further knots that the outer B-splines need."""
        more = np.arange(1, DEGREE + 1)
        left, right = np.diff(self.knots)[[0, -1]]
        return np.r_[self.knots[0] - left * more[::-1], self.knots, self.knots[-1] + right * more]

    def norms(self) -> list[np.ndarray]:
        """For m = 0 … 3, the matrix of ∫ (length^m u^(m))² dx / length, by Gauss's rule."""
        nodes, weights = np.polynomial.legendre.leggauss(DEGREE + 1)
        halves, lengths = np.diff(self.knots)[:, None] / 2, self.lengths[:, None]
        x = self.knots[:-1, None] + halves * (1 + nodes)
        splines, found = BSpline(self.padded, np.eye(self.size), DEGREE), []
        for m in range(DEGREE + 1):
            values = splines(x, m) * (lengths**m * np.sqrt(weights * halves / lengths))[..., None]
            found.append(np.einsum("cqi,cqj->ij", values, values))
        return found

    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        """The origin of each cell, and the Taylor coefficients there of the B-splines that act in
        it, as (cells, splines, powers). The first and the last cell lie beyond the knots.
        """
        origins = np.r_[self.knots[0], self.knots]
        splines = BSpline(self.padded, np.eye(self.size), DEGREE)
        taylor = np.stack([splines(origins, k) / factorial(k) for k in range(DEGREE + 1)], axis=-1)
        taylor[[0, -1], :, DEGREE] = 0
        firsts = np.clip(np.arange(len(origins)) - 1, 0, len(self.knots) - 2)
        acting = firsts[:, None] + np.arange(DEGREE + 1)
        return origins, np.take_along_axis(taylor, acting[..., None], axis=1)


class Table(NamedTuple):
    """Its factors, by their numbers. The tables of one `group` are fitted together."""

    factors: tuple[int, ...]
    group: int


class Curvature(NamedTuple):
    """What the Hessian is put together from; see `spline_kernel.evaluate`."""

    slopes: np.ndarray
    curvatures: np.ndarray


class Evaluation(NamedTuple):
    fit: Fit
    curvature: Curvature
    positions: np.ndarray  # (paths, factors)


@dataclass(frozen=True, eq=False)
class Basis:
    """The tables of one stage, in the order of their groups. The first factor is the main feature.

    `main_entries` are those of the point that it depends on.
    """

    rows: Rows
    factors: Sequence[Factor]
    tables: Sequence[Table]
    main_entries: Sequence[int] = ()

    @staticmethod
    def empty() -> "Basis":
        none = np.empty(0, dtype=np.int64)
        return Basis(
            Rows(none, np.empty(0), np.zeros(1, dtype=np.int64), none, np.empty(0)), (), ()
        )

    @cached_property
    def spans(self) -> list[slice]:
        """Of each table's coefficients."""
        sizes = [np.prod([self.factors[k].size for k in table.factors]) for table in self.tables]
        ends = np.cumsum([0, *sizes]).tolist()
        return list(map(slice, ends, ends[1:]))

    @cached_property
    def group_spans(self) -> dict[int, slice]:
        found: dict[int, slice] = {}
        for table, span in zip(self.tables, self.spans, strict=True):
            found[table.group] = slice(found.get(table.group, span).start, span.stop)
        return found

    @property
    def size(self) -> int:
        return self.spans[-1].stop if self.spans else 0

    @cached_property
    def roughness(self) -> list[np.ndarray]:
        """The matrix P of each table's penalty. In one feature it is ∫ u‴², so parabolas are free.

        A table of two is a correction, and pays for all its derivatives and for its size.
        """
        found = []
        for table in self.tables:
            norms = [self.factors[k].norms() for k in table.factors]
            found.append(norms[0][DEGREE] if len(norms) == 1 else np.kron(*map(sum, norms)))
        return found

    @cached_property
    def arrays(self) -> dict[str, np.ndarray]:
        """For the kernels. A factor has its row, its first cell and its number of cells.

        A table has its two factors, of which the second may be -1; its first coefficient; the
        number of those for each B-spline of the first factor; its group; and the group's first.
        """
        cells = [factor.cells() for factor in self.factors]
        counts = [len(origins) for origins, _ in cells]
        factors = zip((f.row for f in self.factors), np.cumsum([0, *counts]), counts, strict=False)
        tables = []
        for ((a, *second), group), span in zip(self.tables, self.spans, strict=True):
            b, stride = (second[0], self.factors[second[0]].size) if second else (-1, 1)
            tables.append((a, b, span.start, stride, group, self.group_spans[group].start))
        return {
            "factors": np.array([*factors], dtype=np.int64).reshape(-1, 3),
            "origins": np.concatenate([np.empty(0), *(origins for origins, _ in cells)]),
            "polynomials": np.concatenate([np.empty((0, 4, 4)), *(taylor for _, taylor in cells)]),
            "tables": np.array(tables, dtype=np.int64).reshape(-1, 6),
        }

    def workspace(self) -> dict[str, np.ndarray]:
        count = len(self.factors)
        return {"basis": np.empty((count, 3, 4)), "firsts": np.empty(count, dtype=np.int64)}


class Splines(NamedTuple):
    """u = level + the sum of the tables."""

    basis: Basis
    coefficients: np.ndarray
    level: float

    @staticmethod
    def flat(basis: Basis, level: float) -> "Splines":
        return Splines(basis, np.zeros(basis.size), level)

    def __call__(self, point: Points) -> Evaluation:
        basis, entries, paths = self.basis, len(point), len(point[0])
        rows = len(basis.rows.operations)
        fit = Fit(np.empty(paths), np.empty((entries, paths)))
        curvature = Curvature(np.empty((paths, rows)), np.empty((paths, rows + len(basis.tables))))
        positions = np.empty((paths, len(basis.factors)))
        _EVALUATE(
            point=np.array(point),
            **basis.rows._asdict(),
            **basis.arrays,
            **basis.workspace(),
            **fit._asdict(),
            **curvature._asdict(),
            coefficients=self.coefficients,
            positions=positions,
            nodes=np.empty(entries + rows),
            adjoints=np.empty(entries + rows),
        )
        return Evaluation(fit._replace(value=self.level + fit.value), curvature, positions)
