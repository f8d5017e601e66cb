"""What a mesh can miss in the functions of a problem, found by searching each along some lines."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from gbsde.model.coefficient import Coefficient
from gbsde.model.pointwise import Pointwise
from gbsde.model.problem import Problem
from gbsde.model.system import Kink, Peak
from gbsde.scheme.survey.kinks import FINER, Features, nodes_for, peaks_of, search, search_in_space
from gbsde.scheme.survey.lines import Lines, Unknowns, time_samples
from gbsde.scheme.survey.pulses import Detail

# The first solve whose error estimate is trusted has at least so many steps. A pulse as long as
# one of them gets no dates, so no mean over time may take fewer periods.
TIME_CELLS = 32
_FINER_FOR_CALLABLES = 256  # in one dimension: over 1,000 values in a standard deviation
_SAME_TIME = 1e-11  # of T
_FLANK = 0.25, 1.25  # widths from a peak's top. A date between these ends the period of the peak.
# For a driver: a y and a z of each sign, and unequal parts of z, so that z1 - z2 is not 0.
_ARBITRARY = (0.7, 0.3), (-0.4, -1.3)
_PARTS_OF_Z = np.array([1, 0.6, 0.3])
# As shares of a mesh's nodes: about a standard deviation on each side, and the step of a slope.
_BESIDE_THE_START, _SLOPE_STEP = (0.4, 0.6), 0.02


class Period(NamedTuple):
    middle: float
    length: float
    end: float


class Survey(NamedTuple):
    """What was found on each line, by function; in space, for each axis in turn.

    `dates` are the times that must be time levels, in rising order and apart from 0 and T.
    The `continuous_dates` among them mark neither a jump nor a pulse, so a solve converges without
    them too.
    """

    dates: list[float]
    continuous_dates: set[float]
    in_time: dict[Coefficient, list[Features]]
    in_space: dict[Coefficient, list[list[Features]]]

    def kinks(self, function: Coefficient) -> list[Kink]:
        """All that any line in space meets."""
        axes = self.in_space.get(function, ())
        return [kink for lines in axes for line in lines for kink in line.kinks]

    def nodes(self, functions: Sequence[Coefficient]) -> list[Kink]:
        """Where those functions ask for nodes, in one dimension."""
        searched = (function for function in functions if function in self.in_space)
        return [kink for function in searched for kink in nodes_for(self.in_space[function][0])]

    def peaks(self, axis: int) -> list[Peak]:
        return [peak for axes in self.in_space.values() for peak in peaks_of(axes[axis])]

    def details(self, axis: int) -> list[Detail]:
        """Of each function, on the line that has the most."""
        found = []
        for axes in self.in_space.values():
            found += max(axes[axis], key=lambda line: len(line.details)).details
        return found

    def peaks_in_time(self) -> list[Peak]:
        return [peak for lines in self.in_time.values() for peak in peaks_of(lines)]


def survey_problem(problem: Problem, axes: Sequence[np.ndarray]) -> Survey:
    """Of all its functions. The dates leave out those of payments.

    Path variables are taken at their starts, so a payoff that uses them is left to the path's mesh.
    """
    paid = [payoff for payoff in (problem.terminal, *problem.payments.values()) if not payoff.reads]
    functions = [*problem.coefficients, *paid, *problem.limits]
    functions += problem.path.moving if problem.path else []
    dates = [event.time for event in problem.events]
    return survey(functions, problem.T, axes, dates, _unknowns(problem, axes))


def abrupt_times(problem: Problem, axes: Sequence[np.ndarray]) -> list[float]:
    """The `dates` of `survey_problem`, in any dimension."""
    functions = [*problem.coefficients, *(problem.path.moving if problem.path else ())]
    dates = [event.time for event in problem.events]
    return survey_in_time(functions, problem.T, axes, dates, _unknowns(problem, axes)).dates


@np.errstate(all="ignore")
def survey(
    functions: Sequence[Coefficient],
    T: float,
    axes: Sequence[np.ndarray],
    known_dates: Sequence[float] = (),
    unknowns: Sequence[Unknowns] = (Unknowns(0.0, [0.0]),),
) -> Survey:
    """`axes` are the nodes of a mesh that covers where the state is likely to go."""
    found, in_space = survey_in_time(functions, T, axes, known_dates, unknowns), {}
    for function in functions:
        if function.uses & {"x", "S"}:
            lines, in_time = Lines(function, T, axes, unknowns), found.in_time.get(function, [])
            dates = [0, *(kink.position for kink in _wanted_times(in_time, T)), T]
            greatest = max(in_time, key=lambda line: line.size, default=None)
            busiest = greatest.greatest_at if greatest else T / 2
            finer = FINER if function.formula else _FINER_FOR_CALLABLES
            finer = finer if len(axes) == 1 else FINER // 2  # on each of many lines
            in_space[function] = [
                [
                    search_in_space(line, nodes, finer)
                    for line in lines.in_space(axis, dates, busiest)
                ]
                for axis, nodes in enumerate(axes)
            ]
    return found._replace(in_space=in_space)


@np.errstate(all="ignore")
def survey_in_time(
    functions: Sequence[Coefficient],
    T: float,
    axes: Sequence[np.ndarray],
    known_dates: Sequence[float] = (),
    unknowns: Sequence[Unknowns] = (Unknowns(0.0, [0.0]),),
) -> Survey:
    """As `survey`, with no search in space."""
    in_time, wanted = {}, []
    for function in functions:
        if "t" in function.uses:
            lines = Lines(function, T, axes, unknowns).in_time()
            steps = np.linspace(0, T, TIME_CELLS + 1)
            in_time[function] = [search(line, steps, time_samples(T)) for line in lines]
            own = _wanted_times(in_time[function], T)
            if function.may_jump:  # it may hold for an instant
                own = [kink._replace(needs_node=True) for kink in own]
            wanted += own

    # Of times that differ by rounding, a jump's counts: an obstacle may hold at that time alone.
    taken, dates, continuous_dates = sorted({0, T, *known_dates}), [], set()
    for kink in sorted(wanted, key=lambda kink: (not kink.jump, not kink.needs_node)):
        t, later = kink.position, bisect_left(taken, kink.position)
        if min(t - taken[later - 1], taken[later] - t) > _SAME_TIME * T:
            taken.insert(later, t)
            dates.append(t)
            if not kink.jump and not kink.needs_node:
                continuous_dates.add(t)
    return Survey(sorted(dates), continuous_dates, in_time, in_space={})


def periods(T: float, dates: Sequence[float], count: int = TIME_CELLS) -> list[Period]:
    """[0, T] cut into `count` equal parts, and again on each date, for the midpoint rule."""
    ends = sorted({*np.linspace(0, T, count + 1).tolist(), *(t for t in dates if t < T)})
    return [Period((start + end) / 2, end - start, end) for start, end in pairwise(ends)]


def _wanted_times(lines: Sequence[Features], T: float) -> list[Kink]:
    """One period is about as short as each peak, so that the midpoint rule sees its area."""
    wanted = nodes_for(lines)
    for peak, side in product(peaks_of(lines), (-1, 1)):
        distances = (side * (kink.position - peak.position) / peak.width for kink in wanted)
        if not any(_FLANK[0] < distance < _FLANK[1] for distance in distances):
            wanted.append(Kink(peak.position + side * peak.width / 2, needs_node=True))
    return [
        kink._replace(position=_as_written(kink.position, T))
        for kink in sorted(wanted)
        if 0 < kink.position < T
    ]


def _as_written(t: float, T: float) -> float:
    """0.37 for 0.369999999999, which is where abs(t - 0.37) < 1e-12 starts."""
    short = float(f"{t:.6g}")
    return short if abs(short - t) < _SAME_TIME * T and short < T else t


@np.errstate(all="ignore")
def _unknowns(problem: Problem, axes: Sequence[np.ndarray]) -> list[Unknowns]:
    """Two arbitrary ones, and those of the terminal value on either side of the start.

    A driver such as pulse · max(y - 5, 0) shows its pulse only at values that Y does take.
    """
    parts = np.resize(_PARTS_OF_Z, problem.noise_dimension)
    found = [Unknowns(y, (z * parts).tolist()) for y, z in _ARBITRARY]
    if not any(driver.uses & {"y", "z"} for driver in problem.drivers):
        return found
    for share in _BESIDE_THE_START:
        centre, beside = (
            np.array([np.quantile(x, q) for x in axes]) for q in (share, share + _SLOPE_STEP)
        )
        x = list(np.c_[centre, centre[:, None] + np.diag(beside - centre)])
        y = problem.terminal.unchecked(problem.T, x) + np.zeros(len(axes) + 1)
        z = (y[1:] - y[0]) / (beside - centre) @ Pointwise(problem, 0.0, x).diffusion[..., 0]
        found.append(Unknowns(float(y[0]), z.tolist()))
    return found
