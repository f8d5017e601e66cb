"""What a value from random paths knows about itself."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

INNER_BOUND, ESTIMATE = "inner bound", "estimate"
STANDARD_ERRORS = 3  # in an error estimate: one result in 370 lies further off by chance
NUMBERS = ("sampling_error", "step_effect", "policy_gain", "best_constant", "best_constant_error")

_ARRAYS = {  # by field of Learned: its dimensions, and what it holds
    "learning_curve": (("round",), "value of the policy after each round, on half the steps"),
    "learning_error": (("round",), "its standard error"),
    "policy_times": (("stage_edge",), "edges of the stages in time"),
    "policy_positions": (("bin_edge",), "main feature, in standard deviations from its mean"),
    "policy_volatility": (("stage", "bin"), "mean volatility chosen; NaN where few paths go"),
    "policy_correlation": (("stage", "bin"), "mean correlation chosen; NaN where few paths go"),
}


def meaning(kind: str, is_lower: bool) -> str:
    if kind == ESTIMATE:
        return "Y_0 is an estimate from random paths, and no bound."
    side = "at most" if is_lower else "at least"
    return (
        f"Y_0 is an inner bound, the value of one policy: the true value is {side} this, up to "
        "the sampling error and the effect of the time step."
    )


class Learned(NamedTuple):
    """How the policy was learned, and what it chooses. No array has a dimension for an axis of X.

    The *main feature* is the function of the state that u depends on most, such as a basket.
    """

    learning_curve: np.ndarray
    learning_error: np.ndarray
    policy_times: np.ndarray
    policy_positions: np.ndarray
    policy_volatility: np.ndarray
    policy_correlation: np.ndarray

    def variables(self, suffix: str = "") -> dict[str, Any]:
        """With dimensions and attributes, as a file has them."""
        return {
            name + suffix: (
                tuple(d + suffix for d in dims),
                getattr(self, name),
                {"long_name": text},
            )
            for name, (dims, text) in _ARRAYS.items()
        }

    @staticmethod
    def from_variables(data: Mapping[str, np.ndarray], suffix: str = "") -> "Learned":
        return Learned(**{name: data[name + suffix] for name in _ARRAYS})


@dataclass(frozen=True, eq=False)
class Simulated:
    """A *policy* is a rule that chooses the covariance. Y_0 is its mean result on fresh paths.

    Attributes:
        kind: "inner bound" if no policy can do better than the true value, which then lies
            further out. It is "estimate" with a driver that is nonlinear in y, or with no choice.
        sampling_error: the standard error of Y_0.
        step_effect: Y_0 less its value with half as many steps, on the same paths.
        policy_gain: by how much the last two rounds of learning improved the policy.
        best_constant, best_constant_error: Y_0 under the best constant scenario that was found,
            and its standard error.
        paths, seed: of the fresh paths.
        learned: the learning curve, and a map of the policy.
    """

    kind: str
    sampling_error: float
    step_effect: float
    policy_gain: float
    best_constant: float
    best_constant_error: float
    paths: int
    seed: int
    learned: Learned

    def negated(self) -> "Simulated":
        """That of minus the value. A gain stays a gain."""
        learned = self.learned._replace(learning_curve=0.0 - self.learned.learning_curve)
        step_effect, best_constant = 0.0 - self.step_effect, 0.0 - self.best_constant
        return replace(self, step_effect=step_effect, best_constant=best_constant, learned=learned)

    def summary(self, is_lower: bool) -> dict[str, Any]:
        numbers = {name: getattr(self, name) for name in NUMBERS}
        settings = {"simulated_paths": self.paths, "seed": self.seed}
        return {"kind": self.kind, "meaning": meaning(self.kind, is_lower), **numbers, **settings}

    @staticmethod
    def from_variables(
        data: Mapping[str, np.ndarray], attributes: Mapping[str, Any]
    ) -> "Simulated | None":
        """The inverse of `learned.variables` and `summary`; or None, if it was not simulated."""
        if "simulated_paths" not in attributes:
            return None
        return Simulated(
            kind=attributes["kind"],
            **{name: float(attributes[name]) for name in NUMBERS},
            paths=int(attributes["simulated_paths"]),
            seed=int(attributes["seed"]),
            learned=Learned.from_variables(data),
        )
