"""The search for what a mesh can miss in a function: its kinks, jumps and narrow pulses.

A mesh sees a function only at its nodes. Finer and finer meshes can all miss the same feature, and
then agree on a wrong value. So each function is searched first, along lines in time and in space.

The method, on one line:

1. Sample the function far more finely than the mesh does. A pulse in a formula lies where one of
   its parts, such as t - 0.37, crosses 0 or turns, so those places are sampled too.
2. Locate the kinks. A formula is smooth except where an operation such as `max` changes its branch,
   which repeated subdivision finds. For a callable, bisect towards large second differences.
3. Tell jumps from kinks, and measure the change of slope, by differences at three step sizes.
4. Where cells hide more than kinks (see pulses.py), cover them with a *window* of finer cells, and
   search that in the same way.

Of a callable only values are known, so a pulse that lies between two of them goes unseen.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from gbsde.errors import LimitError
from gbsde.formulas.formula import Formula
from gbsde.formulas.structure import branch_numbers, degree, may_jump, plain_kinks
from gbsde.model.coefficient import Coefficient
from gbsde.model.line import Line, line_along
from gbsde.model.system import Kink, Peak
from gbsde.scheme.survey.pulses import (
    NOISE,
    PARTS,
    Detail,
    cell_at,
    find_details,
    find_peaks,
    find_spikes,
    size_of,
)

MAX_KINKS = 1000  # on one line. Each becomes a node or a time level.
MAX_WINDOWS = 250  # likewise, and each becomes five

FINER = 16  # values of the function in each cell of the first mesh that is trusted
_WINDOW_CELLS = 4  # coarsest cells across a pulse
_NEGLIGIBLE_AREA = 1e-9  # of size times length. It ends the zoom into a cusp, such as sqrt(t).
_SECANT_STEPS = 4  # towards the centre of a pulse, which may be far narrower than a cell
# If a line is too rough, one part in so many is left off each end; and then one in so many.
_FIRST_TRIM, _LAST_TRIM = 8, 4

# When two places count as one.
_ROUNDING_OF_PLACE = 1e-13  # of |x|: some hundreds of units in the last place
_ROUNDING_IN_CELL = 1e-8  # of a cell, for places near 0, where a share of |x| is no measure
_KINK_ACCURACY = 1e-9  # of the greatest |x|: the search places a callable's kinks this well
_LEAST_GAP = 1e-6  # of a cell. Between closer samples, a difference quotient is mostly rounding.

# Locating a formula's change of branch. 64⁹ = 2⁵⁴ parts of a gap are below rounding, and one
# call on 65 points costs little more than a call on one.
_SUBDIVISIONS, _SUBDIVISION_ROUNDS = 64, 9

# Locating a callable's kink. A second difference is a candidate if it is a local maximum, and this
# many times those this many samples away. A kink raises only the two next to it.
_CONTRAST, _CONTRAST_DISTANCE = 2, 3
_BISECTIONS = 44  # 2⁻⁴⁴ of a gap between samples is about the rounding of x
# After so many bisections, a smooth change of slope has shrunk by about 2⁻¹², and rounding does not
# yet pass for one. A kink keeps half of its change or more, so an eighth leaves a margin.
_BISECTIONS_BEFORE_TEST, _LEAST_SHARE_KEPT = 12, 1 / 8

# Classifying a kink, by the differences over a short step, a long one, and twice the long one.
_SHORT_STEP = 1e-6  # of the distance to the next kink, so that no step reaches that
_LEAST_STEP = 1e-14  # of |x|, so that x + step differs from x
_LONG_STEP = 1e3  # short steps
_ROUNDING_OF_VALUE = 1e-12  # of |f|. Smaller differences show nothing.
# From the short step to the long, a first difference stays the same at a jump, and grows
# a thousandfold at a kink.
_JUMP_GROWTH = 2
# When the step doubles, a second difference doubles at a kink, and quadruples on a smooth curve.
_KINK_GROWTH = 3

# A callable that rounds, or reads a long table, has small kinks or jumps everywhere. If more than
# this many are below this share of its size, they are ripples, which refinement averages out.
_MANY_KINKS, _RIPPLE_SHARE = 64, 1e-2
_RIPPLE_MARGIN = 3  # times the height of a typical large ripple, so as to cover the largest


class Features(NamedTuple):
    """What one line holds. `nodes` resolve the pulses and steep slopes that the kinks leave."""

    kinks: list[Kink]
    nodes: list[float]
    peaks: list[Peak]
    details: list[Detail]
    size: float  # the greatest absolute value
    greatest_at: float


def find_kinks(payoff: Coefficient, t: float, nodes: np.ndarray) -> list[Kink]:
    """For a payoff in one dimension: where a coarsest mesh with those rising nodes needs more."""
    formula = payoff.formula
    if not payoff.uses & {"x", "S"}:
        return []
    corners = None if formula is None else _corners(formula)
    if corners is not None:
        return [Kink(x) for x in corners if nodes[0] < x < nodes[-1]]
    line = line_along(payoff, lambda x: (t, [x]))
    return nodes_for([search_in_space(line, _subdivide(nodes, PARTS))])


def nodes_for(lines: Sequence[Features]) -> list[Kink]:
    """The places that parallel lines through one function ask a mesh to have nodes on.

    A plain kink that only one line meets moves with the other coordinates, so no node can hold it.
    """
    met = np.sort([kink.position for line in lines for kink in line.kinks])
    slack = _KINK_ACCURACY * np.abs(met).max(initial=0)
    wanted = []
    for line in lines:
        wanted += [Kink(position, needs_node=True) for position in line.nodes]
        for kink in line.kinks:
            times_met = np.ptp(met.searchsorted([kink.position - slack, kink.position + slack]))
            stays_in_place = times_met > 1 or len(lines) == 1 or slack == 0
            if stays_in_place or kink.jump or line.peaks:
                wanted.append(kink._replace(needs_node=bool(line.peaks)))
    return sorted(set(wanted))


def peaks_of(lines: Sequence[Features]) -> list[Peak]:
    """Of parallel lines through one function, but for those where a line merely grazes a bump."""
    size = max((line.size for line in lines), default=0.0)
    return [peak for line in lines if line.size > NOISE * size for peak in line.peaks]


def search_in_space(line: Line, nodes: np.ndarray, finer: int = FINER) -> Features:
    """Search a line, less its outer nodes if the function is too rough there.

    The state seldom gets to them, and abs(sin(x)), for one, is too rough at the far end of a
    logarithmic mesh. The inner half always counts.
    """

    def search_without(outer: int) -> Features:
        inner = nodes[outer : len(nodes) - outer]
        return search(line, inner, _subdivide(inner, finer))

    for outer in (0, len(nodes) // _FIRST_TRIM):
        with suppress(LimitError):
            return search_without(outer)
    return search_without(len(nodes) // _LAST_TRIM)


@np.errstate(all="ignore")
def search(line: Line, nodes: np.ndarray, points: np.ndarray | None = None) -> Features:
    """What a mesh with those rising nodes may miss, from the values at far more `points`.

    Raises LimitError for a function that is rough in too many places.
    """
    points = _subdivide(nodes, FINER) if points is None else points
    ripple = _ripple(line.values(points)) if line.formulas is None else 0.0
    kinks: list[Kink] = []
    wanted: list[float] = []
    details: list[Detail] = []
    seen: list[tuple[np.ndarray, np.ndarray]] = []  # points, and the values there
    waiting = [(nodes, points)]
    while waiting:
        cells, s = waiting.pop()
        s = _merge(s, _centres(line, s))
        kinks += _new_kinks(line, cells, s, kinks, ripple)
        if len(kinks) > MAX_KINKS or len(seen) > MAX_WINDOWS:
            raise _too_rough(line)
        s, on_kink = _split_at(kinks, cells, s)
        values = line.values(s)
        seen.append((s, values))
        negligible = _NEGLIGIBLE_AREA * np.ptp(nodes) * max(size_of(v) for _, v in seen)
        found = [
            detail
            for detail in find_details(cells, s, values, on_kink)
            if detail.height > max(ripple, negligible / (detail.end - detail.start))
        ]
        if cells is nodes:  # the mesh itself, and no window
            details = found
        for start, end in _windows(cells, [detail for detail in found if not detail.is_wave]):
            wanted += np.linspace(start, end, _WINDOW_CELLS + 1).tolist()
            inner = np.linspace(start, end, _WINDOW_CELLS * PARTS + 1)
            known = s[(start < s) & (s < end)]  # one of them may be all that shows the pulse
            waiting.append((inner, _merge(_subdivide(inner, FINER), known)))

    s, first = np.unique(np.concatenate([s for s, _ in seen]), return_index=True)
    values = np.concatenate([values for _, values in seen])[first]
    may_have_spikes = bool(details) or len(kinks) > 1
    peaks = [
        peak._replace(key=line.key) for peak in _peaks(nodes, s, values, ripple, may_have_spikes)
    ]
    for peak in peaks:  # an obstacle holds Y by its very top
        if all(abs(kink.position - peak.position) > peak.width for kink in kinks):
            wanted.append(peak.position)
    inside = sorted({x for x in wanted if nodes[0] < x < nodes[-1]})
    greatest = np.abs(np.nan_to_num(values, posinf=0, neginf=0)).argmax()
    return Features(sorted(kinks), inside, peaks, details, size_of(values), float(s[greatest]))


def _peaks(
    nodes: np.ndarray, s: np.ndarray, values: np.ndarray, ripple: float, may_have_spikes: bool
) -> list[Peak]:
    """The peaks and spikes, each once, that are higher than a ripple."""
    peaks = find_peaks(nodes, s, values)
    if may_have_spikes:
        for spike in find_spikes(nodes, s, values):
            if all(abs(spike.position - peak.position) > peak.width for peak in peaks):
                peaks.append(spike)
    # A value at a single point, as in t == 0.5, has no width to resolve.
    return [
        peak
        for peak in peaks
        if peak.height > ripple and peak.width > 2 * _resolution(nodes, peak.position)
    ]


def places_to_cross(line: Line, nodes: np.ndarray) -> np.ndarray:
    """Where lines across this one should lie: where a formula changes, and halfway between."""
    centres = np.empty(0)
    for _ in range(_SECANT_STEPS):
        centres = _centres(line, _merge(nodes, centres))
    for part in line.formulas or ():
        centres = np.union1d(centres, _branch_changes(*part, _merge(nodes, centres)))
    centres = centres[np.diff(centres, prepend=-np.inf) > _resolution(nodes, centres)]
    ends = np.union1d(centres, nodes[[0, -1]])
    return np.union1d(centres, (ends[1:] + ends[:-1]) / 2)


def _centres(line: Line, s: np.ndarray) -> np.ndarray:
    """Where a part of a formula crosses 0 or turns, between the rising points s."""
    found = [np.empty(0)]
    middles = (s[1:] + s[:-1]) / 2
    for formula, variables in line.formulas or ():
        parts = [part for part in formula.settle(*variables(s)).values() if np.ndim(part)]
        if parts:
            found += [_zeros(s, np.array(parts)), _zeros(middles, np.diff(parts) / np.diff(s))]
    return np.unique(np.concatenate(found))


def _zeros(s: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Of each row's linear interpolant."""
    left, right = rows[:, :-1], rows[:, 1:]
    crosses = (np.sign(left) != np.sign(right)) & np.isfinite(left - right)
    row, i = np.nonzero(crosses)
    return s[i] + (s[i + 1] - s[i]) * left[row, i] / (left[row, i] - right[row, i])


