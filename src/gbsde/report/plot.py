"""Draw whatever a user has in hand."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from gbsde.errors import InputError
from gbsde.report.claims import draw_prices
from gbsde.report.paths import draw_paths
from gbsde.report.solution import draw_solution
from gbsde.report.style import Style, check_format, save, styled
from gbsde.scheme.solution import Solution

if TYPE_CHECKING:
    import xarray

    from gbsde.pricing.bounds import Bounds


def plot(
    solution: "Solution | Bounds | xarray.Dataset",
    path: str | PathLike[str] | None = None,
    style: Style | Sequence[Style] = (),
) -> Figure:
    """Draw a result, and save the figure if `path` is given (PNG, PDF or SVG).

    Of a Solution it shows Y, Z, the worst-case scenario and any free boundary, as far as it has
    them, and with no field Y_0 and its error bar. Of the Dataset from `paths` it shows the first
    seven paths. Of the Bounds or Price of a claim it shows both prices over spot, where the worst
    case is the high or the low volatility, and where legs are exercised. The claim must have been
    priced with a `window`.

    Of a simulation, or of simulated prices, it shows the learning curve and the policy.

    With path variables or events, a Solution has Y and Z at t = 0 alone, which are drawn over x.
    The maps of such a claim are along the path on which the price has stayed at today's spot and
    no leg has ended.

    `style` is a matplotlib style file, or the name of one of its own styles, or a list of those.
    """
    if path is not None:
        check_format(Path(path))
    with styled([style] if isinstance(style, str | PathLike) else style):
        if isinstance(solution, Solution):
            figure = draw_solution(solution)
        elif isinstance(solution, Mapping) and "K" in solution:
            is_one = "path" not in solution.dims
            figure = draw_paths(solution.expand_dims("path") if is_one else solution)
        else:
            figure = _prices(solution)
        if path is not None:
            save(figure, Path(path))
    return figure


def _prices(result: Any) -> Figure:
    from gbsde.pricing.bounds import Bounds
    from gbsde.pricing.fields import variables

    if not isinstance(result, Bounds):
        found = type(result).__name__
        raise InputError(f"expected a Solution, paths, Bounds or a Price to draw, not {found}")
    data = {name: values for name, (_, values, _) in variables(result).items()}
    return draw_prices(
        data, has_path=not result.kind and any(leg.path for leg in result.claim.legs)
    )
