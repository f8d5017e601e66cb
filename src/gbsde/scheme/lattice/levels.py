"""The solves behind a tolerance. Each level halves the steps, and so shrinks the moves by √2.

They take one substep on the lattice's own grid, which makes each of them monotone but for Z in a
driver, and the regularised variant of `Scheme`, whose error has an expansion in powers of Δt.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, exp, log2, sqrt

import numpy as np

from gbsde.errors import ConvergenceError
from gbsde.scheme.costs import Cost
from gbsde.scheme.engine import Run
from gbsde.scheme.lattice.cost import estimate
from gbsde.scheme.lattice.domain import Domain, make_domain
from gbsde.scheme.lattice.equation import Equation
from gbsde.scheme.lattice.grid import Grid, aligned_grid, resize
from gbsde.scheme.lattice.law import DAMPING_STRETCH, Law, build_law
from gbsde.scheme.lattice.march import march
from gbsde.scheme.lattice.scheme import Scheme, find_structure, is_diffusion
from gbsde.scheme.lattice.stability import SteepError
from gbsde.scheme.lattice.weight import Weight
from gbsde.scheme.meshes import open_mesh, subdivide
from gbsde.scheme.refinement.levels import Convergence, Levels
from gbsde.scheme.solution import Solution
from gbsde.scheme.survey.search import Survey

BASE_STEPS = {1: 8, 2: 8, 3: 4}  # by dimension, so that five levels are within reach

# The error depends on where kinks, jumps and switches of scenario fall between grid points, which
# changes erratically from level to level. In one dimension that is averaged over shifted grids:
# this many for 0, 1 and 2 irregularities, and more where a step is only a three-point rule.
# A free boundary counts as one here.
SHIFTED_GRIDS = (3, 9, 25)
SHIFTED_GRIDS_IN_DIFFUSION = (9, 25, 225)

# Kinks and switches of scenario bring in the order 3/2, and irregularities the order 1/2. What is
# left may converge at order ½ only, and is then 1/(√2 - 1) = 2.41 times its last change.
_FACTORS = (3, 3 / 2, 3 / 5)
REGULAR = Convergence(
    expansions=((), (1,), (1, 2), (1, 1.5), (1, 2, 3)), factors=_FACTORS, fewest=3
)
IRREGULAR = Convergence(expansions=((0.5,), (0.5, 1), (0.5, 1, 1.5)), factors=_FACTORS, fewest=3)
# Where a free boundary falls between grid points is erratic, which hides the higher orders.
REFLECTED = Convergence(expansions=((), (1,), (1, 1.5)), factors=_FACTORS, fewest=3)

_FIRST_TRUSTED = 4  # an estimate takes three changes after one order is removed, and so five levels
_LEVEL_OF_TIMES = 2  # finer levels report only its times
_WIDER = 1.35  # nearly doubles z², and so squares the chance of getting to the ends
_POINTS_IN_A_CELL = 3  # along an axis, by which `cell_averages` notices an uneven cell
_NEGLIGIBLE = 1e-9  # below the tolerances that the lattice reaches
_SINGULAR = 1e-12  # a scaled variance below this is rounding
# From level to level, a second difference halves where Y is smooth, and falls by √2 at a kink.
_SMOOTH_FALL = 1.7
_EXPLICIT_STEPS = 256  # a driver that needs more than this for stability is taken implicitly
_HOPELESS_STEPS = 8192  # a solve that fails with this many steps is taken to blow up


@dataclass(eq=False)
class LatticeLevels(Levels):
    """Level k halves each step of `coarsest_times` k times."""

    equation: Equation
    survey: Survey
    width: float
    window: float
    keeps_frames: bool
    run: Run
    theta: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        self.dynamics, self.has_obstacle = (
            self.equation.dynamics,
            bool(self.equation.obstacles.sides),
        )
        self.irregularities = count_irregularities(self.equation, self.survey)
        self.convergence = REFLECTED if self.has_obstacle else REGULAR
        if self.irregularities:
            self.convergence = IRREGULAR
        self.is_uncertain = np.ptp(self.dynamics.covariances, axis=0).any()
        self.trusted = _FIRST_TRUSTED
        for axis, move in enumerate(self._moves(0)):
            deviation = self.dynamics.deviations[axis] * sqrt(self.dynamics.horizon)
            for peak in self.survey.peaks(axis):
                # With one scenario only a payoff's area counts, which its cell averages catch.
                is_averaged = not self.is_uncertain and peak.function in ("terminal", "payments")
                resolved = peak.width * (_POINTS_IN_A_CELL if is_averaged else 1)
                share = peak.share_of_time(deviation, self.dynamics.covariances)
                self.allow_for(peak, ceil(2 * log2(move / resolved)), share)
        if self.dynamics.has_drift:  # the weight's factors 1 + ζ must be positive
            tilt = np.abs(Weight(self.dynamics).likely_tilts(self.law)).max()
            self.first = int(np.ceil(np.log2(max(tilt**2 * np.diff(self.coarsest_times).max(), 1))))

    @property
    def is_suited(self) -> bool:
        """Nothing here averages a coefficient's jump. And on a line, an uneven mesh has nodes to
        spare for a peak, which an even grid has not.
        """
        has_peak = self.narrowest is not None or self._unseen(self.trusted) > _NEGLIGIBLE
        if has_peak and self.dynamics.dimension == 1:
            return False
        return not coefficient_jumps(self.equation, self.survey)

    @cached_property
    def law(self) -> Law:
        return build_law(self.dynamics.covariances).stretched(DAMPING_STRETCH)

    @cached_property
    def domain(self) -> Domain:
        return make_domain(self.dynamics, self.window, self.width)

    @cached_property
    def coarsest_times(self) -> np.ndarray:
        """They include the dates of payments, and those of the survey."""
        dates = np.sort([0, *self.equation.payoffs, *self.survey.dates])
        counts = np.ceil(np.diff(dates) / dates[-1] * BASE_STEPS[self.dynamics.dimension] - 1e-9)
        return subdivide(dates, np.maximum(counts, 1).astype(int))

    def steps(self, level: int) -> int:
        return (len(self.coarsest_times) - 1) << level

    def _moves(self, level: int) -> np.ndarray:
        """The longest, along each axis."""
        return self.law.unit * np.sqrt(np.diff(self.coarsest_times).max() / 2**level)

    def cost(self, level: int) -> Cost:
        scheme, grid, frames = self._discretisation(level, self._frames(level))
        structure = find_structure(scheme, self.equation)
        return estimate(structure, scheme, grid, frames).cost

    def solve(self, level: int, regularised: bool = True) -> list[Solution]:
        discretisation = self._discretisation(level, self._frames(level), regularised)
        return [march(self.equation, *discretisation, self.run)]

    def _frames(self, level: int) -> int:
        return self.steps(min(level, _LEVEL_OF_TIMES)) if self.keeps_frames else 1

    def _discretisation(
        self, level: int, frames: int, regularised: bool = True
    ) -> tuple[Scheme, Grid, int]:
        """`frames` is 1, or the steps of a level no higher than this one."""
        # Where substeps are the same as steps, they are far faster.
        has_substeps = (
            is_diffusion(self.law, self.dynamics, self.equation.drivers) and not self.has_obstacle
        )
        count = max(1, frames // self.steps(0)) if has_substeps else 2**level
        times = subdivide(self.coarsest_times, count)
        scheme = Scheme(times, self.theta, 2**level // count, self.law, regularised)
        irregularities = min(self.irregularities + int(self.has_obstacle), 2)
        shifted = (SHIFTED_GRIDS_IN_DIFFUSION if has_substeps else SHIFTED_GRIDS)[irregularities]
        stride = shifted if self.dynamics.dimension == 1 and regularised else 1
        return scheme, aligned_grid(scheme, self.domain, stride), frames

    def widened(self) -> Levels:
        return replace(self, width=self.width * _WIDER)

    def after_failure(self, level: int, failure: ConvergenceError) -> tuple[Levels, int]:
        implicit_may_help = not any(self.theta) and not isinstance(failure, SteepError)
        if self.steps(level) >= _EXPLICIT_STEPS and implicit_may_help:
            return replace(self, theta=(1.0, 1.0)), self.first
        if self.steps(level) >= _HOPELESS_STEPS:
            raise failure
        return self, level + 1

    def hidden_error(self, y0: float, solved: Mapping[int, Solution]) -> float:
        level = max(solved)
        near_x0 = self._kink_error(y0, solved) + self._contact_error(solved[level])
        return near_x0 + self._unseen(level)

    def _unseen(self, level: int) -> float:
        return self._averaging_error(level) + self.unresolved_error(level, self.dynamics.horizon)

    def _averaging_error(self, level: int) -> float:
        """A cell's average wipes out a shorter wave, on every level alike.

        With one scenario so would the diffusion. A choice of scenario can gain up to the wave's
        height, wherever the state gets to it.
        """
        dynamics, error = self.dynamics, 0.0
        if not self.is_uncertain:
            return 0.0
        for axis, move in enumerate(self._moves(level)):
            deviation = dynamics.deviations[axis] * sqrt(dynamics.horizon)
            for start, end, height, width, _ in self.survey.details(axis):
                if width < move:
                    away = abs((start + end) / 2 - dynamics.x0[axis]) - self.domain.drift[-1, axis]
                    chance = (end - start) / deviation * exp(-(max(away / deviation, 0) ** 2) / 2)
                    error += height * chance
        return error

    def _contact_error(self, finest: Solution) -> float:
        """Where an obstacle binds at x0, Y_0 is reported on it.

        A grid places the free boundary only to within a cell or so. Just beyond it the true Y_0
        is off the obstacle, by less than Y^0 is two cells further out.
        """
        if finest.binding is None or not (side := int(finest.binding[finest.origin])):
            return 0.0
        x = open_mesh(finest.axes)
        obstacle = self.equation.obstacles.sides[side](0.0, x) + np.zeros_like(finest.y[0])
        gaps = np.abs(finest.y[0] - obstacle) * (finest.binding[0] != side)
        return float(resize(gaps, np.full(len(x), 2)).max())

    def _kink_error(self, y0: float, solved: Mapping[int, Solution]) -> float:
        """The error from a kink or jump next to x0 that too little variance fails to smooth.

        Levels that cannot tell it from one at x0 extrapolate steadily to the wrong value. A solve
        on point values errs in another way, so the two agree only if both are right.
        """
        spread, level = self._kink_spread(solved), max(solved)
        if spread is None:
            return 0.0
        bend, (pointwise,) = _bend(solved[level]), self.solve(level, regularised=False)
        return min(2 * abs(y0 - pointwise.y0) + spread * bend, 2 * bend)

    def finish(self, extrapolated: Solution, solved: Mapping[int, Solution]) -> Solution:
        """At a kink or a jump, use the finest solve without extrapolation. Y keeps to obstacles."""
        payoffs, best, finest = self.equation.payoffs, extrapolated, solved[max(solved)]
        for index in np.flatnonzero(np.isin(best.times, list(payoffs))).tolist():
            frame = np.searchsorted(finest.times, best.times[index])
            best.y[index], best.z[index] = finest.y[frame], finest.z[frame]
        if self._kink_spread(solved) is not None:
            best.z[0], best.hessian0[:] = finest.z[0], finest.hessian0
        best.y[-1] = payoffs[best.times[-1]](best.times[-1], open_mesh(best.axes))
        if best.binding is not None:
            for index, t in enumerate(best.times.tolist()):
                best.y[index] = self.equation.obstacles.impose(
                    t, open_mesh(best.axes), best.y[index], best.binding[index]
                )
        return replace(best, steps=self.steps(max(solved)), substeps=1)

    def _kink_spread(self, solved: Mapping[int, Solution]) -> float | None:
        """If Y^0 keeps a kink next to x0, over how many cells the least variance spreads it."""
        level = max(solved)
        spacing = self._moves(level)
        variances = np.linalg.eigvalsh(self.dynamics.covariances / np.outer(spacing, spacing))
        spreads = np.sqrt(np.outer(variances.clip(0), list(self.equation.payoffs)))
        if spreads.min() > 1 or level - 1 not in solved:
            return None
        smooth = _bend(solved[level]) <= _bend(solved[level - 1]) / _SMOOTH_FALL
        return None if smooth else float(spreads[spreads <= 1].max())


def count_irregularities(equation: Equation, survey: Survey) -> int:
    """What makes the order ½ even with cell averages.

    A scenario with no variance in some direction counts 1. So does any jump in space, or a kink of
    an obstacle that points toward Y, which can rest on its tip.
    """
    dynamics = equation.dynamics
    scaled = dynamics.covariances / np.outer(dynamics.deviations, dynamics.deviations)
    singular = np.linalg.eigvalsh(scaled).min() < _SINGULAR
    jumps = any(kink.jump for function in survey.in_space for kink in survey.kinks(function))
    tips = any(
        side * kink.bend > 0
        for side, obstacle in equation.obstacles.sides.items()
        for kink in survey.kinks(obstacle)
    )
    return int(singular) + int(jumps or tips)


def coefficient_jumps(equation: Equation, survey: Survey) -> bool:
    """Whether a driver or a drift jumps in space."""
    averaged = [*equation.payoffs.values(), *equation.obstacles.sides.values()]
    others = (function for function in survey.in_space if function not in averaged)
    return any(kink.jump for function in others for kink in survey.kinks(function))


def _bend(solution: Solution) -> float:
    """The largest second difference of Y^0 next to x0."""
    near = resize(solution.y[0], np.full(len(solution.axes), 2))
    return float(max(np.abs(np.diff(near, 2, axis)).max() for axis in range(near.ndim)))