def _corners(formula: Formula) -> list[float] | None:
    """The kinks of straight pieces that join, as in calls and puts. They need no search."""
    if len(formula.variables) > 1 or degree(formula, [0], piecewise=True) > 1:
        return None
    return None if may_jump(formula) else plain_kinks(formula)


def _new_kinks(
    line: Line, nodes: np.ndarray, s: np.ndarray, known: Sequence[Kink], ripple: float
) -> list[Kink]:
    """The kinks between the points s, apart from the known ones and those at the ends."""
    if line.formulas is None:
        places = _slope_changes(line, s, ripple)
    else:
        places = [x for part in line.formulas for x in _branch_changes(*part, s)]
    taken = [s[0], s[-1], *(kink.position for kink in known)]
    x = np.unique(places)
    x = x[np.abs(x[:, None] - taken).min(axis=1) > _resolution(nodes, x)]
    x = x[np.diff(x, prepend=-np.inf) > _resolution(nodes, x)]
    if not len(x):
        return []

    neighbours = np.sort([*taken, *x])
    i = neighbours.searchsorted(x)
    distance = np.minimum(x - neighbours[i - 1], neighbours[i + 1] - x)
    found = _classify(line, x, np.minimum(distance, cell_at(nodes, x)))
    is_table = line.formulas is None and len(found) > _MANY_KINKS
    return [kink for kink in found if kink.jump] if is_table else found


