"""The sequence of solves behind a tolerance: each has twice the steps of the one before."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gbsde.model.law import Law, build_law
from gbsde.model.problem import Problem
from gbsde.scheme.lattice import state
from gbsde.scheme.lattice.domain import Domain
from gbsde.scheme.lattice.grid import Grid, aligned_grid
from gbsde.scheme.lattice.settings import Scheme
from gbsde.scheme.lattice.weight import Weight
from gbsde.scheme.time_jumps import jump_times

BASE_STEPS = {1: 8, 2: 8, 3: 4}  # by dimension

# The error depends on where kinks, jumps and switches of scenario fall between grid points, which
# changes erratically from rung to rung. In one dimension that is averaged over shifted grids: this
# many for a roughness of 0, 1 and 2, and more where a step is only a three-point rule.
SHIFTED_GRIDS = (3, 9, 25)
SHIFTED_GRIDS_IN_DIFFUSION = (9, 25, 225)

# Moves this much larger than needed leave every scenario a chance to stay put, which damps the
# odd-even oscillation of a binomial tree.
STRETCH = np.sqrt(4 / 3)


@dataclass(frozen=True, eq=False)
class Ladder:
    """Rung k halves each step of `base` k times. M = 1 on an aligned grid makes it monotone."""

    problem: Problem
    domain: Domain
    roughness: int
    theta: tuple[float, float] = (0.0, 0.0)

    @cached_property
    def law(self) -> Law:
        return build_law(self.problem.covariances).stretched(STRETCH)

    @cached_property
    def base(self) -> np.ndarray:
        """The coarsest times. They include the dates of payments, and of jumps in a driver."""
        problem = self.problem
        dates = np.sort([0, *problem.payments, *jump_times(problem), problem.T])
        counts = np.ceil(np.diff(dates) / problem.T * BASE_STEPS[problem.dimension] - 1e-9)
        return _subdivide(dates, np.maximum(counts, 1).astype(int))

    @property
    def first_rung(self) -> int:
        """The first rung on which the weight's factors 1 + z are positive where it matters."""
        if not (self.problem.a or self.problem.b):
            return 0
        tilt = np.abs(Weight(self.problem).likely_tilts(self.law)).max()
        return int(np.ceil(np.log2(max(tilt**2 * np.diff(self.base).max(), 1))))

    def steps(self, rung: int) -> int:
        return (len(self.base) - 1) << rung

    def setting(self, rung: int, frames: int, regularised: bool = True) -> tuple[Scheme, Grid]:
        """`frames` is 1, or the steps of a rung no higher than this one."""
        # Where substeps are the same as steps, they are far faster.
        fused = state.is_diffusion(self.problem, self.law)
        count = max(1, frames // self.steps(0)) if fused else 2**rung
        times = _subdivide(self.base, np.full(self.steps(0), count))
        scheme = Scheme(times, self.theta, 2**rung // count, self.law, regularised)
        shifted = (SHIFTED_GRIDS_IN_DIFFUSION if fused else SHIFTED_GRIDS)[self.roughness]
        stride = shifted if self.problem.dimension == 1 and regularised else 1
        return scheme, aligned_grid(scheme, self.domain, stride)


def _subdivide(times: np.ndarray, counts: np.ndarray) -> np.ndarray:
    ends = np.cumsum([0, *counts])
    return np.interp(np.arange(ends[-1] + 1), ends, times)
