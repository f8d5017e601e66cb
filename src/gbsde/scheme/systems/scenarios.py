"""A finite list of scenarios in place of a box of two correlated volatilities.

The value grows with the set of scenarios. So it lies between those for a set inscribed in the box
and for one circumscribed about it, and the edges of the box are cut into more pieces until the two
are close. Rough solves suffice to measure that gap, since their errors cancel in it.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from math import inf
from typing import NamedTuple, cast

import numpy as np

from gbsde.model.system import FORCED, System
from gbsde.model.uncertainty import Box, Matrices, Uncertainty, tangents_meet
from gbsde.scheme.systems.logarithms import generator_of, under

MAX_PIECES = 64
_MARGIN = 1.25  # on a gap, which a rough solve knows to within a quarter

# A rough y0 of a System. The second one has all the scenarios that the discretisation must suit.
RoughValue = Callable[[System, System], float]


class Scenarios(NamedTuple):
    uncertainty: Uncertainty
    gap: float  # how much of the value they may miss


def choose_scenarios(system: System, allowed: float, value: RoughValue) -> Scenarios:
    """Enough of them to miss at most `allowed`, if that can be done. The system has one output."""
    uncertainty = generator_of(system).uncertainty
    if uncertainty.is_finite:
        return Scenarios(uncertainty, 0.0)
    box = cast(Box, uncertainty)
    least = (box.volatility[:, 0] / box.volatility[:, 1]).min()
    rho = np.abs(box.correlations[:, 0, 1]).max()

    def is_enclosed(pieces: int) -> bool:
        """The piece at the least volatility is the hardest."""
        return tangents_meet(least, least + (1 - least) / pieces, rho)

    def difference(inner: Matrices, outer: Matrices) -> float:
        around = under(system, outer)
        return abs(value(around, around) - value(under(system, inner), around))

    @cache
    def upper_less_lower() -> float:
        corners = under(system, box.inscribed(1))
        return abs(value(corners, corners) + value(_negated(corners), corners))

    pieces = next((count for count in (1, 2) if is_enclosed(count)), 4)
    gaps: dict[int, float] = {}
    while pieces <= MAX_PIECES:
        gaps[pieces] = _MARGIN * difference(box.inscribed(pieces), box.circumscribed(pieces))
        if not is_enclosed(pieces):
            # A piece's middle misses up to length²/16 of the variance, all of which the two bounds
            # span. That is doubled, since the value is not linear in it.
            gaps[pieces] += 2 * upper_less_lower() * ((1 - least) / pieces) ** 2 / 16
        # Finer pieces need longer stencils, whose own error ends the gain.
        has_stalled = gaps[pieces] > gaps.get(pieces // 4, inf) / 2
        if gaps[pieces] <= allowed or has_stalled:
            break
        pieces *= 2
    best = min(gaps, key=gaps.__getitem__)
    return Scenarios(box.inscribed(best), gaps[best])


def _negated(system: System) -> System:
    """With every payoff's sign changed, and so each right on the other side."""
    switches = [
        switch._replace(
            weight=-switch.weight, kind=FORCED if switch.kind == FORCED else -switch.kind
        )
        for switch in system.switches
    ]
    events = [replace(payment, weight=-payment.weight) for payment in system.payments]
    return replace(system, events=events, switches=switches)
