"""How much one solve does, and what that costs."""

from typing import NamedTuple

from gbsde.scheme.costs import Cost, SimulationSize
from gbsde.scheme.simulation.batches import BATCH, MOST_KEPT
from gbsde.scheme.simulation.equation import Equation
from gbsde.scheme.simulation.times import Times, make_times

_TRIAL_SHARE, _SLOPE_SHARE = 8, 4  # one path in so many: those figures need fewer digits than Y_0
_FEWEST_FOR_SLOPE = 1000  # several for each axis
_THREADS = 4  # to ask a scheduler for: the default paths make so many batches
_PILOTS = 2  # batches, for the features and for the map
_CONSTANTS = 8  # scenarios that are tried, typically


class Effort(NamedTuple):
    """`Simulation` describes these."""

    steps: int
    paths: int
    learning_paths: int
    rounds: int

    @property
    def trial_paths(self) -> int:
        return self.learning_paths // _TRIAL_SHARE

    @property
    def slope_paths(self) -> int:
        return max(self.paths // _SLOPE_SHARE, _FEWEST_FOR_SLOPE)


def path_steps(times: Times, effort: Effort) -> int:
    """About how many steps all paths of a solve take together."""
    fine, coarse, learning = (len(grid) - 1 for grid in (times.fine, times.coarse, times.learning))
    return (
        learning * (effort.rounds * effort.learning_paths + _PILOTS * BATCH)
        + (coarse * effort.rounds + learning * _CONSTANTS) * effort.trial_paths
        + (fine + 2 * coarse) * effort.paths
        + 2 * (coarse + learning) * effort.slope_paths
    )


def cost_of(equation: Equation, effort: Effort) -> Cost:
    """Raises LimitError beyond the limits on size."""
    times, dynamics = make_times(equation, effort.steps), equation.dynamics
    size = SimulationSize(
        path_steps=path_steps(times, effort),
        paths=(effort.rounds + 1) * effort.learning_paths + 4 * effort.paths,  # about
        payoffs=sum(len(due.pieces) for due in equation.due),
        distinct_payoffs=len({piece.function for due in equation.due for piece in due.pieces}),
        fits=len(times.fits) * effort.rounds,
        stages=len(times.fits),
        entries=len(equation.start),
        noises=dynamics.noises,
        matrices=len(equation.covariances.matrices),
        functions=len(dynamics.functions),
        batch=BATCH,
        kept=MOST_KEPT,
        threads=_THREADS,
    )
    return size.cost().checked("take fewer paths, steps or dates")
