"""Where the worst-case scenario is no finding, because another one does as well.

A scenario Q earns ½ tr(Q H) per unit of time, with H = σᵀ D²u σ + 2 (h·∇u + g + b·Z). The computed
H is never exactly 0, so some scenario always wins, even where the true ones all tie: far from a
kink, or throughout the paper's examples, in which g cancels the second derivative. A win counts
only if its lead is beyond what the computed H can be wrong by.
"""

from math import ceil, sqrt

import numpy as np

from gbsde.model.pointwise import Pointwise
from gbsde.model.problem import Problem
from gbsde.scheme.meshes import open_mesh, wide_derivatives
from gbsde.scheme.solution import Solution

# Where terms of H cancel, each is taken to be wrong by this over √N of their greatest size: the
# θ-scheme's order may be ½. Where they do not, a lead this share of the greatest is negligible.
_SCHEME_ERROR = 0.5
_NEGLIGIBLE = 1e-3
_UNSURE = 1e-5  # of Y's range: a lead that adds less up to T may come from the domain's ends
_ROUNDING = 1e-11  # of Y, in a second difference
# The quantile that stands for a frame: nearly the greatest, as a kink makes a spike.
_TYPICAL = 0.95
_AT_ONCE = 2**20  # numbers in an array


@np.errstate(all="ignore")
def find_ties(problem: Problem, solution: Solution) -> np.ndarray:
    """Shaped as `solution.y`: whether `solution.scenario` fails to lead all others clearly."""
    if len(solution.covariances) == 1:
        return np.zeros(solution.y.shape, dtype=bool)
    per_frame = solution.y[0].size * max(len(solution.covariances), problem.dimension**3)
    count = ceil(len(solution.times) * per_frame / _AT_ONCE)
    parts = np.array_split(np.arange(len(solution.times)), min(count, len(solution.times)))
    ties = np.concatenate([_ties(problem, solution, frames) for frames in parts])
    return ties & (solution.scenario >= 0)


def _ties(problem: Problem, solution: Solution, frames: np.ndarray) -> np.ndarray:
    d, y = problem.dimension, solution.y[frames]
    t = solution.times[frames].reshape((-1,) + (1,) * d)
    x = np.broadcast_arrays(*open_mesh(solution.axes))
    terms, z = Pointwise(problem, t, x), np.moveaxis(solution.z[frames], -1, 0)
    gradient, hessian = wide_derivatives(y, solution.axes)
    q, from_diffusion = terms.scenarios, terms.curvature(hessian)
    from_others = terms.against_variation(y, z, gradient)
    by_diffusion = np.einsum("sij...,ij...->s...", q, from_diffusion) / 2
    by_others = np.einsum("sij...,ij...->s...", q, from_others)
    earned = by_diffusion + by_others
    is_named = np.equal.outer(range(len(q)), solution.scenario[frames])
    lead = np.where(is_named, earned, 0).sum(axis=0) - np.where(is_named, -np.inf, earned).max(0)

    def typical(size: np.ndarray) -> np.ndarray:
        return np.quantile(np.nan_to_num(size), _TYPICAL, axis=range(1, d + 1), keepdims=True)

    sizes = np.ptp(by_diffusion, axis=0), np.ptp(by_others, axis=0)
    doubt = _SCHEME_ERROR / sqrt(max(solution.steps, 1)) * typical(np.minimum(*sizes))
    doubt = doubt + _NEGLIGIBLE * typical(np.maximum(*sizes))
    rise = np.ptp(y, axis=tuple(range(1, d + 1)), keepdims=True)
    doubt = doubt + (_UNSURE * rise + _ROUNDING * typical(np.abs(y))) / problem.T
    # At the edge of the window differences are one-sided, so the points there follow the next.
    inner = (slice(None), *[slice(1, -1)] * d)
    return np.pad(~(lead > doubt)[inner], [(0, 0), *[(1, 1)] * d], mode="edge")
