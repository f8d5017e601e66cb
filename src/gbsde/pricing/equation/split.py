"""Cut a book that has too many sets of live legs into groups.

The upper price is subadditive, so the sum of the groups' prices is a safe outer bound.
"""

from math import ceil

from gbsde.errors import LimitError
from gbsde.formulas.structure import plain_kinks
from gbsde.pricing.claim import Claim
from gbsde.pricing.equation.book import make_book
from gbsde.pricing.equation.legs import reduced
from gbsde.pricing.terms.legs import CheckedLeg

MAX_EXERCISABLE = 8  # legs with early exercise that are priced together
_BUDGET = 768  # sets in all groups together, unless each has but one such leg


def groups_of(claim: Claim) -> list[list[CheckedLeg]]:
    """Its reduced legs. Neighbours in maturity and strike offset most, so they stay together."""
    legs = reduced(claim, claim.legs)
    count = sum(leg.has_early_exercise for leg in legs)
    if count <= MAX_EXERCISABLE:
        return _within_limit(legs)
    sizes = range(1, MAX_EXERCISABLE + 1)
    size = max((n for n in sizes if ceil(count / n) * 2**n <= _BUDGET), default=2)
    groups: list[list[CheckedLeg]] = [[] for _ in range(ceil(count / size))]
    seen = 0
    for leg in sorted(legs, key=_place):
        seen += leg.has_early_exercise
        groups[max(seen - 1, 0) * len(groups) // count].append(leg)
    return [part for group in groups for part in _within_limit(group)]


def _within_limit(legs: list[CheckedLeg]) -> list[list[CheckedLeg]]:
    try:
        if any(leg.knock_out for leg in legs):
            make_book(legs)
    except LimitError:
        legs = sorted(legs, key=_place)
        return _within_limit(legs[: len(legs) // 2]) + _within_limit(legs[len(legs) // 2 :])
    return [legs]


def _place(leg: CheckedLeg) -> tuple[float, list[float]]:
    return leg.maturity, (leg.payoff.formula and plain_kinks(leg.payoff.formula)) or []
