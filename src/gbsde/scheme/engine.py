"""The contract of an engine, which is one way to discretise an equation.

Each engine is a package whose module `engine` fulfils `Engine`. Nothing else of it is used.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from math import inf
from typing import Any, NamedTuple, Protocol

import numpy as np

from gbsde.errors import ConvergenceError, LimitError
from gbsde.model.problem import Problem
from gbsde.model.system import Peak
from gbsde.scheme.solution import Solution, Variable

MAX_BYTES = 8 * 2**30
MAX_HOURS = 24

# By dimension. A window is in standard deviations of the state at T.
DEFAULT_WINDOW = {1: 3.0, 2: 1.5, 3: 1.0}
DEFAULT_FRAMES = {1: 256, 2: 128, 3: 16}

Progress = Callable[[int, int], None]  # steps done, and steps in all
Arrays = Mapping[str, np.ndarray]


class Cost(NamedTuple):
    """From a fixed model of one modern core, so that no choice depends on a machine's load."""

    seconds: float
    memory: float  # bytes

    def checked(self, remedy: str) -> "Cost":
        """Itself, if it is within the limits."""
        if self.memory > MAX_BYTES:
            raise LimitError(
                f"this solve would need about {self.memory / 2**30:.3g} GiB and the limit is "
                f"{MAX_BYTES // 2**30} GiB; {remedy}"
            )
        if self.seconds > 3600 * MAX_HOURS:
            raise LimitError(
                f"this solve would take about {self.seconds / 3600:.3g} hours and the limit is "
                f"{MAX_HOURS}; {remedy}"
            )
        return self


class Settings(NamedTuple):
    """The arguments of `solve`, as given. An engine refuses those that it has no use for."""

    steps: Any = None
    theta: Any = None
    substeps: Any = None
    dx: Any = None
    width: Any = None
    frames: Any = None
    window: Any = None
    threads: int = 1
    progress: Progress | None = None
    max_seconds: float = inf
    warns_of_pulses: bool = True  # which takes a search


class Convergence(NamedTuple):
    """How the errors of successive levels behave.

    An expansion lists powers of Δt that the error may start with. Once they are removed, the
    error left is taken as the greatest of the last changes, each times its entry of `factors`,
    which starts with the latest. It takes at least `fewest` changes to tell, and with fewer than
    there are factors the estimate is multiplied by `caution`.
    """

    expansions: tuple[tuple[float, ...], ...]
    factors: tuple[float, ...]
    fewest: int
    caution: float = 1


class Levels(ABC):
    """One equation at levels 0, 1, 2, …, each with twice the time steps of the one before.

    A level gives one Solution for a Problem, and one for each start of a System.
    """

    convergence: Convergence
    first: int = 0  # coarser levels make no sense
    trusted: int  # coarser levels can agree by missing the same feature
    unresolved: tuple[tuple[int, float], ...] = ()  # as (level, rate), from `await_peak`
    narrowest: Peak | None = None  # the peak that sets `trusted`, if one does
    is_suited = True  # or else a tolerance prefers another engine
    affordable: int = -1  # this level and the coarser ones are known to be within the limits

    @abstractmethod
    def steps(self, level: int) -> int: ...

    @abstractmethod
    def cost(self, level: int) -> Cost:
        """Raises LimitError beyond the limits on size."""

    @abstractmethod
    def solve(self, level: int) -> list[Solution]: ...

    @abstractmethod
    def widened(self) -> "Levels | None":
        """The same on a wider domain, or None if the domain is known to be wide enough."""

    @abstractmethod
    def after_failure(self, level: int, failure: ConvergenceError) -> "tuple[Levels, int]":
        """Where to go on after a level has failed. Raises if there is no hope."""

    @abstractmethod
    def finish(self, extrapolated: Solution, solved: Mapping[int, Solution]) -> Solution:
        """Mend the fields where extrapolation overshoots. `solved` is by level."""

    def await_peak(self, peak: Peak, level: int, share: float) -> None:
        """`level` is the first to resolve the peak, on which the state spends that share of time.

        A peak of f adds at most its height for that time, so before that level the estimate allows
        for it. What another function's peak may do is unknown, so no earlier level is trusted.
        """
        if peak.key == ("f",):
            self.unresolved = (*self.unresolved, (level, peak.height * share))
        elif level > self.trusted:
            self.trusted, self.narrowest = level, peak

    def unresolved_error(self, level: int, T: float) -> float:
        """The most that those peaks of f add which this level does not resolve."""
        return T * sum(rate for first, rate in set(self.unresolved) if level < first)

    def only(self, wanted: Sequence[int]) -> "Levels":
        """The same, but giving only those of its Solutions."""
        return self

    def hidden_error(self, y0: float, solved: Mapping[int, Solution]) -> float:
        """Any error of the extrapolated y0 that the changes between levels cannot show."""
        return 0.0


class Engine(Protocol):
    def refusal(self, problem: Problem) -> str:
        """What the problem has that this engine cannot solve, or an empty string."""

    def make_grid(self, problem: Any, settings: Settings) -> dict[str, Variable]:
        """The points in space for a solve with given steps, ready to be stored."""

    def cost(self, problem: Any, settings: Settings, grid: Arrays) -> Cost:
        """Of `solve`. Raises LimitError beyond the limits on size."""

    def solve(self, problem: Any, settings: Settings, grid: Arrays) -> list[Solution]:
        """With given steps."""

    def levels(self, problem: Any, settings: Settings, tol: float) -> Levels:
        """For a solve to a tolerance. With `settings.frames` = 1 only t = 0 and T are kept."""
