"""The search for what a mesh can miss in a function: its kinks, jumps and narrow pulses.

A mesh sees a function only at its nodes. Finer and finer meshes can all miss the same feature, and
then agree on a wrong value. So each function is searched first, along lines in time and in space.

A formula tells where to look. It is smooth except where an operation such as `max` changes its
branch, and a pulse in it lies where one of its parts, such as t - 0.37, crosses 0 or turns. Of a
callable only values are known, so a pulse that lies between two of them goes unseen.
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
# A callable that rounds, or reads a long table, has small kinks or jumps everywhere. If more than
# this many are below this share of its size, they are ripples, which refinement averages out.
_MANY, _RIPPLE = 64, 1e-2


class Features(NamedTuple):
    """`nodes` resolve the pulses and steep slopes that the kinks leave."""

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
    if formula and (corners := _corners(formula)) is not None:
        return [Kink(x) for x in corners if nodes[0] < x < nodes[-1]]
    return nodes_for([search_in_space(line_along(payoff, lambda x: (t, [x])), _cut(nodes, PARTS))])


def nodes_for(lines: Sequence[Features]) -> list[Kink]:
    """The places that parallel lines through one function ask a mesh to have nodes on.

    A plain kink that only one line meets moves with the other coordinates, so no node can hold it.
    """
    met = np.sort([kink.position for line in lines for kink in line.kinks])
    slack = 1e-9 * np.abs(met).max(initial=0)  # the search places a callable's kinks this well
    wanted = []
    for line in lines:
        wanted += [Kink(position, needs_node=True) for position in line.nodes]
        for kink in line.kinks:
            count = np.ptp(met.searchsorted([kink.position - slack, kink.position + slack]))
            stays = count > 1 or len(lines) == 1 or not slack
            if stays or kink.jump or line.peaks:
                wanted.append(kink._replace(needs_node=bool(line.peaks)))
    return sorted(set(wanted))


def peaks_of(lines: Sequence[Features]) -> list[Peak]:
    """Of parallel lines through one function, but for those where a line merely grazes a bump."""
    size = max(line.size for line in lines)
    return [peak for line in lines if line.size > NOISE * size for peak in line.peaks]


def search_in_space(line: Line, nodes: np.ndarray, finer: int = FINER) -> Features:
    """The state seldom gets to the outer nodes. So they are left out if the function is too rough
    there, as abs(sin(x)) is on a logarithmic mesh. The inner half always counts.
    """
    for outer in (0, len(nodes) // 8):
        with suppress(LimitError):
            inner = nodes[outer : len(nodes) - outer]
            return search(line, inner, _cut(inner, finer))
    inner = nodes[len(nodes) // 4 : -(len(nodes) // 4)]
    return search(line, inner, _cut(inner, finer))


@np.errstate(all="ignore")
def search(line: Line, nodes: np.ndarray, points: np.ndarray | None = None) -> Features:
    """What a mesh with those rising nodes may miss, from the values at far more `points`.

    Each run of cells that hides something becomes a *window* with finer cells, which is searched in
    its turn. Raises LimitError for a function that is rough in too many places.
    """
    points = _cut(nodes, FINER) if points is None else points
    ripple = _ripple(line.values(points)) if line.formulas is None else 0.0
    kinks: list[Kink] = []
    wanted: list[float] = []
    details: list[Detail] = []
    seen: list[tuple[np.ndarray, np.ndarray]] = []  # points, and the values there
    waiting = [(nodes, points)]
    while waiting:
        cells, s = waiting.pop()
        s = _joined(s, _centres(line, s))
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
        details = found if cells is nodes else details
        for start, end in _windows(cells, [detail for detail in found if not detail.is_wave]):
            wanted += np.linspace(start, end, _WINDOW_CELLS + 1).tolist()
            inner = np.linspace(start, end, _WINDOW_CELLS * PARTS + 1)
            known = s[(start < s) & (s < end)]  # one of them may be all that shows the pulse
            waiting.append((inner, _joined(_cut(inner, FINER), known)))

    s, first = np.unique(np.concatenate([s for s, _ in seen]), return_index=True)
    values = np.concatenate([values for _, values in seen])[first]
    peaks = find_peaks(nodes, s, values)
    for spike in find_spikes(nodes, s, values) if details or len(kinks) > 1 else ():
        if all(abs(spike.position - peak.position) > peak.width for peak in peaks):
            peaks.append(spike)
    # A value at a single point, as in t == 0.5, has no width to resolve.
    peaks = [
        peak._replace(key=line.key)
        for peak in peaks
        if peak.height > ripple and peak.width > 2 * _same_place(nodes, peak.position)
    ]
    for peak in peaks:  # an obstacle holds Y by its very top
        if all(abs(kink.position - peak.position) > peak.width for kink in kinks):
            wanted.append(peak.position)
    inside = sorted({x for x in wanted if nodes[0] < x < nodes[-1]})
    greatest = np.abs(np.nan_to_num(values, posinf=0, neginf=0)).argmax()
    return Features(sorted(kinks), inside, peaks, details, size_of(values), float(s[greatest]))


def places_to_cross(line: Line, nodes: np.ndarray) -> np.ndarray:
    """Where lines across this one should lie: where a formula changes, and halfway between."""
    centres = np.empty(0)
    for _ in range(4):  # as in the secant method, since a pulse may be far narrower than a cell
        centres = _centres(line, _joined(nodes, centres))
    for part in line.formulas or ():
        centres = np.union1d(centres, _branch_changes(*part, _joined(nodes, centres)))
    centres = centres[np.diff(centres, prepend=-np.inf) > _same_place(nodes, centres)]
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
    """Those between the points s, apart from the known ones."""
    if line.formulas is None:
        places = _slope_changes(line, s, ripple)
    else:
        places = [x for part in line.formulas for x in _branch_changes(*part, s)]
    taken = [s[0], s[-1], *(kink.position for kink in known)]
    x = np.unique(places)
    x = x[np.abs(x[:, None] - taken).min(axis=1) > _same_place(nodes, x)]
    x = x[np.diff(x, prepend=-np.inf) > _same_place(nodes, x)]
    if not len(x):
        return []

    # Steps of 1e-3 and 1e-6 of the distance to the next kink: only a jump is as large over both.
    others = np.sort([*taken, *x])
    i = others.searchsorted(x)
    room = np.minimum(np.minimum(x - others[i - 1], others[i + 1] - x), cell_at(nodes, x))
    step = np.maximum(1e-6 * room, 1e-14 * np.abs(x))
    offsets = np.array([0, -1, 1, -1e3, 1e3, -2e3, 2e3])[:, None] * step
    at, *beside = line.values((x + offsets).ravel()).reshape(offsets.shape)
    near, far, further = np.reshape(beside, (3, 2, -1)) - at
    rounding = 1e-12 * np.abs(at)
    # Each side counts by itself, or the two would cancel at a symmetric kink.
    jumps = np.abs(near).sum(axis=0) > np.abs(far).sum(axis=0) / 2 + rounding
    jumps &= line.formulas is None or any(may_jump(formula) for formula, _ in line.formulas)
    # A second difference doubles with its step at a kink, and quadruples on a smooth curve.
    second, wider = far.sum(axis=0), further.sum(axis=0)
    is_sharp = np.abs(second) > np.abs(wider) / 3 + rounding
    bends = np.where(is_sharp, second / (1e3 * step), 0)
    found = list(map(Kink, x.tolist(), jumps.tolist(), bends.tolist()))
    is_table = line.formulas is None and len(found) > _MANY
    return [kink for kink in found if kink.jump or not is_table]


def _same_place(nodes: np.ndarray, x: Any) -> Any:
    """Points that are closer to x than this differ from it by rounding alone."""
    return 1e-13 * np.abs(x) + 1e-8 * cell_at(nodes, x)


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
            left, right, rows = s[cells], s[cells + 1], np.arange(len(cells))
            for _ in range(9):  # 64⁹ parts of a cell are below rounding
                points = np.linspace(left, right, 65, axis=1)
                first = (np.diff(branch(points)) != 0).argmax(axis=1)
                left, right = points[rows, first], points[rows, first + 1]
            found += left.tolist()
            s = np.union1d(s, [*left, *right])
    return found


def _slope_changes(line: Line, s: np.ndarray, ripple: float) -> list[float]:
    """Zoom in where the slope changes far more than nearby. At a kink that change does not fade."""
    values = line.values(s)
    bends = np.nan_to_num(np.abs(np.diff(np.diff(values) / np.diff(s))), posinf=0)
    gaps = np.minimum(np.diff(s)[1:], np.diff(s)[:-1])
    cells = _standing_out(bends, (NOISE * np.abs(values[1:-1]) + ripple) / gaps)
    if not len(cells):
        return []

    def at(points: np.ndarray) -> np.ndarray:
        return line.values(points.ravel()).reshape(points.shape)

    # Halve the two cells, and keep the two of the four around the greatest second difference.
    x = np.linspace(s[cells], s[cells + 2], 3)
    y, each, stays = at(x), np.arange(len(cells)), np.ones(len(cells), dtype=bool)
    for zoom in range(44):  # down to rounding
        middles = (x[1:] + x[:-1]) / 2
        x, y = np.insert(x, [1, 2], middles, axis=0), np.insert(y, [1, 2], at(middles), axis=0)
        second = np.abs(np.diff(y, 2, axis=0))
        if zoom == 12:  # a smooth bend has faded by now, and rounding does not yet pass for one
            stays = second.max(axis=0) / (x[1] - x[0]) > bends[cells] / 8
        kept = second.argmax(axis=0) + np.arange(3)[:, None]
        x, y = x[kept, each], y[kept, each]
    return x[1, stays].tolist()


def _standing_out(bends: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The indices of local maxima that are twice what lies three places away."""
    around = np.pad(bends, 3, mode="edge")
    is_greatest = (bends > around[2:-4]) & (bends >= around[4:-2])
    return np.flatnonzero(is_greatest & (bends > 2 * np.maximum(around[:-6], around[6:]) + noise))


