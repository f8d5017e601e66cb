"""The uniform grid in space.

By default it is *aligned*: its spacing is one move of the lattice, so every x + ΔB is a grid point.
With a given spacing, as in the paper's examples, values between the points come from cubic splines.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gbsde.errors import LimitError
from gbsde.scheme.lattice.domain import Domain
from gbsde.scheme.lattice.law import Law
from gbsde.scheme.lattice.scheme import Scheme

MAX_POINTS = 50_000_000
# Beyond the window, for derivatives and for a spline's own reach: in moves, or in points of a
# spline.
_MARGIN_IN_MOVES, _MARGIN_FOR_SPLINES = 3, 4
_SAME_LENGTH = 1 + 1e-8  # a substep that is shorter only by rounding is not stretched


@dataclass(frozen=True, eq=False)
class Grid:
    """The points x0 + k·dx within the domain. Sizes are half counts: k runs from -half to half.

    A lattice move spans `stride` points. With stride 0 moves end between points, and values there
    come from cubic splines. A stride above 1 interleaves that many independent grids.
    """

    dx: np.ndarray  # (d,)
    stride: int
    domain: Domain

    def __post_init__(self) -> None:
        points = np.prod(2 * self.domain.radius(self.domain.times[-1:]) / self.dx + 1)
        if points > MAX_POINTS:
            raise LimitError(
                f"the grid would have {points:.3g} points ({points * 8 / 2**30:.3g} GiB per array) "
                f"and the limit is {MAX_POINTS:.3g}; use fewer steps or substeps, or a larger dx"
            )

    @property
    def pitch(self) -> int:
        """Every `pitch`-th point is reported."""
        return max(self.stride, 1)

    @cached_property
    def reported(self) -> np.ndarray:
        """The half counts of the reported window, in pitches."""
        pitches = np.ceil(self.domain.window / (self.dx * self.pitch) - 1e-9)
        return np.maximum(pitches, 2).astype(int)

    def half_counts_at(self, times: np.ndarray) -> np.ndarray:
        """Those of the points that matter at each time, as (times, d)."""
        margin = _MARGIN_IN_MOVES * self.stride if self.stride else _MARGIN_FOR_SPLINES
        beyond = np.ceil((self.domain.radius(times) - self.domain.window) / self.dx)
        return beyond.astype(int) + self.reported * self.pitch + margin

    def stretch(self, law: Law, delta: float) -> float:
        """The factor on ξ that lands the moves of a short substep δ on an aligned grid."""
        stretch = float(self.dx[0] * self.stride / (law.unit[0] * np.sqrt(delta)))
        return stretch if stretch > _SAME_LENGTH else 1.0

    def axes(self, half: np.ndarray) -> list[np.ndarray]:
        parts = zip(self.domain.x0.tolist(), half.tolist(), self.dx.tolist(), strict=True)
        return [x0 + np.arange(-n, n + 1.0) * dx for x0, n, dx in parts]

    def gradient(self, y: np.ndarray) -> list[np.ndarray]:
        """Z by central differences: over one move, or of fourth order on a spline's coarse grid."""
        z, half = [], half_counts(y)
        for axis, dx in enumerate(self.dx.tolist()):
            line, p = y.swapaxes(0, axis), self.pitch
            if self.stride:
                slope = (line[2 * p :] - line[: -2 * p]) / (2 * p * dx)
            else:
                slope = (8 * (line[3:-1] - line[1:-3]) - (line[4:] - line[:-4])) / (12 * dx)
            z.append(resize(slope.swapaxes(0, axis), half))
        return z


def aligned_grid(scheme: Scheme, domain: Domain, stride: int = 1) -> Grid:
    return Grid(scheme.law.unit * np.sqrt(scheme.longest_substep) / stride, stride, domain)


def half_counts(values: np.ndarray) -> np.ndarray:
    return np.array(values.shape) // 2


def resize(values: np.ndarray, half: np.ndarray) -> np.ndarray:
    """Crop a centred array, or extend it with its edge values, which keeps the scheme monotone."""
    for axis, wanted in enumerate(half.tolist()):
        extra = wanted - values.shape[axis] // 2
        before = (slice(None),) * axis
        if extra < 0:
            values = values[(*before, slice(-extra, extra))]
        elif extra > 0:
            low = values[(*before, slice(1))].repeat(extra, axis)
            high = values[(*before, slice(-1, None))].repeat(extra, axis)
            values = np.concatenate([low, values, high], axis)
    return values
