"""One look for all figures. Lines differ in marker and dash as well as in colour."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter

from gbsde.errors import InputError
from gbsde.study.files import atomic

FORMATS = (".png", ".pdf", ".svg")
WIDE = 10  # a positive axis whose ends are this factor apart may get a logarithmic scale
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")  # Okabe-Ito
_MARKERS = "os^Dvph<>"
_DASHES = ("-", "--", "-.", ":")
_SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # or else every drawing measures all the ticks, to place the title
    "hatch.linewidth": 0.4,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 6,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "gbsde",
    "text.parse_math": False,  # labels are plain text, so a user's $ is too
}
_TITLE_SIZE = 10
_POINTS_PER_INCH = 72
_MARGINS = 0.25  # inches beside a line of text, on both sides together
_UNDATED: dict[str, Any] = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save within this block. A user's matplotlibrc has no say."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        yield


def panels(count: int, height: float = 2.7, **options: Any) -> tuple[Figure, list[Axes]]:
    """Up to three panels across a journal's page. No display is needed."""
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure = Figure((4.8 if count == 1 else 7.4, height * rows + 0.5), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options).ravel().tolist()
    for index in range(count, len(axes)):
        axes[index].remove()
        axes[index - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def add_title(figure: Figure, text: str) -> None:
    figure.suptitle(wrapped(text, figure.get_figwidth(), _TITLE_SIZE), fontsize=_TITLE_SIZE)


def wrapped(text: str, inches: float, size: float = _SETTINGS["font.size"]) -> str:
    """Matplotlib's own wrapping reads text between two $ as mathematics, whatever the settings."""
    font = FontProperties(size=size)
    first, *words = text.split(" ")
    lines = [first]
    for word in words:
        longer = f"{lines[-1]} {word}"
        points, _, _ = text_to_path.get_text_width_height_descent(longer, font, ismath=False)
        if points <= _POINTS_PER_INCH * (inches - _MARGINS):
            lines[-1] = longer
        else:
            lines.append(word)
    return "\n".join(lines)


def line_style(index: int) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "markerfacecolor": "none",
    }


def heat_map(axes: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, **options: Any) -> Any:
    """`values` is (y, x). cividis keeps its order in grey and for colour-blind readers."""
    options.setdefault("cmap", "cividis")
    if x.ndim > 1:
        return axes.pcolormesh(x, y, values, shading="nearest", rasterized=True, **options)
    return axes.pcolorfast(_edges(x), _edges(y), values, **options)  # an image: far faster


def outline(
    axes: Axes, x: Any, y: Any, inside: np.ndarray, colour: str, hatch: str = "", dashes: str = "-"
) -> None:
    """Draw the edge of a region of a heat map, and maybe hatch it."""
    if hatch and inside.any():
        with matplotlib.rc_context({"hatch.color": colour}):
            axes.contourf(x, y, inside, [0.5, 1.5], colors="none", hatches=[hatch])
    if inside.any() and not inside.all():
        axes.contour(x, y, inside, [0.5], colors=colour, linewidths=1.0, linestyles=dashes)


def logarithmic(axes: Axes, name: str, low: float, high: float) -> None:
    """Give the axis "x" or "y" a logarithmic scale, with plain numbers on it."""
    axes.set(**{f"{name}scale": "log", f"{name}lim": (low, high)})
    axis = axes.xaxis if name == "x" else axes.yaxis
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 60 * low else (1,), numticks=6))
    axis.set(major_formatter=FormatStrFormatter("%g"), minor_formatter=NullFormatter())


def _edges(centres: np.ndarray) -> np.ndarray:
    extended = np.pad(centres, 1, mode="reflect", reflect_type="odd")
    return (extended[1:] + extended[:-1]) / 2


def colour_bar(figure: Figure, mesh: Any, axes: Any, **options: Any) -> Any:
    bar: Any = figure.colorbar(mesh, ax=axes, location="bottom", aspect=16, **options)
    bar.solids.set(rasterized=False, edgecolor="face")  # a raster would cost a PDF a whole page
    if "ticks" not in options:
        bar.locator = MaxNLocator(4)
        bar.formatter = FormatStrFormatter("%.3g")
    return bar


def check_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"a figure's name must end in {', '.join(FORMATS)}", source=str(path))


def save(figure: Figure, *paths: Path) -> None:
    """Equal figures give equal bytes."""
    for path in paths:
        check_format(path)
    engine = figure.get_layout_engine()
    if engine is not None:  # savefig would lay out and draw once more for every file
        engine.execute(figure)
        figure.set_layout_engine(None)
    for path in paths:
        suffix = path.suffix.lower()
        with atomic(path) as part:
            figure.savefig(part, format=suffix[1:], dpi=200, metadata=_UNDATED.get(suffix))
    figure.set_layout_engine(engine)