def _classify(line: Line, x: np.ndarray, distance: np.ndarray) -> list[Kink]:
    """Whether f jumps at each x, and how much its slope changes. It is smooth within `distance`.

    At a kink, the slope changes by (f(x - h) - 2 f(x) + f(x + h)) / h.
    """
    step = np.maximum(_SHORT_STEP * distance, _LEAST_STEP * np.abs(x))
    multiples = [0, -1, 1, -_LONG_STEP, _LONG_STEP, -2 * _LONG_STEP, 2 * _LONG_STEP]
    offsets = np.outer(multiples, step)
    at, *beside = line.values((x + offsets).ravel()).reshape(offsets.shape)
    short, long, doubled = np.reshape(beside, (3, 2, -1)) - at  # f(x ∓ h) - f(x), for each h
    rounding = _ROUNDING_OF_VALUE * np.abs(at)

    # Each side counts by itself, or the two would cancel at a symmetric kink.
    is_jump = np.abs(short).sum(axis=0) > np.abs(long).sum(axis=0) / _JUMP_GROWTH + rounding
    can_jump = line.formulas is None or any(may_jump(formula) for formula, _ in line.formulas)

    second, second_doubled = long.sum(axis=0), doubled.sum(axis=0)
    is_sharp = np.abs(second) > np.abs(second_doubled) / _KINK_GROWTH + rounding
    bends = np.where(is_sharp, second / (_LONG_STEP * step), 0)
    return list(map(Kink, x.tolist(), (is_jump & can_jump).tolist(), bends.tolist()))


