"""What the march asks of a discretisation in space, in one dimension or two."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from gbsde.model.system import Kink, Operator, Payoff, System
from gbsde.scheme.engine import Cost


class Stepper(ABC):
    """The state of a solve on a mesh, whose nodes are numbered row by row.

    Attributes:
        points: the nodes, as one flat array for each axis.
        history: u now and one step earlier, as (2, regimes + 1, nodes). The last regime is STOP.
        tangents: their derivatives in the probes' weights, as (2, regimes + 1, nodes, probes).
        choices: the control, then the kind of switch made or 0, as (2, regimes, nodes).
        slopes: ∂u/∂t at x0 in the last step, by regime.
        work: the matrix entries applied so far.
        precision: how much of a step's change may be left unsolved, relative to u nearby.
        guess: while Newton's method repeats a step, its latest iterate.
    """

    precision = 1e-11
    guess: np.ndarray | None = None

    is_upwind = False  # as in Mesh

    def __init__(self, system: System, axes: Sequence[np.ndarray], origin: int) -> None:
        self.system, self.axes, self.origin = system, axes, origin
        self.points = list(axes)
        if len(axes) > 1:
            self.points = [axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")]
        regimes, nodes = len(system.horizons), len(self.points[0])
        self.history = np.zeros((2, regimes + 1, nodes))
        self.tangents = np.zeros((2, regimes + 1, nodes, len(system.probes)))
        self.choices = np.zeros((2, regimes, nodes), dtype=np.int64)
        # Where all controls tie, the last one diffuses most and so carries news furthest.
        self.choices[0] = len(system.generator.covariances) - 1
        self.slopes = np.zeros(regimes)
        self.work = 0

    @staticmethod
    @abstractmethod
    def cost(system: System, nodes: int) -> Cost:
        """Of one step of one regime."""

    @abstractmethod
    def sample(self, payoff: Payoff, t: float, kinks: Sequence[Kink]) -> np.ndarray:
        """The payoff at the nodes, averaged over their cells where it is not smooth."""

    @abstractmethod
    def set_operator(self, operator: Operator) -> None: ...

    @abstractmethod
    def advance(
        self,
        coefficients: np.ndarray,
        live: np.ndarray,
        table: np.ndarray,
        payoffs: np.ndarray,
        average: bool = False,
    ) -> None:
        """Take steps back in time, in the regimes where `live` is 1.

        Args:
            coefficients: (γ, μ, ω) for each step, which solves v - γ F(v) = u + μ (u - old) from
                the guess u + ω (u - old). With γ = 0 no time passes, and switches alone are made.
            table: for each of the system's switches its index into `payoffs`, or -1 if it is idle.
            payoffs: (steps, tables, nodes).
            average: whether a kink that a switch makes with γ = 0 may be averaged over its cell.
        """
