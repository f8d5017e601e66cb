"""One solve: lay out the bases, learn a policy, and measure it."""

from dataclasses import replace
from math import sqrt
from typing import NamedTuple

import numpy as np

from gbsde.scheme.engine import Run
from gbsde.scheme.simulated import ESTIMATE, INNER_BOUND, STANDARD_ERRORS, Learned, Simulated
from gbsde.scheme.simulation.batches import Purpose, Workers
from gbsde.scheme.simulation.choices import POSITIONS, choices_of
from gbsde.scheme.simulation.effort import Effort, path_steps
from gbsde.scheme.simulation.equation import Equation
from gbsde.scheme.simulation.evaluation import Evaluator, Mean, Use
from gbsde.scheme.simulation.features import MOST_FEATURES
from gbsde.scheme.simulation.learning import learn
from gbsde.scheme.simulation.pilot import Plan, make_plan
from gbsde.scheme.simulation.times import make_times
from gbsde.scheme.simulation.walk import Policy, Walker
from gbsde.scheme.solution import Solution

# If the error falls like Δt^p, it is 1 / (2^p - 1) times the effect of halving Δt. Before a jump p
# can be as low as ½.
_STEP_FACTOR = 1 / (sqrt(2) - 1)
LAST_ROUNDS = 2  # whose gain stands for what further ones might add
# With this bump a central difference is off by under 1% of Z. A shorter one is noisier, since two
# near paths often part where the policy switches.
_BUMP = 0.15


class Errors(NamedTuple):
    """The three parts of the error estimate."""

    sampling: float
    steps: float
    learning: float

    @staticmethod
    def of(simulated: Simulated) -> "Errors":
        return Errors(
            sampling=STANDARD_ERRORS * simulated.sampling_error,
            steps=_STEP_FACTOR * abs(simulated.step_effect),
            learning=abs(simulated.policy_gain),
        )


class _Measured(NamedTuple):
    """The policy that is reported, its value on fine and on coarse steps, and the constant's."""

    policy: Policy
    fine: Mean
    coarse: Mean
    constant: Mean


@np.errstate(all="ignore")
def simulate(equation: Equation, effort: Effort, seed: int, run: Run) -> Solution:
    times = make_times(equation, effort.steps)
    workers = Workers(run, path_steps(times, effort))
    walker = Walker(equation, times, workers.count)
    evaluator, plan = Evaluator(walker, workers, seed), make_plan(walker, seed)

    policies = learn(replace(walker, groups=plan.groups), plan, effort, seed, workers)
    uses = [Use(policy, times.coarse) for policy in policies]
    curve = evaluator.means(uses, Purpose.TRIAL, effort.trial_paths)
    choices = choices_of(walker, uses[-1].policy, seed)
    constants = [uses[-1].policy._replace(scenario=scenario) for scenario in choices.scenarios]
    measured = _measure(evaluator, uses[-1].policy, constants, effort)

    slope = evaluator.slope(Use(measured.policy, times.coarse), _BUMP, effort.slope_paths)
    rough = evaluator.slope(Use(measured.policy, times.learning), 2 * _BUMP, effort.slope_paths)
    dynamics = equation.dynamics
    simulated = Simulated(
        kind=INNER_BOUND if dynamics.is_affine and equation.is_uncertain else ESTIMATE,
        sampling_error=measured.fine.error,
        step_effect=measured.fine.value - measured.coarse.value,
        policy_gain=curve[-1].value - curve[-1 - LAST_ROUNDS].value,
        best_constant=measured.constant.value,
        best_constant_error=measured.constant.error,
        paths=effort.paths,
        seed=seed,
        learned=Learned(
            learning_curve=np.array([mean.value for mean in curve]),
            learning_error=np.array([mean.error for mean in curve]),
            policy_times=np.array([*times.stage_starts, equation.T]),
            policy_positions=POSITIONS,
            policy_volatility=choices.volatility,
            policy_correlation=choices.correlation,
        ),
    )
    workers.finish()
    return Solution(
        y0=measured.fine.value,
        z0=float(slope.value[0]) if dynamics.noises == 1 else slope.value,
        error_estimate=sum(Errors.of(simulated)),
        z0_error=STANDARD_ERRORS * slope.error + np.abs(slope.value - rough.value),
        steps=len(times.fine) - 1,
        work=workers.done * dynamics.noises,
        warnings=_warnings(equation, plan, measured.fine),
        simulated=simulated,
    )


def _measure(
    evaluator: Evaluator, policy: Policy, constants: list[Policy], effort: Effort
) -> _Measured:
    """Where one scenario is worst throughout, as for a convex payoff, a fit's noise only harms.

    That constant is then reported. It is measured anew, since the better of two means is biased.
    """
    times = evaluator.walker.times

    def fine_and_coarse(chosen: Policy) -> list[Use]:
        return [Use(chosen, times.fine), Use(chosen, times.coarse)]

    best = constants[0]
    if evaluator.walker.equation.is_uncertain:
        uses = [Use(constant, times.learning) for constant in constants]
        trials = evaluator.means(uses, Purpose.TRIAL, effort.trial_paths)
        best = constants[np.argmax([_assured(mean) for mean in trials])]
        uses = [*fine_and_coarse(policy), Use(best, times.coarse)]
        fine, coarse, constant = evaluator.means(uses, Purpose.VALUE, effort.paths)
        if _assured(constant) <= max(_assured(fine), _assured(coarse)):
            return _Measured(policy, fine, coarse, constant)
    fine, coarse = evaluator.means(fine_and_coarse(best), Purpose.CONSTANT, effort.paths)
    return _Measured(best, fine, coarse, constant=fine)


def _assured(mean: Mean) -> float:
    """What the true value is all but sure to reach. Of two equal means, the quieter is better."""
    return mean.value - STANDARD_ERRORS * mean.error


def _warnings(equation: Equation, plan: Plan, value: Mean) -> tuple[str, ...]:
    found = []
    if plan.left_out:
        found.append(
            f"the policy follows {MOST_FEATURES} features of the state and leaves out "
            f"{plan.left_out} more, so it may be further from the best than the estimate says"
        )
    uses_state = any(piece.function.uses_state for due in equation.due for piece in due.pieces)
    if uses_state and not value.scatter:
        found.append(
            f"all {value.paths:,} paths paid the same, so an event that is rarer than that is in "
            "neither the value nor its error estimate"
        )
    return tuple(found)