def _ripple(values: np.ndarray) -> float:
    """The height up to which a callable's kinks, jumps and pulses are too many to matter."""
    bends = np.nan_to_num(np.abs(np.diff(values, 2)), posinf=0)
    heights = bends[_standing_out(bends, NOISE * np.abs(values[1:-1]))]
    small = np.sort(heights[heights < _RIPPLE * size_of(values)])
    return 3 * float(small[-_MANY // 2]) if len(small) > _MANY else 0.0


def _split_at(
    kinks: Sequence[Kink], nodes: np.ndarray, s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The points, with two close around each kink; and which of their gaps hold a kink."""
    x = np.sort([kink.position for kink in kinks if s[0] <= kink.position <= s[-1]])
    margin = _same_place(nodes, x) / 2
    s = np.union1d(s, np.concatenate([x - margin, x + margin]).clip(s[0], s[-1]))
    return s, np.diff(s) < 2 * _same_place(nodes, s[1:])


def _windows(nodes: np.ndarray, details: Sequence[Detail]) -> Iterator[tuple[float, float]]:
    """Around the runs of cells that hold those details."""
    holds = np.isin(nodes[:-1], [detail.start for detail in details])
    with_neighbours = np.convolve(holds, [1, 1, 1], "same") > 0
    edges = np.flatnonzero(np.diff(with_neighbours, prepend=False, append=False))
    longest = _WINDOW_CELLS * PARTS // 2  # so that a window's cells are at most half as wide
    for first, last in edges.reshape(-1, 2).tolist():
        for start in range(first, last, longest):
            yield nodes[start], nodes[min(start + longest, last)]


def _cut(points: np.ndarray, parts: int) -> np.ndarray:
    return np.interp(np.arange((len(points) - 1) * parts + 1) / parts, range(len(points)), points)


def _joined(s: np.ndarray, more: np.ndarray) -> np.ndarray:
    """Less the points so near to another that a slope between the two would be noise."""
    both = np.union1d(s, more)
    both = both[np.diff(both, append=np.inf) > 1e-6 * cell_at(s, both)]
    return np.append(s[0], both[1:])


def _too_rough(line: Line) -> LimitError:
    return LimitError(
        f"changes abruptly in too many places for a mesh to follow; the limit is {MAX_KINKS:,} "
        "kinks or jumps, or some dozens of smooth narrow pulses, along any one coordinate",
        *line.key,
    )
