"""The steps of `line_kernel` on every line of a mesh with path variables, for Numba.

Only a running extreme couples the lines. Where x has passed it, u is given by two lines that have
taken the step already; see `mirrors`. Those values go into further rows of u, to which the regimes
are forced to switch.
"""

from typing import Any

import numpy as np

from gbsde.scheme.implicit import line_kernel
from gbsde.scheme.implicit.line_kernel import NO_SOLUTION
from gbsde.scheme.native.arrays import inline

_advance_line = inline(line_kernel.advance)


def advance_lines(
    order: Any,
    sources: Any,
    shares: Any,
    x: Any,
    operators: Any,
    steps: Any,
    live: Any,
    first_link: Any,
    links: Any,
    weights: Any,
    payoff_index: Any,
    payoffs: Any,
    origin: int,
    u: Any,
    u_before: Any,
    tangents: Any,
    tangents_before: Any,
    policy: Any,
    binding: Any,
    time_derivative: Any,
    rows: Any,
    runs: Any,
    limits: Any,
    workspace: Any,
) -> int:
    """Returns the number of linear solves, or NO_SOLUTION. All lines may share one operator."""
    solves = 0
    for line in order:
        if len(sources):
            _fill_mirrors(line, sources[line], shares[line], live, u, tangents)
        count = _advance_line(
            x,
            operators[line % len(operators)],
            steps,
            live,
            first_link,
            links,
            weights,
            payoff_index,
            payoffs[line % len(payoffs)],
            origin,
            u[line],
            u_before[line],
            tangents[line],
            tangents_before[line],
            policy[line],
            binding[line],
            time_derivative[line],
            rows,
            runs,
            limits,
            workspace,
        )
        if count == NO_SOLUTION:
            return NO_SOLUTION
        solves += count
    return solves


@inline
def _fill_mirrors(line: int, sources: Any, shares: Any, live: Any, u: Any, tangents: Any) -> None:
    """A node with no source gets NaN, so that it does not switch."""
    for regime in range(len(live)):
        if not live[regime]:
            continue
        row = len(live) + 1 + regime
        for i in range(len(shares)):
            near, far, share = sources[i, 0], sources[i, 1], shares[i]
            if near < 0:
                u[line, row, i] = np.nan
                continue
            u[line, row, i] = (1 - share) * u[near, regime, i] + share * u[far, regime, i]
            for k in range(tangents.shape[3]):
                first, second = tangents[near, regime, i, k], tangents[far, regime, i, k]
                tangents[line, row, i, k] = (1 - share) * first + share * second
