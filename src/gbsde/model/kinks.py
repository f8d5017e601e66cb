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
from numpy.lib.stride_tricks import sliding_window_view

from gbsde.model.coefficient import Coefficient, Points
from gbsde.model.errors import LimitError
from gbsde.model.formulas.formula import Formula
from gbsde.model.formulas.structure import BRANCHES, COMPARISONS, degree, plain_kinks
from gbsde.model.system import Kink, Peak

MAX_KINKS = 1000  # on one line. Each becomes a node or a time level.
MAX_WINDOWS = 250  # likewise, and each becomes five

PARTS = 8  # of a coarsest cell, on the first mesh whose error estimate is trusted
FINER = 16  # values of the function in each of those parts
_WINDOW_CELLS = 4  # coarsest cells across a pulse
_NOISE = 1e-6  # of a function's size: single precision and tables leave ripples below this
_NEGLIGIBLE_AREA = 1e-9  # of size times length. It ends the zoom into a cusp, such as sqrt(t).
_HIDDEN = 3  # a slope that varies this many times more than the nodes show marks a pulse
_STANDS_OUT = 64  # a peak is this many times the roughness around it, and a wave's crest is not
_UNEVEN = np.sort(np.arange(25) * 0.618034 % 1)  # no wave is in step with these points
_WAVE_TURNS = 3  # a pulse has one turning point, or two with its tails
_FEW_CENTRES = 64  # a part of a formula that has more is no pulse, but a wave

Path = Callable[[np.ndarray], tuple[Any, Points]]  # from the parameter s to (t, x)


class Line(NamedTuple):
    """A function of one parameter s, with the formulas that it is made of and their variables.

    `formulas` is None if a callable takes part. `key` names the function in messages.
    """

    values: Callable[[np.ndarray], np.ndarray]
    formulas: Sequence[tuple[Formula, Callable[[np.ndarray], list[Any]]]] | None = None
    key: tuple[Any, ...] = ()


class Detail(NamedTuple):
    """A cell in which a function varies far more than the nodes show.

    It departs from its chord by up to `height`, and turns about once in each `width`.
    """

    start: float
    end: float
    height: float
    width: float


class Features(NamedTuple):
    """`nodes` resolve the pulses and steep slopes that the kinks leave."""

    kinks: list[Kink]
    nodes: list[float]
    peaks: list[Peak]
    details: list[Detail]


def line_along(function: Coefficient, path: Path, y: float = 0.0, z: float = 0.0) -> Line:
    """A driver is taken at the given y, and at z in each direction."""

    def arguments(s: np.ndarray) -> tuple[Any, ...]:
        t, x = path(s)
        return t, x, y, [z] * len(x)

    def values(s: np.ndarray) -> np.ndarray:
        return function.unchecked(*arguments(s)) + np.zeros(s.shape)

    if function.formula is None:
        return Line(values, None, function.key)
    parts = [(function.formula, lambda s: function.variables(*arguments(s)))]
    return Line(values, parts, function.key)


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


