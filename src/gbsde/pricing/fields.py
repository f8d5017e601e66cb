"""A priced claim over spot and time, as named variables. They are stored, and drawn."""

import json
from collections.abc import Mapping
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np

from gbsde.errors import InputError, LimitError
from gbsde.model.system import LOWER, UPPER
from gbsde.pricing.bounds import Bounds
from gbsde.pricing.claim import Claim
from gbsde.pricing.equation.market import Market
from gbsde.pricing.replication.ledger import Move
from gbsde.pricing.replication.schedule import make_schedule
from gbsde.pricing.replication.seller import ledgers_of
from gbsde.pricing.replication.strategy import groups_after_today
from gbsde.scheme.engine import Run
from gbsde.scheme.meshes import resample
from gbsde.scheme.solution import Solution, Variable, described

WINDOW = {1: 3.0, 2: 1.5}  # by assets: the standard deviations that make a good picture

_BOUNDS = {"lower": -1, "upper": 1}  # each is its sign times the upper price of that multiple
_AS_JSON = ("notes", "positions_lower", "positions_upper", "hedge")
_TIMES, _SPOTS = 128, 321  # of a map
_LONG, _SHORT = 1, 2
_EXERCISE = "1 where a long leg is best exercised, 2 where a short leg is, 3 for both, else 0"


def variables(result: Bounds) -> dict[str, Variable]:
    """Today's two prices over spot, and for one asset what attains each over time and spot.

    Of simulated prices: how the policy of each was learned, and what it chooses.
    """
    short, long = (solution.simulated for solution in result.solutions)
    if short and long:
        return short.negated().learned.variables("_lower") | long.learned.variables("_upper")
    claim = result.claim
    if claim is None:
        raise InputError(
            "these prices were pickled without their claim, whose function cannot be pickled; "
            "draw them before pickling, or give a formula in place of the lambda"
        )
    if result.window is None:
        raise InputError(
            "these prices were kept at the spot alone; price the claim with a window, such as "
            f"window={WINDOW[claim.assets]:g}, to draw them"
        )
    found = _two_assets(result) if claim.assets == 2 else _one_asset(result, result.window)
    return found | {"spot": described(("asset",), claim.spot, "today's spot")}


def as_attributes(summary: Mapping[str, Any]) -> dict[str, Any]:
    """For a NetCDF file."""

    def attribute(name: str, value: Any) -> Any:
        if name in _AS_JSON:
            return json.dumps(value)
        return value if isinstance(value, str) else np.ravel(value).astype(float)

    return {name: attribute(name, value) for name, value in summary.items()}


def _prices(
    spots: dict[str, np.ndarray], short: np.ndarray, long: np.ndarray
) -> dict[str, Variable]:
    return {name: described((name,), spot, "spot") for name, spot in spots.items()} | {
        "lower_price": described(tuple(spots), -short, "subhedging price today"),
        "upper_price": described(tuple(spots), long, "superhedging price today"),
    }


def _two_assets(result: Bounds) -> dict[str, Variable]:
    """A split book is the sum of its parts, on the axes of the first."""
    claim, axes = result.claim, result.solutions[1].axes
    spots = dict(zip(("S1", "S2"), claim.prices(0.0, axes), strict=True))

    def today(field: np.ndarray, solution: Solution) -> np.ndarray:
        return resample(field[:1].astype(float), solution.axes, axes)[0]

    sides = list(zip(*(part.solutions for part in result.parts), strict=True))
    short, long = (np.sum([today(s.y, s) for s in solutions], axis=0) for solutions in sides)
    found = _prices(spots, short, long)
    for (bound, sign), solutions in zip(_BOUNDS.items(), sides, strict=True):
        if exercisable := [s for s in solutions if s.binding is not None]:
            marks = np.zeros(long.shape, dtype=np.int8)
            # In an upper price, the right to a long leg is a lower obstacle.
            for solution, (kind, mark) in product(exercisable, ((LOWER, _LONG), (UPPER, _SHORT))):
                marks[today(np.equal(solution.binding, sign * kind), solution) > 0.5] |= mark
            found[f"exercise_{bound}"] = described(tuple(spots), marks, _EXERCISE)
    return found


