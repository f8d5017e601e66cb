"""What the engines that solve on a mesh share: their settings, and refinement to a tolerance."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from gbsde.errors import InputError
from gbsde.model.problem import Problem
from gbsde.scheme.arguments import read_count, read_positive
from gbsde.scheme.engine import Arrays, Engine, Run
from gbsde.scheme.solution import Solution

if TYPE_CHECKING:
    from gbsde.scheme.refinement.levels import Levels

# The ends of the domain may change Y_0 by this share of a tolerance. Refinement allows them a
# tenth, and the bound on which a width is chosen is rough.
TRUNCATION_SHARE = 1 / 30


class _Defaults(NamedTuple):
    """Each further axis multiplies the points by a hundred or more, so less is asked and kept."""

    tol: float
    window: float
    window_with_tol: float
    frames: int


_BY_DIMENSION = {
    1: _Defaults(tol=1e-5, window=3.0, window_with_tol=2.0, frames=256),
    2: _Defaults(tol=1e-3, window=1.5, window_with_tol=1.0, frames=128),
    3: _Defaults(tol=1e-2, window=1.0, window_with_tol=0.5, frames=16),
}


@dataclass(kw_only=True, repr=False)
class MeshEngine(Engine):
    """A setting that is None is left to the engine. `Lattice` and `Implicit` describe them."""

    window: float | None = None
    frames: int | None = None
    width: float | None = None
    grid: Arrays | None = None

    grid_variables: ClassVar[tuple[str, ...]]  # those that a solve reads

    def __post_init__(self) -> None:
        if self.window is not None:
            self.window = read_positive(self.window, "window")
        if self.frames is not None:
            self.frames = read_count(self.frames, "frames")
        if self.width is not None:
            self.width = read_positive(self.width, "width")

        if self.grid is not None:
            self.grid = arrays_of(self.grid)
            if missing := [name for name in self.grid_variables if name not in self.grid]:
                raise InputError(
                    f"is no grid of the {self.name} engine: it lacks {missing[0]}", "grid"
                )

    def __repr__(self) -> str:
        shown = [f"{k}=…" if k == "grid" else f"{k}={v!r}" for k, v in self._given().items()]
        return f"{type(self).__name__}({', '.join(shown)})"

    def _given(self) -> dict[str, Any]:
        settings = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in settings.items() if value is not None}

    def window_for(self, dimension: int) -> float:
        """With given steps."""
        return self.window or _BY_DIMENSION[dimension].window

    def frames_for(self, dimension: int) -> int:
        """With given steps."""
        return self.frames or _BY_DIMENSION[dimension].frames

    def window_for_levels(self, dimension: int) -> float:
        """With a tolerance. That chooses all other settings, so they must not be given."""
        if others := self._given().keys() - {"window", "frames"}:
            raise InputError("goes with steps; a tolerance chooses it by itself", min(others))
        if self.frames not in (None, 1):
            raise InputError("goes with steps; with a tolerance it can only be 1", "frames")
        return self.window or _BY_DIMENSION[dimension].window_with_tol

    def default_tolerance(self, problem: Problem) -> float:
        return _BY_DIMENSION[problem.dimension].tol

    @abstractmethod
    def levels(self, problem: Problem, tol: float, run: Run) -> "Levels":
        """The finer and finer solves behind a tolerance."""

    def solve_to_tolerance(self, problem: Problem, tol: float, run: Run) -> Solution:
        from gbsde.scheme.refinement.refine import refine  # a solve with steps has no need of it

        return refine(self.levels(problem, tol, run), tol, run.max_seconds)[0]


def arrays_of(grid: Mapping[str, Any]) -> Arrays:
    """From the variables that `make_grid` returns, or from their arrays as a file gives them."""
    return {name: data[1] if isinstance(data, tuple) else data for name, data in grid.items()}
