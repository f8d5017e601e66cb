"""The solves behind a tolerance. Each level halves every cell and every step."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from math import ceil, log2, prod

import numpy as np

from gbsde.errors import ConvergenceError, LimitError
from gbsde.model.system import LOWER, UPPER, System
from gbsde.scheme.engine import Convergence, Cost, Levels, Settings
from gbsde.scheme.implicit.march import March, stepper_for
from gbsde.scheme.implicit.mesh import Mesh, make_mesh, split
from gbsde.scheme.implicit.reach import MAX_WIDTH
from gbsde.scheme.implicit.samples import Samples
from gbsde.scheme.implicit.schedule import make_schedule
from gbsde.scheme.implicit.smoothing import smoothing_error
from gbsde.scheme.solution import Solution
from gbsde.scheme.survey.pulses import cell_at

# A change of control or a free boundary falls anywhere between two nodes, so what extrapolation
# leaves may be erratic, and of order 2 still. With neither, it falls steadily at order 3 or more.
# Jumps and upwind differences bring in the order 1.
SMOOTH = Convergence(((), (2,), (2, 3)), (2, 1 / 4, 1 / 32), 2)
REGULAR = Convergence(((), (2,), (2, 3)), (4, 1 / 2, 1 / 16), 2, caution=2)
IRREGULAR = Convergence(((), (2,), (1,), (1, 2)), (3, 1, 1 / 4), 3)
UPWIND = IRREGULAR._replace(expansions=((1,), (1, 2), (1, 2, 3)))

_FIRST_TRUSTED = 3  # an estimate takes four levels
_WIDER = 1.4
_SMALL_SECONDS = 0.1  # of a level
_NEXT_SECONDS = 2.2e-8  # of a level in two dimensions, for each unit of work on the one before
_MOST_WORK = 1e9  # for each of max_seconds: over twice what a second gets through
_HOPELESS_STEPS = 1500  # a solve that fails with this many steps is taken to blow up


@dataclass(eq=False)
class ImplicitLevels(Levels):
    system: System
    settings: Settings
    width: float

    def __post_init__(self) -> None:
        self.base = make_mesh(self.system, self.width)
        self.convergence = _convergence(self.system, self.base)
        self.trusted = _FIRST_TRUSTED
        for axis, peaks in enumerate(self.system.peaks):
            for peak in peaks:
                deviation = np.ptp(self.system.reach(np.array([-0.5, 0.5]))[axis])
                level = ceil(log2(cell_at(self.base.axes[axis], peak.position) / peak.width))
                share = peak.share_of_time(deviation, self.system.generator.covariances)
                self.await_peak(peak, level, share)
        self._schedule = make_schedule(self.system, self.base.dates)
        self._window = window_of(self.system, self.base.axes, self.settings.window)
        self._reported: dict[int, tuple[np.ndarray, ...]] = {}
        self._work: dict[int, int] = {}  # by level
        self._samples: Samples | None = None
        with suppress(LimitError):  # on a line, small levels share their set-up
            seconds = min(_SMALL_SECONDS, self.settings.max_seconds)
            if self.system.dimension == 1 and self.cost(_FIRST_TRUSTED).seconds < seconds:
                self._samples = Samples(*split(self.base.axes, 2**_FIRST_TRUSTED))
                self.affordable = _FIRST_TRUSTED

    def steps(self, level: int) -> int:
        return sum(self.base.steps) << level

    def cost(self, level: int) -> Cost:
        nodes = prod(((len(axis) - 1) << level) + 1 for axis in self.base.axes)
        cost = estimate(self.system, nodes, self.steps(level), 0)
        if self.system.dimension == 1:
            return cost
        # Only a solve shows how many iterations the sparse systems take.
        return Cost(max(cost.seconds, _NEXT_SECONDS * self._work.get(level - 1, 0)), cost.memory)

    def solve(self, level: int) -> list[Solution]:
        base, every_frame = self.base, self.settings.frames != 1
        samples = self._samples if level <= _FIRST_TRUSTED else None
        if samples:
            axes: tuple[np.ndarray, ...] = (samples.x[:: 2 ** (_FIRST_TRUSTED - level)].copy(),)
        else:
            axes = split(base.axes, 2**level)
        mesh = base._replace(axes=axes, steps=[n << level for n in base.steps])
        total = self.steps(level)
        every = 2 ** max(level - 3, 0) if every_frame else total
        # Fine levels report on the same nodes, so extrapolation needs no interpolation.
        shown = min(level, 5 - self.system.dimension if every_frame else 1)
        stride = 2 ** (level - shown)
        if shown not in self._reported:
            self._reported[shown] = tuple(
                x[bisect_left(x, ends[0]) : bisect_right(x, ends[-1]) : stride]
                for x, ends in zip(axes, self._window, strict=True)
            )
        most_work = _MOST_WORK * self.settings.max_seconds
        kept = range(every, total + 1, every)
        march = March(self.system, mesh, kept, self.settings.progress, samples)
        solutions = march.run(self._schedule, self._reported[shown], stride, most_work)
        self._work[level] = solutions[0].work
        return solutions

    def only(self, wanted: Sequence[int]) -> Levels:
        system, fewer = self.system, copy(self)
        starts = [system.starts[k] for k in wanted]
        targets = defaultdict(set)
        for switch in system.switches:
            for source, target in zip(switch.sources, switch.targets, strict=True):
                targets[source].add(target)
        needed = set(starts)
        for regime in reversed(range(len(system.horizons))):
            needed |= targets[regime] if regime in needed else set()
        horizons = [time if k in needed else -1.0 for k, time in enumerate(system.horizons)]
        fewer.system = replace(system, starts=starts, horizons=horizons)
        fewer._schedule = make_schedule(fewer.system, self.base.dates)
        return fewer

    def hidden_error(self, y0: float, solved: Mapping[int, Solution]) -> float:
        level = max(solved)
        unseen = sum(size for wider, size in self.base.close_kinks if wider > 2**level / 2)
        smoothed = smoothing_error(self.system, self.base, level) if self.base.drifts_far else 0.0
        unseen += self.unresolved_error(level, self.system.T)
        return unseen + smoothed + self._false_kink(solved)

    def _false_kink(self, solved: Mapping[int, Solution]) -> float:
        """Within half a cell of a free boundary, x0 can rest on the obstacle on every level.

        Y_0 then looks settled, but u has a false kink there, which shows in the second derivative.
        """
        if not self.base.layer:
            return 0.0
        level, (x,) = max(solved), self.base.axes
        i = bisect_left(x, self.system.x0[0])
        h = np.diff(x[max(i - 1, 0) : i + 2]).max() / 2**level
        change = solved[level].hessian0 - solved.get(level - 1, solved[level]).hessian0
        return float(abs(change.item()) * h * min(h / 2, self.base.layer))

    def widened(self) -> Levels | None:
        if self.system.width:
            return None
        wider = replace(self, width=min(self.width * _WIDER, max(MAX_WIDTH, self.width + 1)))
        return None if all(map(np.array_equal, wider.base.axes, self.base.axes)) else wider

    def after_failure(self, level: int, failure: ConvergenceError) -> tuple[Levels, int]:
        if self.steps(level) >= _HOPELESS_STEPS:
            raise failure
        return self, level + 1

    def finish(self, extrapolated: Solution, solved: Mapping[int, Solution]) -> Solution:
        """The finest solve speaks alone on a date, and Y is held between the obstacles."""
        best, finest = extrapolated, solved[max(solved)]
        best.y[-1], best.z[-1] = finest.y[-1], finest.z[-1]
        if self.settings.frames == 1:
            return best
        for index in np.flatnonzero(np.isin(best.times, self.base.dates[1:])):
            best.y[index] = finest.y[np.searchsorted(finest.times, best.times[index])]
        x = [axis.ravel() for axis in np.meshgrid(*best.axes, indexing="ij")]
        for switch in self.system.switches:
            if switch.kind in (LOWER, UPPER) and len(self.system.horizons) == 1:
                during = (switch.start <= best.times) & (best.times <= switch.end)
                edge = switch.weight * switch.payoff(best.times[during, None], x)
                y = best.y[during].reshape(-1, len(x[0]))
                y = (np.fmax if switch.kind == LOWER else np.fmin)(y, edge)
                best.y[during] = y.reshape(-1, *best.y.shape[1:])
        return best


def _convergence(system: System, mesh: Mesh) -> Convergence:
    if not mesh.is_regular:
        return UPWIND if mesh.is_upwind else IRREGULAR
    generator = system.generator
    constant = generator.is_linear and not generator.uses_time and len(generator.covariances) == 1
    plain = system.dimension == 1 and not system.switches and not system.jumps
    return SMOOTH if constant and plain else REGULAR


def window_of(
    system: System, axes: tuple[np.ndarray, ...], window: float
) -> tuple[np.ndarray, ...]:
    """The nodes that cover `window` standard deviations around x0."""
    ends = zip(axes, system.reach(np.array([-window, window])), strict=True)
    return tuple(x[max(bisect_right(x, a) - 1, 0) : bisect_left(x, b) + 1] for x, (a, b) in ends)


def estimate(system: System, nodes: int, steps: int, frames: int) -> Cost:
    """Within the limits."""
    generator, regimes = system.generator, len(system.horizons)
    seconds, memory = stepper_for(system.dimension).cost(system, nodes)
    live = sum(max(time, 0) for time in system.horizons) / system.T
    linearise = 1e-4 + 5e-8 * nodes * system.dimension**2
    step = seconds * live + linearise * generator.uses_time
    if not generator.is_linear:
        step = 2.5 * (seconds + 2 * linearise)
    operator = 8 * nodes * len(generator.covariances) * 16 * system.dimension
    kept = 8 * nodes * (4 + 2 * system.dimension) * (frames + 2) * len(system.starts)
    return Cost(steps * step, memory * regimes + operator + kept).checked("use fewer steps")