def _one_asset(result: Bounds, window: float) -> dict[str, Variable]:
    """A split book is the sum of its parts, at the spots that all of them cover."""
    claim = result.claim
    markets = [part.market for part in result.parts]
    curves = [
        [(claim.spot * np.exp(market.scales * s.axes[0]), s.y[0]) for s in part.solutions]
        for market, part in zip(markets, result.parts, strict=True)
    ]
    axes = [x[x > 0] for pair in curves for x, _ in pair]
    spans = [*axes, *(market.reach(np.array([-window, window]))[0] for market in markets)]
    low, high = max(x[0] for x in spans), min(x[-1] for x in spans)
    spots = np.unique(np.concatenate(axes).clip(low, high))
    short, long = np.sum([[np.interp(spots, *curve) for curve in pair] for pair in curves], axis=0)
    found = _prices({"S": spots}, short, long) | _barriers(claim)
    if claim.maturity:
        mesh = next((market for market in markets if market.is_fixed), markets[0])
        with suppress(LimitError):  # a book too large to follow through time has its prices alone
            for bound in _BOUNDS:
                found |= _maps(claim, bound, mesh, np.geomspace(low, high, _SPOTS), window)
    return found


def _barriers(claim: Claim) -> dict[str, Variable]:
    ends = {
        (level, leg.maturity)
        for leg in claim.legs
        if (barrier := leg.knock_out or leg.knock_in)
        if barrier.below < claim.spot[0] < barrier.above
        for level in (barrier.below, barrier.above)
        if 0 < level < np.inf
    }
    if not ends:
        return {}
    levels, maturities = np.array(sorted(ends)).T
    return {
        "barrier_level": described(("barrier",), levels, "level of a barrier"),
        "barrier_maturity": described(("barrier",), maturities, "when it ends"),
    }


def _maps(
    claim: Claim, bound: str, mesh: Market, today: np.ndarray, window: float
) -> dict[str, Variable]:
    """Of the book in which no leg has ended before its maturity. The spots move with `mesh`.

    A path is that of a price which has stayed at today's spot, at the middle of today's band.
    """
    sign, schedule = _BOUNDS[bound], make_schedule(claim, _TIMES)
    t = schedule.times[:-1]
    spot = today * mesh.growth(t[:, None]) + np.zeros((len(t), 1))
    gamma, exercise = np.zeros(spot.shape), np.zeros(spot.shape, dtype=np.int8)
    middle = claim.volatility.mean(axis=1) ** 2
    for legs in groups_after_today(claim):
        ledger = ledgers_of(claim, legs, sign, _TIMES, window + 1, Run())(schedule, _SPOTS)
        ledger.hold_steady(claim.spot[0])
        for n, prices in enumerate(spot[:, None]):
            ledger.expire(t[n], prices)
            gamma[n] += ledger.exposure(n, prices, slice(None)).gamma[0, 0]
            for before_dividend in {False, t[n] in claim.cash_dividends}:
                own, other = ledger.best_switches(n, prices, slice(None), before_dividend)
                # The seller of the book holds the rights to its short legs, and the buyer the rest.
                short, long = (own, other) if sign > 0 else (other, own)
                exercise[n, long >= 0] |= _LONG
                exercise[n, short >= 0] |= _SHORT
            variance = middle[None] * (schedule.times[n + 1] - t[n])
            ledger.follow(n, Move(prices, prices, variance, extremes=list))
    worst = claim.uncertainty.worst
    volatility = [
        np.sqrt(worst(gamma[None, None, n], t[n], [spot[n]])[0, 0]) for n in range(len(t))
    ]
    gamma *= sign / (mesh.discount(t[:, None]) * spot**2)
    dims = (f"t_{bound}", f"x_{bound}")
    return {
        dims[0]: described(dims[:1], t, "time"),
        f"spot_{bound}": described(dims, spot, "spot"),
        f"volatility_{bound}": described(
            dims, np.array(volatility), f"volatility of the {bound} price"
        ),
        f"gamma_{bound}": described(dims, gamma, "its gamma"),
        f"exercise_{bound}": described(dims, exercise, _EXERCISE),
    }
