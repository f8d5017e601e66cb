"""Draw whatever a user has in hand."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from gbsde.errors import InputError
from gbsde.report.claims import draw_prices
from gbsde.report.solution import draw_solution
from gbsde.report.style import check_format, save, styled
from gbsde.scheme.solution import Solution

if TYPE_CHECKING:
    from gbsde.pricing.bounds import Bounds


def plot(solution: "Solution | Bounds", path: str | PathLike[str] | None = None) -> Figure:
    """Draw a result, and save the figure if `path` is given (PNG, PDF or SVG).

    Of a Solution it shows Y, Z, the worst-case scenario and any free boundary, as far as it has
    them, and with no field Y_0 and its error bar. Of the Bounds or Price of a claim it shows both
    prices over spot, where the worst case is the high or the low volatility, and where legs are
    exercised. The claim must have been priced with a `window`.
    """
    if path is not None:
        check_format(Path(path))
    with styled():
        figure = draw_solution(solution) if isinstance(solution, Solution) else _prices(solution)
        if path is not None:
            save(figure, Path(path))
    return figure


def _prices(result: "Bounds") -> Figure:
    from gbsde.pricing.bounds import Bounds
    from gbsde.pricing.fields import variables

    if not isinstance(result, Bounds):
        found = type(result).__name__
        raise InputError(f"expected a Solution, Bounds or a Price to draw, not {found}")
    return draw_prices({name: values for name, (_, values, _) in variables(result).items()})
