"""One look for all figures. Lines differ in marker and dash as well as in colour."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter

from gbsde.errors import InputError
from gbsde.study.files import atomic

FORMATS = (".png", ".pdf", ".svg")
WIDE = 10  # a positive axis whose ends are this factor apart may get a logarithmic scale
_COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#000000",
)  # Okabe-Ito
_MARKERS = "os^Dvph<>"
_DASHES = ("-", "--", "-.", ":")
_SIZE = [7.4, 3.2]  # inches: a row of panels across a journal's page
_SETTINGS: Any = {
    "font.size": 9,
    "axes.prop_cycle": matplotlib.rcsetup.cycler(color=_COLOURS),
    "axes.titlesize": "medium",
    "axes.titley": 1.0,  # or else every drawing measures all the ticks, to place the title
    "figure.figsize": _SIZE,
    "hatch.linewidth": 0.4,
    "image.cmap": "cividis",  # it keeps its order in grey and for colour-blind readers
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 6,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "savefig.dpi": 200,
    "svg.hashsalt": "gbsde",
}
# Labels are plain text, so a user's $ is too. No style changes that.
_PLAIN_TEXT: Any = {"text.parse_math": False, "axes.formatter.use_mathtext": False}
_FALLBACK_FONT = "DejaVu Sans"  # it comes with matplotlib, and has all our symbols
_ONE_PANEL = 4.8  # inches across
_LEAST_PANEL = 2.0  # inches across, with its ticks
_AROUND_ROWS = 0.5  # inches, for a title and a legend
_POINTS_PER_INCH = 72
_MARGINS = 0.25  # inches beside a line of text, on both sides together
_LUMINANCE = (0.299, 0.587, 0.114)  # of red, green and blue, as in ITU-R BT.601
_UNDATED: dict[str, Any] = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}

Style = str | PathLike[str]


@contextmanager
def styled(styles: Sequence[Style] = ()) -> Iterator[None]:
    """Draw and save within this block. `styles` go on top of ours; a matplotlibrc has no say."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        settings = matplotlib.rcParams
        settings.update(_SETTINGS)
        if styles:
            from gbsde.report.style_files import read_styles

            settings.update(read_styles(styles))  # type: ignore[arg-type]
            settings["font.family"] = [*settings["font.family"], _FALLBACK_FONT]
        settings.update(_PLAIN_TEXT)
        yield


def panels(count: int, height: float = 2.7, **options: Any) -> tuple[Figure, list[Axes]]:
    """Up to three across, in rows of that height. A style's own size holds for one row."""
    width, row = matplotlib.rcParams["figure.figsize"]
    if [width, row] == _SIZE:
        width = _ONE_PANEL if count == 1 else width
    else:
        height = max(row - _AROUND_ROWS, row / 2)
    fitting = min(max(int(width / _LEAST_PANEL), 1), 3)
    columns = min(2 if count == 4 else count, fitting)
    rows = -(-count // columns)
    figure = Figure((width, height * rows + _AROUND_ROWS), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options).ravel().tolist()
    for index in range(count, len(axes)):
        axes[index].remove()
        axes[index - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def panel_width(figure: Figure, axes: Any) -> float:
    """In inches."""
    return figure.get_figwidth() / axes.get_gridspec().ncols


def add_title(figure: Figure, text: str) -> None:
    """A style turns titles off with `figure.titlesize: 0`."""
    size = matplotlib.rcParams["figure.titlesize"]
    if text and size:
        figure.suptitle(wrapped(text, figure.get_figwidth(), size))


def text_width(text: str, size: float | str = "medium") -> float:
    """In inches."""
    font = FontProperties(size=size)
    return text_to_path.get_text_width_height_descent(text, font, False)[0] / _POINTS_PER_INCH


def wrapped(text: str, inches: float, size: float | str = "medium") -> str:
    """Matplotlib's own wrapping reads text between two $ as mathematics, whatever the settings."""
    first, *words = text.split(" ")
    lines = [first]
    for word in words:
        longer = f"{lines[-1]} {word}"
        if text_width(longer, size) <= inches - _MARGINS:
            lines[-1] = longer
        else:
            lines.append(word)
    return "\n".join(lines)


def line_style(index: int) -> dict[str, Any]:
    """A style's `axes.prop_cycle` replaces whichever of these it has."""
    ours = {
        "color": "black",
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "markerfacecolor": "none",
    }
    cycle = list(matplotlib.rcParams["axes.prop_cycle"])
    return ours | cycle[index % len(cycle)]


def line_colour(index: int) -> Any:
    return line_style(index)["color"]


def is_grey() -> bool:
    """Whether the style is for black and white, as its colour map tells."""
    return matplotlib.colormaps[matplotlib.rcParams["image.cmap"]].is_gray()


def tone(colour: str) -> str:
    """A fixed colour, or its grey."""
    return f"{np.dot(to_rgb(colour), _LUMINANCE):.3f}" if is_grey() else colour


def diverging(values: np.ndarray) -> dict[str, Any]:
    """Options of `heat_map` that put 0 in the middle: at white, or else at mid-grey."""
    limit = np.abs(values[np.isfinite(values)]).max(initial=0) or 1.0
    return {"cmap": "gray" if is_grey() else "RdBu_r", "vmin": -limit, "vmax": limit}


def heat_map(axes: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, **options: Any) -> Any:
    """`values` is (y, x)."""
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
            figure.savefig(part, format=suffix[1:], metadata=_UNDATED.get(suffix))
    figure.set_layout_engine(engine)
