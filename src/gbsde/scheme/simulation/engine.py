"""Simulation as an `Engine`."""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from gbsde.errors import InputError, LimitError
from gbsde.model.problem import Problem
from gbsde.scheme.arguments import read_count, read_seed
from gbsde.scheme.costs import Cost
from gbsde.scheme.engine import Engine, Run
from gbsde.scheme.simulation.dynamics import is_linear_in_z
from gbsde.scheme.simulation.effort import Effort, cost_of
from gbsde.scheme.simulation.equation import Equation, of_problem
from gbsde.scheme.simulation.pilot import size_of_payments
from gbsde.scheme.simulation.solving import LAST_ROUNDS, Errors, simulate
from gbsde.scheme.simulation.times import default_steps
from gbsde.scheme.solution import Solution

MAX_AXES = 250  # a step of a path costs their square
MAX_STEPS, MAX_PATHS, MAX_ROUNDS = 1_000_000, 1_000_000_000, 1000
_MAX_SEED = 2**63 - 1  # a file holds no more
_FEWEST_PATHS = 100  # so that a mean is about normal
# The default tolerance, as a share of the payments' root mean square. The default paths meet it
# even with no hedge, so that it stops only a solve that has gone wrong.
_TOLERANCE_SHARE = 0.05
_LEAST_TOLERANCE = 1e-9  # where no pilot path pays anything


@dataclass(kw_only=True)
class Simulation(Engine):
    """Policy iteration along random paths, in any dimension. A policy chooses the covariance from
    the state, and its mean result on fresh paths is an inner bound of the true value.

    `Solution.simulated` says what is known of that value. A tolerance starts from these settings,
    and raises the steps, paths and rounds as far as it needs.

    Args:
        paths: how many fresh paths measure the policy. The sampling error falls like their root.
        seed: of all random numbers. It fixes the result, whatever the number of threads.
        rounds: of policy iteration.
        learning_paths: how many paths each round fits u to.
    """

    paths: int = 8000
    seed: int = 0
    rounds: int = 6
    learning_paths: int = 8000

    def __post_init__(self) -> None:
        self.paths = _at_least(_FEWEST_PATHS, self.paths, "paths", MAX_PATHS)
        self.seed = read_seed(self.seed)
        if self.seed > _MAX_SEED:
            raise LimitError(f"is beyond the limit of {_MAX_SEED:,}", "seed")
        self.rounds = _at_least(LAST_ROUNDS + 1, self.rounds, "rounds", MAX_ROUNDS)
        self.learning_paths = _at_least(
            _FEWEST_PATHS, self.learning_paths, "learning_paths", MAX_PATHS
        )

    @property
    def name(self) -> str:
        return "simulation"

    def refusal(self, problem: Problem) -> str:
        if (axes := max(problem.dimension, problem.noise_dimension)) > MAX_AXES:
            return f"a problem in {axes} dimensions, as its limit is {MAX_AXES}"
        features = {
            "an obstacle": problem.lower_obstacle or problem.upper_obstacle,
            "a boundary": problem.domain,
            "a driver that is nonlinear in Z": not is_linear_in_z(problem),
        }
        return ", ".join(name for name, present in features.items() if present)

    def cost(self, problem: Problem, steps: int) -> Cost:
        return self.cost_of(of_problem(problem), steps)

    def solve(self, problem: Problem, steps: int, run: Run) -> Solution:
        equation = of_problem(problem)
        self.cost_of(equation, steps)  # which refuses a solve that is too large
        return simulate(equation, self._effort(steps), self.seed, run)

    def default_tolerance(self, problem: Problem) -> float:
        return self.tolerance_for(of_problem(problem), Run())

    def solve_to_tolerance(self, problem: Problem, tol: float, run: Run) -> Solution:
        return self.refine(of_problem(problem), tol, run)

    # The same for an Equation, which may be that of prices

    def cost_of(self, equation: Equation, steps: int | None = None) -> Cost:
        return cost_of(equation, self._effort(steps or default_steps(equation)))

    @np.errstate(all="ignore")
    def tolerance_for(self, equation: Equation, run: Run) -> float:
        self.cost_of(equation)  # which refuses before the pilot paths are walked
        return max(_TOLERANCE_SHARE * size_of_payments(equation, run), _LEAST_TOLERANCE)

    def refine(self, equation: Equation, tol: float, run: Run) -> Solution:
        """The first solve is always made, since no smaller one would be of use."""
        effort, work = self._effort(default_steps(equation)), 0
        cost_of(equation, effort)
        while True:
            solution = simulate(equation, effort, self.seed, run)
            work += solution.work
            assert solution.simulated
            errors = Errors.of(solution.simulated)
            if sum(errors) <= tol:
                return replace(solution, work=work)
            effort = _raised(effort, errors, tol)
            try:
                seconds = cost_of(equation, effort).seconds
            except LimitError:
                seconds = inf
            if seconds > run.max_seconds:
                reason = (
                    f"a simulation with {effort.paths:,} paths of {effort.steps:,} steps would "
                    f"take about {seconds:.3g} s, and max_seconds is {run.max_seconds:g}"
                )
                return replace(solution, work=work, reason=reason)

    def _effort(self, steps: int) -> Effort:
        steps = read_count(steps, "steps", MAX_STEPS)
        return Effort(steps, self.paths, self.learning_paths, self.rounds)


def _raised(effort: Effort, errors: Errors, tol: float) -> Effort:
    """So that each part of the error that takes more than a third of the tolerance about halves.

    The effect of the steps is itself a mean, and as noisy as Y_0. So it needs more paths too.
    Likewise a late gain is either real, and needs more rounds, or is the noise of the fits.
    """
    share = tol / len(errors)
    needs_steps = errors.steps > max(share, errors.sampling)
    needs_paths = errors.sampling > share or (errors.steps > share and not needs_steps)
    needs_learning = errors.learning > share
    return Effort(
        steps=effort.steps * (2 if needs_steps else 1),
        paths=effort.paths * (4 if needs_paths else 1),
        learning_paths=effort.learning_paths * (2 if needs_learning else 1),
        rounds=effort.rounds + (LAST_ROUNDS if needs_learning else 0),
    )


def _at_least(least: int, value: int, key: str, limit: int) -> int:
    if (count := read_count(value, key, limit)) < least:
        raise InputError(f"expected at least {least}, not {count}", key)
    return count
