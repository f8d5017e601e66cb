"""With no uncertainty, the solution for minus a claim is minus that for the claim."""

import numpy as np

from gbsde.scheme.solution import Solution


def negated(solution: Solution) -> Solution:
    binding = solution.binding
    return solution.replaced(
        y=-solution.y,
        z=-solution.z,
        hessian0=-solution.hessian0,
        time_derivative0=-(solution.time_derivative0 or 0.0),
        binding=None if binding is None else np.where(abs(binding) == 1, -binding, binding),
    )
