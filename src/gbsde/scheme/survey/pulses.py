"""What the values of a function show that the nodes of a mesh do not.

Two things are looked for:

- Cells in which the total variation of the slope is far more than the second differences at the
  nodes account for (`find_details`).
- Extrema whose full width at half height is less than a cell (`find_peaks`), and such extrema of
  the function less its linear interpolant on the mesh (`find_spikes`).

Each function here takes the rising `nodes` of a mesh, and `values` at far more points `s`. The
thresholds are empirical; benchmarks/pulses.py tries them on random pulses.
"""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gbsde.model.system import Peak

PARTS = 8  # of a coarsest cell, on the first mesh whose error estimate is trusted
NOISE = 1e-6  # of a function's size: single precision and tables leave ripples below this

# Cells that hide something.
_HIDDEN = 3  # a slope that varies this many times more than the nodes show marks a pulse
_NEARBY_CELLS = 3  # on each side, which tell how the function behaves around a place
_WAVE_TURNS = 3  # a pulse has one turning point, or two with its tails
# A wave scatters the values at the nodes by about its own height, unless they happen to be in step
# with it. So the greatest scatter within so many cells counts, with this factor to spare.
_SCATTER_CELLS, _SCATTER_MARGIN = 2, 2

# Peaks.
_TALL = 0.1  # of a function's size. The levels see enough of a lower peak that fills half a cell.
_PROMINENCE = 64  # a peak is this many times the roughness around it, and a wave's crest is not
# Multiples of the golden ratio, with which no wave is in step: about four in each nearby cell.
_GOLDEN_RATIO, _ROUGHNESS_SAMPLES = 0.618034, 25
_UNEVEN = np.sort(np.arange(_ROUGHNESS_SAMPLES) * _GOLDEN_RATIO % 1)
# Widths from a peak's top, where its background is sampled. At the nearer, a Gaussian pulse has
# fallen to 2⁻⁹ of its height.
_NEAR, _FAR = 1.5, 2.5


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
    """The cells that hide more than kinks. `on_kink` marks the gaps in s that hold a kink."""
    at_nodes, widths, count = np.interp(nodes, s, values), np.diff(nodes), len(nodes) - 1
    cell = (nodes.searchsorted(s, side="right") - 1).clip(0, count - 1)  # of each point
    slopes = np.where(on_kink, np.nan, np.diff(values) / np.diff(s))
    chords = np.diff(at_nodes) / widths

    # The total variation of the slope in each cell, by the points and by the nodes alone.
    variation = np.bincount(cell[1:-1], np.nan_to_num(np.abs(np.diff(slopes)), posinf=0), count)
    shown = _variation_at_nodes(chords)
    height = np.zeros(count)
    np.maximum.at(height, cell, np.abs(values - np.interp(s, nodes, at_nodes)))
    is_above_noise = height > NOISE * np.maximum(np.abs(at_nodes[1:]), np.abs(at_nodes[:-1]))
    (found,) = np.nonzero(is_above_noise & (variation > _HIDDEN * shown))
    if not len(found):
        return []

    relative = slopes - chords[cell[:-1]]
    turns = np.bincount(cell[1:-1], relative[1:] * relative[:-1] < 0, count)
    scatter = _neighbourhoods(shown * widths, _SCATTER_CELLS, "edge").max(axis=1)
    is_wave = (turns > _WAVE_TURNS) & (height < _SCATTER_MARGIN * scatter)
    columns = nodes[:-1], nodes[1:], height, widths / (turns + 1), is_wave
    return list(map(Detail, *(column[found].tolist() for column in columns)))


def _variation_at_nodes(chords: np.ndarray) -> np.ndarray:
    """For each cell, the changes of the chords' slope at its two ends, added up."""
    changes = np.pad(np.abs(np.diff(chords)), 1, mode="edge")
    variation = changes[:-1] + changes[1:]
    # At a point of inflection that is next to nothing, so there the cells around it count.
    nearby = np.median(_neighbourhoods(variation, _NEARBY_CELLS, "reflect"), axis=1)
    return np.maximum(variation, nearby)


def _neighbourhoods(
    values: np.ndarray, radius: int, padding: Literal["edge", "reflect"]
) -> np.ndarray:
    """Row i holds the values from i - radius to i + radius."""
    return sliding_window_view(np.pad(values, radius, mode=padding), 2 * radius + 1)