def search_in_space(line: Line, nodes: np.ndarray, finer: int = FINER) -> Features:
    """The state seldom gets to the outer nodes. So they are left out if the function is too rough
    there, as abs(sin(x)) is on a logarithmic mesh. The inner half always counts.
    """
    for outer in (0, len(nodes) // 8):
        with suppress(LimitError):
            return search(line, nodes[outer : len(nodes) - outer], finer)
    return search(line, nodes[len(nodes) // 4 : -(len(nodes) // 4)], finer)


@np.errstate(all="ignore")
def search(line: Line, nodes: np.ndarray, finer: int = FINER) -> Features:
    """What a mesh with those rising nodes may miss, from `finer` values in each of its cells.

    Each run of cells that hides something becomes a *window* with finer cells, which is searched in
    its turn. Raises LimitError for a function that is rough in too many places.
    """
    kinks: list[Kink] = []
    wanted: list[float] = []
    seen: list[tuple[np.ndarray, np.ndarray]] = []  # points, and the values there
    waiting = [(nodes, _cut(nodes, finer))]
    details: list[Detail] = []
    length = nodes[-1] - nodes[0]
    while waiting:
        cells, s = waiting.pop()
        s = _joined(s, centres(line, s))
        kinks += _new_kinks(line, cells, s, kinks)
        if len(kinks) > MAX_KINKS or len(seen) > MAX_WINDOWS:
            raise _too_rough(line)
        s, on_kink = _split_at(kinks, cells, s)
        values = line.values(s)
        seen.append((s, values))
        negligible = _NEGLIGIBLE_AREA * length * max(_size(v) for _, v in seen)
        hidden, waves = _details(cells, s, values, on_kink, negligible)
        if cells is nodes:
            details = hidden + waves
        for start, end in _windows(cells, hidden):
            wanted += np.linspace(start, end, _WINDOW_CELLS + 1).tolist()
            inner = np.linspace(start, end, _WINDOW_CELLS * PARTS + 1)
            known = s[(start < s) & (s < end)]  # one of them may be all that shows the pulse
            waiting.append((inner, _joined(_cut(inner, FINER), known)))
    s, first = np.unique(np.concatenate([s for s, _ in seen]), return_index=True)
    values = np.concatenate([values for _, values in seen])[first]
    inside = sorted({x for x in wanted if nodes[0] < x < nodes[-1]})
    peaks = list(_peaks(nodes, s, values))
    for spike in find_spikes(nodes, s, values) if details or len(kinks) > 1 else ():
        if not any(_overlap(spike, peak) for peak in peaks):
            peaks.append(spike)
    peaks = [peak._replace(key=line.key) for peak in peaks]
    return Features(sorted(kinks), inside, peaks, details)


def centres(line: Line, s: np.ndarray) -> np.ndarray:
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
    crosses[crosses.sum(axis=1) > _FEW_CENTRES] = False
    row, i = np.nonzero(crosses)
    return s[i] + (s[i + 1] - s[i]) * left[row, i] / (left[row, i] - right[row, i])


def _corners(formula: Formula) -> list[float] | None:
    """The kinks of straight pieces that join, as in calls and puts. They need no search."""
    if formula.program.inputs > 1 or degree(formula, [0], piecewise=True) > 1:
        return None
    may_jump = any(operation in COMPARISONS for operation, _ in formula.program.steps)
    return None if may_jump else plain_kinks(formula)


def _new_kinks(line: Line, nodes: np.ndarray, s: np.ndarray, known: Sequence[Kink]) -> list[Kink]:
    """Those between the points s, apart from the known ones."""
    if line.formulas is None:
        places = _slope_changes(line, s)
    else:
        places = [x for part in line.formulas for x in _branch_changes(line, *part, s)]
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
    # A second difference doubles with its step at a kink, and quadruples on a smooth curve.
    second, wider = far.sum(axis=0), further.sum(axis=0)
    is_sharp = np.abs(second) > np.abs(wider) / 3 + rounding
    bends = np.where(is_sharp, second / (1e3 * step), 0)
    return list(map(Kink, x.tolist(), jumps.tolist(), bends.tolist()))


def _same_place(nodes: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Points that are closer to x than this differ from it by rounding alone."""
    return 1e-13 * np.abs(x) + 1e-8 * cell_at(nodes, x)


def cell_at(nodes: np.ndarray, x: Any) -> Any:
    """The width of the cell that x lies in."""
    return np.diff(nodes)[(nodes.searchsorted(x) - 1).clip(0, len(nodes) - 2)]


def _branch_changes(
    line: Line, formula: Formula, variables: Callable[[np.ndarray], list[Any]], s: np.ndarray
) -> list[float]:
    """Where each operation changes its branch. Those places join the points for later ones."""
    found: list[float] = []
    for operation, operands in formula.program.steps:
        if operation not in BRANCHES:
            continue

        def branch(s: np.ndarray, operation: Any = operation, operands: Any = operands) -> Any:
            arguments = formula.parts(operands, *variables(s))
            return np.nan_to_num(BRANCHES[operation](*arguments) + np.zeros(s.shape))

        (cells,) = np.nonzero(np.diff(branch(s)))
        if len(cells) > MAX_KINKS:
            raise _too_rough(line)
        if len(cells):
            left, right, rows = s[cells], s[cells + 1], np.arange(len(cells))
            for _ in range(9):  # 64⁹ parts of a cell are below rounding
                points = np.linspace(left, right, 65, axis=1)
                first = (np.diff(branch(points)) != 0).argmax(axis=1)
                left, right = points[rows, first], points[rows, first + 1]
            found += left.tolist()
            s = np.union1d(s, [*left, *right])
    return found


def _slope_changes(line: Line, s: np.ndarray) -> list[float]:
    """Zoom in where the slope changes far more than nearby. At a kink that change does not fade."""
    values = line.values(s)
    bends = np.nan_to_num(np.abs(np.diff(np.diff(values) / np.diff(s))), posinf=0)
    noise = 1e-11 * np.abs(values[1:-1]) / np.minimum(np.diff(s)[1:], np.diff(s)[:-1])
    around = np.pad(bends, 3, mode="edge")
    is_greatest = (bends > around[2:-4]) & (bends >= around[4:-2])
    stands_out = bends > 2 * np.maximum(around[:-6], around[6:]) + noise
    (cells,) = np.nonzero(is_greatest & stands_out)
    if not len(cells):
        return []
    left, right, rows = s[cells], s[cells + 2], np.arange(len(cells))
    stays = np.ones(len(cells), dtype=bool)
    for zoom in range(24):  # by 4 each time, down to rounding
        points = np.linspace(left, right, 9, axis=1)
        second = np.abs(np.diff(line.values(points.ravel()).reshape(points.shape), 2))
        worst = second.argmax(axis=1)
        if zoom == 6:  # a smooth bend has faded by now, and rounding does not yet pass for one
            stays = second[rows, worst] * 8 / (right - left) > bends[cells] / 8
        left, right = points[rows, worst], points[rows, worst + 2]
    return ((left + right) / 2)[stays].tolist()


def _split_at(
    kinks: Sequence[Kink], nodes: np.ndarray, s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The points, with two close around each kink; and which of their gaps hold a kink."""
    x = np.sort([kink.position for kink in kinks if s[0] <= kink.position <= s[-1]])
    margin = _same_place(nodes, x) / 2
    s = np.union1d(s, np.concatenate([x - margin, x + margin]).clip(s[0], s[-1]))
    return s, np.diff(s) < 2 * _same_place(nodes, s[1:])


def _details(
    nodes: np.ndarray, s: np.ndarray, values: np.ndarray, on_kink: np.ndarray, negligible: float
) -> tuple[list[Detail], list[Detail]]:
    """The cells in which the slope varies far more than the nodes show, kinks aside.

    First those that hide it, and then those that hold a wave. A wave scatters the values at the
    nodes, so levels that take those values disagree until they resolve it.
    """
    at_nodes, count = np.interp(nodes, s, values), len(nodes) - 1
    cell = (nodes.searchsorted(s, side="right") - 1).clip(0, count - 1)
    slopes = np.where(on_kink, np.nan, np.diff(values) / np.diff(s))
    variation = np.bincount(cell[1:-1], np.nan_to_num(np.abs(np.diff(slopes)), posinf=0), count)
    chords = np.diff(at_nodes) / np.diff(nodes)
    bends = np.abs(np.diff(chords))
    shown = sliding_window_view(np.pad(bends, 1, mode="edge"), 2).sum(axis=1)
    height = np.zeros(count)  # above the chord
    np.maximum.at(height, cell, np.abs(values - np.interp(s, nodes, at_nodes)))
    is_clear = height > _NOISE * np.maximum(np.abs(at_nodes[1:]), np.abs(at_nodes[:-1]))
    has_detail = (variation > _HIDDEN * shown) & is_clear & (height * np.diff(nodes) > negligible)

    relative = slopes - chords[cell[:-1]]
    turns = np.bincount(cell[1:-1], relative[1:] * relative[:-1] < 0, count)
    scatter = sliding_window_view(np.pad(shown * np.diff(nodes), 2, mode="edge"), 5).max(axis=1)
    is_wave = (turns > _WAVE_TURNS) & (height < 2 * scatter)
    rows = np.transpose([nodes[:-1], nodes[1:], height, np.diff(nodes) / (turns + 1)])
    hidden, waves = rows[has_detail & ~is_wave].tolist(), rows[has_detail & is_wave].tolist()
    return [Detail(*row) for row in hidden], [Detail(*row) for row in waves]


def _windows(nodes: np.ndarray, details: Sequence[Detail]) -> Iterator[tuple[float, float]]:
    """Around the runs of cells that hold those details."""
    holds = np.isin(nodes[:-1], [detail.start for detail in details])
    with_neighbours = np.convolve(holds, [1, 1, 1], "same") > 0
    edges = np.flatnonzero(np.diff(with_neighbours, prepend=False, append=False))
    longest = _WINDOW_CELLS * PARTS // 2  # so that a window's cells are at most half as wide
    for first, last in edges.reshape(-1, 2).tolist():
        for start in range(first, last, longest):
            yield nodes[start], nodes[min(start + longest, last)]


def find_spikes(nodes: np.ndarray, s: np.ndarray, values: np.ndarray) -> list[Peak]:
    """Peaks that are far narrower than their cell, also where a slope leaves no turning point.

    They are the peaks above the chords. A jump just beside the end of a chord looks like one too,
    so a spike must show above two sets of chords.
    """

    def above_chords(ends: np.ndarray) -> list[Peak]:
        chords = np.interp(s, ends, np.interp(ends, s, values))
        return [
            peak
            for peak in _peaks(nodes, s, values - chords, PARTS)
            if peak.height > _NOISE * abs(np.interp(peak.position, s, chords))
        ]

    found = above_chords(nodes)
    others = above_chords((nodes[:-1] + nodes[1:]) / 2) if found else []
    return [peak for peak in found if any(_overlap(peak, other) for other in others)]


def _overlap(one: Peak, other: Peak) -> bool:
    return abs(one.position - other.position) < max(one.width, other.width)


def _peaks(nodes: np.ndarray, s: np.ndarray, values: np.ndarray, parts: int = 1) -> Iterator[Peak]:
    """Those that are narrower than one of so many parts of their cell, and no mere ripples."""
    s, values = s[np.isfinite(values)], values[np.isfinite(values)]
    unit = _NOISE * _size(values) or 1
    levels = np.round(values / unit)
    (moves,) = np.nonzero(np.diff(levels))
    turns = moves[1:][np.diff(np.sign(np.diff(levels)[moves])) != 0]
    if not len(turns):
        return
    ends = np.array([0, *turns, len(s) - 1])
    rises = np.abs(np.diff(levels[ends]))
    heights, cells = np.minimum(rises[:-1], rises[1:]), cell_at(nodes, s[turns])
    # Most turning points are ruled out at once: they do not fall by half within so short a way.
    beside = (s[turns] + np.outer([-1, 1], cells / parts)).clip(s[ends[:-2]], s[ends[2:]])
    is_steep = np.all(np.abs(np.interp(beside, s, levels) - levels[turns]) >= heights / 2, axis=0)
    for k in np.flatnonzero(is_steep & (heights > 1)):
        before, top, after = ends[k : k + 3]
        is_low = np.abs(levels[before : after + 1] - levels[top]) >= heights[k] / 2
        low = before + np.flatnonzero(is_low)
        left, right = low[low < top][-1], low[low > top][0]
        width = (s[right] + s[right - 1] - s[left + 1] - s[left]) / 2
        is_narrow = width < cells[k] / parts
        if is_narrow and heights[k] > _STANDS_OUT * _roughness(s, levels, s[top], cells[k]):
            yield Peak(float(s[left] + s[right]) / 2, float(width), float(heights[k] * unit))


def _roughness(s: np.ndarray, values: np.ndarray, centre: float, cell: float) -> float:
    """How far the function usually is from its short chords, within three cells of the centre."""
    start, end = max(centre - 3 * cell, s[0]), min(centre + 3 * cell, s[-1])
    x = start + (end - start) * _UNEVEN
    v = np.interp(x, s, values)
    on_chords = v[:-2] + (v[2:] - v[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    return float(np.median(np.abs(v[1:-1] - on_chords)))


def _cut(points: np.ndarray, parts: int) -> np.ndarray:
    return np.interp(np.arange((len(points) - 1) * parts + 1) / parts, range(len(points)), points)


def _joined(s: np.ndarray, more: np.ndarray) -> np.ndarray:
    """Less the points so near to another that a slope between the two would be noise."""
    both = np.union1d(s, more)
    both = both[np.diff(both, append=np.inf) > 1e-6 * cell_at(s, both)]
    return np.append(s[0], both[1:])


def _size(values: np.ndarray) -> float:
    return float(np.abs(values).max(where=np.isfinite(values), initial=0))


def _too_rough(line: Line) -> LimitError:
    return LimitError(
        f"changes abruptly in too many places for a mesh to follow; the limit is {MAX_KINKS:,} "
        f"kinks or jumps and about {MAX_WINDOWS // 2} narrow pulses along any one coordinate",
        *line.key,
    )
