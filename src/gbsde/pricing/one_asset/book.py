"""Books as a System, after Avellaneda and Buff (1999).

All legs share one volatility, so a leg that can end early cannot be priced apart. Each set of such
legs that may still be alive is a regime, and the end of a leg is a switch to the set without it.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

from gbsde.errors import LimitError
from gbsde.model.system import FORCED, LOWER, UPPER, Payment, Payoff, Switch, System
from gbsde.pricing.one_asset.market import Market
from gbsde.pricing.one_asset.payoffs import Exercise, LegsPayoff, Rebate
from gbsde.pricing.terms.legs import CheckedLeg

MAX_SETS = 2048

Legs = Sequence[CheckedLeg]
Move = tuple[int, str]  # which of the mortal legs ends, and how


class Book(NamedTuple):
    """Reduced legs, sorted by what can happen to them.

    Attributes:
        plain: the legs that always run to maturity, by maturity.
        mortal: the others. European legs with one barrier and maturity end together, as one entry.
        sets: those of `mortal` that can be alive together, smallest first and the whole book last.
        moves: for each way that a mortal entry can end, the indices of the sets before and after.
    """

    plain: dict[float, Legs]
    mortal: list[Legs]
    sets: list[frozenset[int]]
    moves: dict[Move, tuple[list[int], list[int]]]


def make_book(legs: Legs) -> Book:
    """Raises LimitError if there are too many sets."""
    plain: dict[float, list[CheckedLeg]] = defaultdict(list)
    together: dict[object, list[CheckedLeg]] = defaultdict(list)
    for index, leg in enumerate(legs):
        if leg.has_early_exercise:
            together[index].append(leg)
        elif leg.knock_out:
            together[leg.maturity, leg.knock_out[:2]].append(leg)
        else:
            plain[leg.maturity].append(leg)
    mortal: list[Legs] = list(together.values())
    ends: dict[frozenset[int], list[Move]] = {}
    waiting = [frozenset(range(len(mortal)))]
    while waiting:
        if (alive := waiting.pop()) not in ends:
            ends[alive] = list(_ends(mortal, alive))
            waiting += [alive - {index} for index, _ in ends[alive]]
        if len(ends) > MAX_SETS:
            raise LimitError(f"over {MAX_SETS:,} different sets of legs can be alive", "legs")
    sets = sorted(ends, key=len)
    number = dict(zip(sets, range(len(sets)), strict=True))
    moves: dict[Move, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for alive in sets:
        for move in ends[alive]:
            moves[move][0].append(number[alive])
            moves[move][1].append(number[alive - {move[0]}])
    # A barrier comes first, since a leg that is knocked out at its maturity pays no more.
    ordered = sorted(moves.items(), key=lambda item: item[0][1] == "expiry")
    return Book(dict(plain), mortal, sets, dict(ordered))


def _ends(mortal: Sequence[Legs], alive: frozenset[int]) -> Iterator[Move]:
    """What can happen next: any exercise, the nearest barrier on each side, or the first expiry."""
    legs = {index: mortal[index][0] for index in sorted(alive)}
    yield from ((index, "exercise") for index, leg in legs.items() if leg.has_early_exercise)
    barriers = {index: leg.knock_out for index, leg in legs.items() if leg.knock_out}
    if below := {index: b.below for index, b in barriers.items() if b.below > 0}:
        yield max(below, key=below.__getitem__), "below"
    if above := {index: b.above for index, b in barriers.items() if b.above < inf}:
        yield min(above, key=above.__getitem__), "above"
    if legs:
        yield min(legs, key=lambda index: legs[index].maturity), "expiry"


def to_system(market: Market, books: Sequence[tuple[Book, Sequence[float]]]) -> System:
    """One start for each weight of each book: the upper price of that multiple of the book.

    The regimes of a start follow each other, in the order of the book's sets.
    """
    horizons: list[float] = []
    starts, payments, switches, straight = [], [], [], not market.claim.band
    for book, weights in books:
        plain = {time: LegsPayoff(market, legs) for time, legs in book.plain.items()}
        mortal = [LegsPayoff(market, legs) for legs in book.mortal]
        early = [Exercise(payoff, market.is_one_touch(payoff.legs[0])) for payoff in mortal]
        straight &= all(
            leg.payoff.is_piecewise_linear for p in (*plain.values(), *mortal) for leg in p.legs
        )
        last = max(plain, default=0.0)
        lives = [min((mortal[i].legs[0].maturity for i in s), default=last) for s in book.sets]
        for weight in weights:
            first = len(horizons)
            horizons += lives
            starts.append(len(horizons) - 1)
            regimes = range(first, len(horizons))
            payments += [Payment(time, payoff, weight, regimes) for time, payoff in plain.items()]
            for (index, how), pairs in book.moves.items():
                sources, targets = ([first + k for k in part] for part in pairs)
                for kind, start, end, payoff in _switches(early[index], how, weight):
                    switches.append(Switch(kind, start, end, payoff, weight, sources, targets))
    return System(
        T=market.T,
        x0=(market.spot,),
        generator=market,
        horizons=horizons,
        starts=starts,
        payments=payments,
        reach=market.reach,
        switches=switches,
        jumps=market.jumps,
        dates=market.dates,
        peaks=[market.peaks],
        width=market.width if straight else None,
    )


def _switches(
    early: Exercise, how: str, weight: float
) -> Iterator[tuple[int, float, float, Payoff]]:
    payoff, leg = early.paid, early.paid.legs[0]
    if how == "expiry":
        yield FORCED, leg.maturity, leg.maturity, payoff
    elif how == "exercise":
        # The right to a leg that the seller owes is the other side's, so it raises the price.
        kind = LOWER if weight * leg.quantity > 0 else UPPER
        yield from ((kind, date, date, early) for date in leg.exercise_dates)
        if leg.exercise_from is not None:
            yield kind, leg.exercise_from, leg.maturity, early
    else:
        level, side = getattr(leg.knock_out, how), 1 if how == "above" else -1
        yield FORCED, 0.0, leg.maturity, Rebate(payoff.market, payoff.legs, level, side)
