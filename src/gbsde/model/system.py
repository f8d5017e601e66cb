"""Coupled equations in normal form. A Problem is one of them, and a book of options is many.

Each *regime* has a function u(t, x) of its own. Between dates all of them solve

    u_t + max over controls of ( A : D²u + b·∇u + c u + d ) = 0,

and they are coupled by *switches* from one regime to another, as in optimal multiple stopping.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from gbsde.model.coefficient import Points

# Who decides on a switch. The maximiser's right is a lower obstacle, and the minimiser's an upper.
LOWER, UPPER, FORCED = -1, 1, 2
STOP = -1  # the target of a switch that ends the equation, with nothing but its payoff


class Operator(NamedTuple):
    """The coefficients at a list of points. An axis may have length 1, and c and d be numbers."""

    diffusion: Any  # A: (controls, d, d, points)
    drift: Any  # b: (controls, d, points)
    rate: Any  # c: (controls, points)
    source: Any  # d: (controls, points)


class Kink(NamedTuple):
    """A point of a line where a function is not smooth, or changes so fast that it seems so.

    Attributes:
        jump: whether it is discontinuous there.
        bend: the change of its slope, where that has been measured.
        needs_node: whether it belongs to a narrow pulse, which no average over a cell resolves.
    """

    position: float
    jump: bool = False
    bend: float = 0.0
    needs_node: bool = False


class Peak(NamedTuple):
    """A maximum or minimum on a line that is narrower than a cell. `width` is at half its height.

    `key` names the function that has it.
    """

    position: float
    width: float
    height: float
    key: tuple[Any, ...] = ()

    def share_of_time(self, deviation: float, covariances: np.ndarray) -> float:
        """The most that a state with this greatest deviation spends on the peak, about.

        It lingers there for longer if it may have less variance.
        """
        variances = np.linalg.eigvalsh(covariances)
        least = deviation * variances.min() / (variances.max() or 1)
        return 1.0 if 2 * self.width >= least else float(2 * self.width / least)

    def unresolved(self) -> str:
        name = self.key[0] if self.key else "a payoff"
        return f"{name} has a peak {self.width:.2g} wide at {self.position:.6g}"


class Generator(Protocol):
    """The part of the equation between dates."""

    covariances: np.ndarray  # the scenario of each control at (0, x0), as (controls, d, d)
    is_linear: bool  # or else the Operator is a linearisation, and there is only one regime
    uses_time: bool  # or else the Operator changes only at dates

    def __call__(self, t: float, x: Points, y: Any, gradient: Any) -> Operator:
        """Linearised about u = y and ∇u = gradient, which is (d, points)."""

    def z(self, times: np.ndarray, axes: Points, gradient: np.ndarray) -> np.ndarray:
        """What to report as Z, shaped as the gradient: (d, times, starts, *axes)."""

    def kinks(self, sample: np.ndarray) -> list[Kink]:
        """In one dimension, where the coefficients are not smooth at any time."""


class Payoff(Protocol):
    def __call__(self, t: Any, x: Points) -> Any:
        """t may be a column of times. A switch's payoff is NaN where it cannot be made."""

    def kinks(self, t: float, sample: np.ndarray) -> list[Kink]:
        """In one dimension, those within the range of the rising `sample`."""


class Payment(NamedTuple):
    """`weight` times `payoff` is added to u in each of `regimes`."""

    time: float
    payoff: Payoff
    weight: float
    regimes: Sequence[int]


class Switch(NamedTuple):
    """Leaving each of `sources` for its entry of `targets` pays `weight` times `payoff`.

    So u_source ≥, ≤ or = u_target + weight·payoff, as `kind` is LOWER, UPPER or FORCED, from
    `start` to `end`. A target has a lower number than its source. Of two forced switches, the one
    that is listed first holds.
    """

    kind: int
    start: float
    end: float
    payoff: Payoff
    weight: float
    sources: Sequence[int]
    targets: Sequence[int]


@dataclass(frozen=True, eq=False)
class System:
    """On a date the state jumps first. Then switches are made, and then payments.

    Attributes:
        horizons: for each regime, the time after which it is of no concern. There u starts from 0.
        starts: the regimes whose solutions are wanted.
        jumps: by date, the state after a jump as a function of the state before, in one dimension.
        dates: further times at which the generator may change abruptly.
        peaks: for each axis, those of any function. No mesh is trusted before it resolves them.
        domain: for each axis, the two ends beyond which the state never goes. They may be infinite.
        reach: for each axis, how far the state can get from x0 by T, as a function of signed
            numbers of standard deviations.
        width: how many standard deviations are known to be enough. By default that is tested.
        focus: the centre and width of a narrow payoff on the first axis, in standard deviations.
        probes: (time, payoff) pairs. Each Solution gives the derivatives of its y0 in the weight of
            one more payment of each.
    """

    T: float
    x0: tuple[float, ...]
    generator: Generator
    horizons: Sequence[float]
    starts: Sequence[int]
    payments: Sequence[Payment]
    reach: Callable[[np.ndarray], list[np.ndarray]]
    switches: Sequence[Switch] = ()
    jumps: Mapping[float, Callable[[np.ndarray], np.ndarray]] = field(default_factory=dict)
    dates: Sequence[float] = ()
    domain: Sequence[tuple[float, float]] | None = None
    width: float | None = None
    focus: tuple[float, float] | None = None
    probes: Sequence[tuple[float, Payoff]] = ()
    peaks: Sequence[Sequence[Peak]] = ()

    @cached_property
    def dimension(self) -> int:
        return len(self.x0)