def find_peaks(nodes: np.ndarray, s: np.ndarray, values: np.ndarray) -> list[Peak]:
    """Maxima and minima that are narrower than their cell, and than half of it unless tall."""
    tall = _TALL * size_of(values)
    peaks = []
    for peak in _turning_points(nodes, s, values, parts=1):
        needs_resolving = peak.height > tall or peak.width < cell_at(nodes, peak.position) / 2
        if needs_resolving and _is_pulse(peak, s, values):
            peaks.append(peak)
    return peaks


def find_spikes(nodes: np.ndarray, s: np.ndarray, values: np.ndarray) -> list[Peak]:
    """Peaks that are far narrower than their cell, also where a slope leaves no turning point."""
    above_chords = values - np.interp(s, nodes, np.interp(nodes, s, values))
    found = _turning_points(nodes, s, above_chords, PARTS)
    return [peak for peak in found if _is_pulse(peak, s, values)]


def _turning_points(
    nodes: np.ndarray, s: np.ndarray, values: np.ndarray, parts: int
) -> Iterator[Peak]:
    """The extrema that are narrower than 1/`parts` of their cell, and are no crests of a wave.

    An extremum's height is the lesser of its differences from the extrema on either side.
    """
    s, values = s[np.isfinite(values)], values[np.isfinite(values)]
    unit = NOISE * size_of(values) or 1
    rounded = np.round(values / unit)  # so that noise makes no turning points
    (moves,) = np.nonzero(np.diff(rounded))
    turns = moves[1:][np.diff(np.sign(np.diff(rounded)[moves])) != 0]
    if not len(turns):
        return
    ends = np.array([0, *turns, len(s) - 1])  # of the monotone stretches
    rises = np.abs(np.diff(rounded[ends]))
    heights, cells = np.minimum(rises[:-1], rises[1:]), cell_at(nodes, s[turns])

    # Most are ruled out at once: they do not fall by half within so short a way.
    beside = (s[turns] + np.outer([-1, 1], cells / parts)).clip(s[ends[:-2]], s[ends[2:]])
    is_steep = np.all(np.abs(np.interp(beside, s, rounded) - rounded[turns]) >= heights / 2, axis=0)
    is_above_noise = heights > 1
    for k in np.flatnonzero(is_steep & is_above_noise):
        before, top, after = ends[k : k + 3]
        is_below_half = np.abs(rounded[before : after + 1] - rounded[top]) >= heights[k] / 2
        below_half = before + np.flatnonzero(is_below_half)
        left, right = below_half[below_half < top][-1], below_half[below_half > top][0]
        width = (s[right - 1] + s[right]) / 2 - (s[left] + s[left + 1]) / 2
        is_narrow = width < cells[k] / parts
        if is_narrow and heights[k] > _PROMINENCE * _roughness(s, rounded, s[top], cells[k]):
            plateau = s[left:right][rounded[left:right] == rounded[top]]
            position = float(plateau[0] + plateau[-1]) / 2
            yield Peak(position, float(width), float(heights[k] * unit))


def _roughness(s: np.ndarray, values: np.ndarray, centre: float, cell: float) -> float:
    """The median distance of the function from its short chords, in the cells near the centre."""
    reach = _NEARBY_CELLS * cell
    start, end = max(centre - reach, s[0]), min(centre + reach, s[-1])
    x = start + (end - start) * _UNEVEN
    v = np.interp(x, s, values)
    on_chords = v[:-2] + (v[2:] - v[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    return float(np.median(np.abs(v[1:-1] - on_chords)))


def _is_pulse(peak: Peak, s: np.ndarray, values: np.ndarray) -> bool:
    """Whether its top stands half its height clear of the linear extrapolations from both sides.

    A kink, or a jump against a slope, makes a turning point too, but continues one side.
    """
    offsets = peak.width * np.outer([_NEAR, _FAR], [-1, 1])
    near, far = np.interp(peak.position + offsets, s, values)
    extrapolated = near + _NEAR / (_FAR - _NEAR) * (near - far)
    top = float(np.interp(peak.position, s, values))
    excess = top - extrapolated
    least = max(peak.height / 2, NOISE * abs(top))
    return bool(excess.min() > least or excess.max() < -least)


def cell_at(nodes: np.ndarray, x: Any) -> Any:
    """The width of the cell that x lies in."""
    return np.diff(nodes)[(nodes.searchsorted(x) - 1).clip(0, len(nodes) - 2)]


def size_of(values: np.ndarray) -> float:
    """The greatest absolute value that is finite."""
    return float(np.abs(values).max(where=np.isfinite(values), initial=0))
