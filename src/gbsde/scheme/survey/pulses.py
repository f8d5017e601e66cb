"""What the values of a function show that the nodes of a mesh do not.

Each function here takes the rising `nodes` of a mesh, and `values` at far more points `s`.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gbsde.model.system import Peak

PARTS = 8  # of a coarsest cell, on the first mesh whose error estimate is trusted
NOISE = 1e-6  # of a function's size: single precision and tables leave ripples below this

_HIDDEN = 3  # a slope that varies this many times more than the nodes show marks a pulse
_WAVE_TURNS = 3  # a pulse has one turning point, or two with its tails
_TALL = 0.1  # of a function's size. The levels see enough of a lower peak that fills half a cell.
_STANDS_OUT = 64  # a peak is this many times the roughness around it, and a wave's crest is not
_UNEVEN = np.sort(np.arange(25) * 0.618034 % 1)  # no wave is in step with these points


class Detail(NamedTuple):
    """A cell in which a function varies far more than the nodes show.

    It departs from its chord by up to `height`, and turns about once in each `width`. A wave is
    not hidden: it scatters the values at the nodes, so levels that take those values disagree until
    they resolve it.
    """

    start: float
    end: float
    height: float
    width: float
    is_wave: bool


def find_details(
    nodes: np.ndarray, s: np.ndarray, values: np.ndarray, on_kink: np.ndarray
) -> list[Detail]:
    """Kinks aside: `on_kink` marks the gaps between points that hold one."""
    at_nodes, widths, count = np.interp(nodes, s, values), np.diff(nodes), len(nodes) - 1
    cell = (nodes.searchsorted(s, side="right") - 1).clip(0, count - 1)
    slopes = np.where(on_kink, np.nan, np.diff(values) / np.diff(s))
    variation = np.bincount(cell[1:-1], np.nan_to_num(np.abs(np.diff(slopes)), posinf=0), count)
    chords = np.diff(at_nodes) / widths
    shown = sliding_window_view(np.pad(np.abs(np.diff(chords)), 1, mode="edge"), 2).sum(axis=1)
    # At a point of inflection they show next to nothing, so there the cells around it count.
    around = sliding_window_view(np.pad(shown, 3, mode="reflect"), 7)
    shown = np.maximum(shown, np.median(around, axis=1))
    height = np.zeros(count)
    np.maximum.at(height, cell, np.abs(values - np.interp(s, nodes, at_nodes)))
    is_clear = height > NOISE * np.maximum(np.abs(at_nodes[1:]), np.abs(at_nodes[:-1]))
    (found,) = np.nonzero(is_clear & (variation > _HIDDEN * shown))
    if not len(found):
        return []

    relative = slopes - chords[cell[:-1]]
    turns = np.bincount(cell[1:-1], relative[1:] * relative[:-1] < 0, count)
    scatter = sliding_window_view(np.pad(shown * widths, 2, mode="edge"), 5).max(axis=1)
    is_wave = (turns > _WAVE_TURNS) & (height < 2 * scatter)
    columns = nodes[:-1], nodes[1:], height, widths / (turns + 1), is_wave
    return list(map(Detail, *(column[found].tolist() for column in columns)))


def find_peaks(nodes: np.ndarray, s: np.ndarray, values: np.ndarray) -> list[Peak]:
    """Maxima and minima that are narrower than their cell, and than half of it unless tall."""
    tall = _TALL * size_of(values)
    return [
        peak
        for peak in _turning_points(nodes, s, values, 1)
        if peak.height > tall or peak.width < cell_at(nodes, peak.position) / 2
        if _is_pulse(peak, s, values)
    ]


def find_spikes(nodes: np.ndarray, s: np.ndarray, values: np.ndarray) -> list[Peak]:
    """Peaks that are far narrower than their cell, also where a slope leaves no turning point."""
    above_chords = values - np.interp(s, nodes, np.interp(nodes, s, values))
    found = _turning_points(nodes, s, above_chords, PARTS)
    return [peak for peak in found if _is_pulse(peak, s, values)]


def _turning_points(
    nodes: np.ndarray, s: np.ndarray, values: np.ndarray, parts: int
) -> Iterator[Peak]:
    """Those that are narrower than one of so many parts of their cell, and no crests of a wave."""
    s, values = s[np.isfinite(values)], values[np.isfinite(values)]
    unit = NOISE * size_of(values) or 1
    levels = np.round(values / unit)
    (moves,) = np.nonzero(np.diff(levels))
    turns = moves[1:][np.diff(np.sign(np.diff(levels)[moves])) != 0]
    if not len(turns):
        return
    ends = np.array([0, *turns, len(s) - 1])
    rises = np.abs(np.diff(levels[ends]))
    heights, cells = np.minimum(rises[:-1], rises[1:]), cell_at(nodes, s[turns])
    # Most are ruled out at once: they do not fall by half within so short a way.
    beside = (s[turns] + np.outer([-1, 1], cells / parts)).clip(s[ends[:-2]], s[ends[2:]])
    is_steep = np.all(np.abs(np.interp(beside, s, levels) - levels[turns]) >= heights / 2, axis=0)
    for k in np.flatnonzero(is_steep & (heights > 1)):
        before, top, after = ends[k : k + 3]
        is_low = np.abs(levels[before : after + 1] - levels[top]) >= heights[k] / 2
        low = before + np.flatnonzero(is_low)
        left, right = low[low < top][-1], low[low > top][0]
        start, end = (s[left] + s[left + 1]) / 2, (s[right - 1] + s[right]) / 2
        is_narrow = end - start < cells[k] / parts
        if is_narrow and heights[k] > _STANDS_OUT * _roughness(s, levels, s[top], cells[k]):
            at_top = s[left:right][levels[left:right] == levels[top]]
            yield Peak(
                float(at_top[0] + at_top[-1]) / 2, float(end - start), float(heights[k] * unit)
            )


def _roughness(s: np.ndarray, values: np.ndarray, centre: float, cell: float) -> float:
    """How far the function usually is from its short chords, within three cells of the centre."""
    start, end = max(centre - 3 * cell, s[0]), min(centre + 3 * cell, s[-1])
    x = start + (end - start) * _UNEVEN
    v = np.interp(x, s, values)
    on_chords = v[:-2] + (v[2:] - v[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    return float(np.median(np.abs(v[1:-1] - on_chords)))


def _is_pulse(peak: Peak, s: np.ndarray, values: np.ndarray) -> bool:
    """Whether it leaves the straight course of the function on both its sides.

    A kink, or a jump against a slope, makes a turning point too, but continues one side.
    """
    offsets = peak.width * np.outer([1.5, 2.5], [-1, 1])
    near, far = np.interp(peak.position + offsets, s, values)
    middle = float(np.interp(peak.position, s, values))
    above = middle - (near + 1.5 * (near - far))
    least = max(peak.height / 2, NOISE * abs(middle))
    return bool(above.min() > least or above.max() < -least)


def cell_at(nodes: np.ndarray, x: Any) -> Any:
    """The width of the cell that x lies in."""
    return np.diff(nodes)[(nodes.searchsorted(x) - 1).clip(0, len(nodes) - 2)]


def size_of(values: np.ndarray) -> float:
    return float(np.abs(values).max(where=np.isfinite(values), initial=0))