def _resolution(nodes: np.ndarray, x: Any) -> Any:
    """Points that are closer to x than this differ from it by rounding alone."""
    return _ROUNDING_OF_PLACE * np.abs(x) + _ROUNDING_IN_CELL * cell_at(nodes, x)


def _branch_changes(
    formula: Formula, variables: Callable[[np.ndarray], list[Any]], s: np.ndarray
) -> list[float]:
    """Where each operation changes its branch. Those places join the points for later ones."""
    found: list[float] = []
    for number in branch_numbers(formula):

        def branch(s: np.ndarray, number: Callable[..., Any] = number) -> Any:
            return np.nan_to_num(number(*variables(s)) + np.zeros(s.shape))

        (cells,) = np.nonzero(np.diff(branch(s)))
        if 0 < len(cells) <= MAX_KINKS:  # more make a wave, or a ripple as rounding does
            left, right = _narrow_brackets(branch, s[cells], s[cells + 1])
            found += left.tolist()
            s = np.union1d(s, [*left, *right])
    return found


def _narrow_brackets(
    branch: Callable[[np.ndarray], Any], left: np.ndarray, right: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Shrink each interval, down to rounding, around the first change of `branch` within it."""
    rows = np.arange(len(left))
    for _ in range(_SUBDIVISION_ROUNDS):
        points = np.linspace(left, right, _SUBDIVISIONS + 1, axis=1)
        first = (np.diff(branch(points)) != 0).argmax(axis=1)
        left, right = points[rows, first], points[rows, first + 1]
    return left, right


def _slope_changes(line: Line, s: np.ndarray, ripple: float) -> list[float]:
    """Zoom in where the slope changes far more than nearby. At a kink that change does not fade."""
    values = line.values(s)
    bends = np.nan_to_num(np.abs(np.diff(np.diff(values) / np.diff(s))), posinf=0)
    gaps = np.minimum(np.diff(s)[1:], np.diff(s)[:-1])
    cells = _isolated_maxima(bends, (NOISE * np.abs(values[1:-1]) + ripple) / gaps)
    if not len(cells):
        return []

    def at(points: np.ndarray) -> np.ndarray:
        return line.values(points.ravel()).reshape(points.shape)

    # Each candidate has a column of three points. Halve its two gaps, and keep the three of the
    # five points that have the greatest second difference.
    x = np.linspace(s[cells], s[cells + 2], 3)
    y = at(x)
    columns = np.arange(len(cells))
    is_kink = np.ones(len(cells), dtype=bool)
    for bisection in range(_BISECTIONS):
        middles = (x[1:] + x[:-1]) / 2
        x, y = np.insert(x, [1, 2], middles, axis=0), np.insert(y, [1, 2], at(middles), axis=0)
        second = np.abs(np.diff(y, 2, axis=0))
        if bisection == _BISECTIONS_BEFORE_TEST:
            is_kink = second.max(axis=0) / (x[1] - x[0]) > _LEAST_SHARE_KEPT * bends[cells]
        kept = second.argmax(axis=0) + np.arange(3)[:, None]
        x, y = x[kept, columns], y[kept, columns]
    return x[1, is_kink].tolist()


def _isolated_maxima(bends: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The indices of the local maxima that stand well above their surroundings."""
    padded = np.pad(bends, _CONTRAST_DISTANCE, mode="edge")

    def shifted(by: int) -> np.ndarray:
        return padded[_CONTRAST_DISTANCE + by :][: len(bends)]

    is_maximum = (bends > shifted(-1)) & (bends >= shifted(1))
    surroundings = np.maximum(shifted(-_CONTRAST_DISTANCE), shifted(_CONTRAST_DISTANCE))
    return np.flatnonzero(is_maximum & (bends > _CONTRAST * surroundings + noise))


def _ripple(values: np.ndarray) -> float:
    """The height up to which a callable's kinks, jumps and pulses are too many to matter."""
    bends = np.nan_to_num(np.abs(np.diff(values, 2)), posinf=0)
    heights = bends[_isolated_maxima(bends, NOISE * np.abs(values[1:-1]))]
    small = np.sort(heights[heights < _RIPPLE_SHARE * size_of(values)])
    if len(small) <= _MANY_KINKS:
        return 0.0
    typical = small[-_MANY_KINKS // 2]  # not the very largest, which may be true kinks
    return _RIPPLE_MARGIN * float(typical)


def _split_at(
    kinks: Sequence[Kink], nodes: np.ndarray, s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The points, with two close around each kink; and which of their gaps hold a kink."""
    x = np.sort([kink.position for kink in kinks if s[0] <= kink.position <= s[-1]])
    margin = _resolution(nodes, x) / 2
    s = np.union1d(s, np.concatenate([x - margin, x + margin]).clip(s[0], s[-1]))
    return s, np.diff(s) < 2 * _resolution(nodes, s[1:])


def _windows(nodes: np.ndarray, details: Sequence[Detail]) -> Iterator[tuple[float, float]]:
    """Around the runs of cells that hold those details."""
    holds = np.isin(nodes[:-1], [detail.start for detail in details])
    with_neighbours = np.convolve(holds, [1, 1, 1], "same") > 0
    edges = np.flatnonzero(np.diff(with_neighbours, prepend=False, append=False))
    longest = _WINDOW_CELLS * PARTS // 2  # so that a window's cells are at most half as wide
    for first, last in edges.reshape(-1, 2).tolist():
        for start in range(first, last, longest):
            yield nodes[start], nodes[min(start + longest, last)]


def _subdivide(points: np.ndarray, parts: int) -> np.ndarray:
    """The points, with each gap cut into equal parts."""
    return np.interp(np.arange((len(points) - 1) * parts + 1) / parts, range(len(points)), points)


def _merge(s: np.ndarray, more: np.ndarray) -> np.ndarray:
    """Both sets of points, less those so near to another that a slope between them is noise."""
    both = np.union1d(s, more)
    both = both[np.diff(both, append=np.inf) > _LEAST_GAP * cell_at(s, both)]
    return np.append(s[0], both[1:])


def _too_rough(line: Line) -> LimitError:
    return LimitError(
        f"changes abruptly in too many places for a mesh to follow; the limit is {MAX_KINKS:,} "
        "kinks or jumps, or some dozens of smooth narrow pulses, along any one coordinate",
        *line.key,
    )
