"""The delta hedge of a book on one asset.

All amounts are in today's money. In those terms cash that is lent stays as it is, and a position in
the asset, with its dividends, is a martingale.
"""

from math import expm1, sqrt
from typing import Any

import numpy as np

from gbsde.pricing.claim import Claim
from gbsde.pricing.one_asset.legs import reduced
from gbsde.pricing.one_asset.market import Market
from gbsde.pricing.one_asset.payoffs import LegsPayoff
from gbsde.pricing.one_asset.strategy import MOMENT, Strategy, groups
from gbsde.pricing.replication.ledger import Ledger
from gbsde.pricing.replication.trial import VOLATILITIES, Schedule, switching

_WINDOW = 4.5  # standard deviations. Beyond them a path keeps the delta of the last node.


def simulate(
    claim: Claim,
    capital: float,
    schedule: Schedule,
    paths: int,
    rng: np.random.Generator,
    **options: Any,
) -> np.ndarray:
    """The surplus, as (VOLATILITIES, strides, paths). `options` are threads and progress."""
    market, count = Market(claim, [], claim.maturity or 1.0), len(schedule.times) - 1
    steps, window = max(128, round(4 * sqrt(count))), _WINDOW + market.scale * sqrt(market.T) / 2
    strategies = [Strategy(claim, legs, 1, steps, window, **options) for legs in groups(claim)]
    today = [leg for leg in reduced(claim, claim.legs) if not leg.maturity]
    capital -= float(np.sum(LegsPayoff(market, today)(0.0, [claim.spot])))
    surplus: list[np.ndarray] = []
    for kind in VOLATILITIES:
        ledgers = [
            Ledger(strategy, schedule, paths, kind == "worst-case") for strategy in strategies
        ]
        seller = _Seller(market, ledgers, schedule, kind, rng, paths, capital)
        for n in range(count):
            seller.step(n)
            if options["progress"]:
                options["progress"](len(surplus) * count + n + 1, len(VOLATILITIES) * count)
        surplus.append(seller.wealth)
    return np.array(surplus)


class _Seller:
    """Under one kind of volatility. `wealth` and the `position` within it are (strides, paths)."""

    def __init__(
        self,
        market: Market,
        ledgers: list[Ledger],
        schedule: Schedule,
        kind: str,
        rng: np.random.Generator,
        paths: int,
        capital: float,
    ) -> None:
        self._market, self._ledgers, self._schedule = market, ledgers, schedule
        self._kind, self._rng, self._ends = kind, rng, switching(schedule, 2, paths, rng)
        self._prices = np.full(paths, market.spot)
        self.wealth = np.full((len(schedule.strides), paths), capital)
        self.position = np.zeros_like(self.wealth)
        self._ended = self._settle(0)

    def step(self, n: int) -> None:
        """From the n-th time to the next."""
        claim, (start, end) = self._market.claim, self._schedule.times[n : n + 2]
        wanted, gamma = self._exposure(n, self._prices, slice(None))
        self.position[n % self._schedule.strides == 0] = wanted
        self.position[:, self._ended] = wanted[self._ended]
        interest = claim.curve.integral(end) - claim.curve.integral(start)
        if claim.borrow_curve:
            spread = (
                claim.borrow_curve.integral(end) - claim.borrow_curve.integral(start) - interest
            )
            self.wealth -= expm1(spread) * np.maximum(self.position - self.wealth, 0)

        variance = self._volatility((start + end) / 2, gamma) ** 2 * (end - start)
        carry = interest - claim.dividend[0] * (end - start)
        gain = np.sqrt(variance) * self._rng.standard_normal(len(wanted)) - variance / 2
        logs = gain + carry
        gain -= self._stop_within(n, logs, variance, carry)
        change = self.position * np.expm1(gain)
        self.wealth += change
        self.position += change
        self._prices = self._prices * np.exp(logs)
        self._ended = self._settle(n + 1)

    def _exposure(self, n: int, prices: np.ndarray, paths: Any) -> np.ndarray:
        total = np.zeros((2, len(prices)))
        for ledger in self._ledgers:
            delta, gamma = ledger.exposure(n, prices, paths)
            total[0] += delta
            total[1] += gamma
        return total

    def _volatility(self, t: float, gamma: np.ndarray) -> np.ndarray:
        band = self._market.band(t, self._prices)
        if self._kind == "constant":
            return band.mean(axis=0) + np.zeros(len(gamma))
        return np.where(
            next(self._ends) if self._kind == "switching" else gamma >= 0, *band[[-1, 0]]
        )

    def _stop_within(
        self, n: int, logs: np.ndarray, variance: np.ndarray, carry: float
    ) -> np.ndarray:
        """Stop at each barrier and exercise boundary that a path reaches, and rebalance there.

        `logs` are the log returns of the price. Given them, its extremes are those of a Brownian
        bridge. Returns the log gain of a position up to the last stop.
        """
        (start, end), gained = self._schedule.times[n : n + 2], np.zeros(len(logs))
        for side in sorted({side for ledger in self._ledgers for side in ledger.sides}):
            reach = np.sqrt(logs**2 + 2 * variance * self._rng.standard_exponential(len(logs)))
            extreme = self._prices * np.exp((logs + side * reach) / 2)
            hit, when, where = np.arange(len(logs)), np.empty(len(logs)), self._prices.copy()
            while True:
                ahead = [side * g.next_stop(side, n, where[hit], hit) for g in self._ledgers]
                where[hit] = side * np.min(ahead, axis=0)
                if not len(hit := hit[side * (extreme[hit] - where[hit]) >= 0]):
                    break
                way = np.log(where[hit] / self._prices[hit])
                share = np.abs(way) / (np.abs(way) + np.abs(logs[hit] - way))  # of the step
                gain, when[hit] = way - carry * share, start + share * (end - start)
                self.wealth[:, hit] += self.position[:, hit] * np.expm1(gain - gained[hit])
                gained[hit] = gain
                for ledger in self._ledgers:
                    ledger.knock_out(side, when, where, hit)
                    ledger.exercise(n, when, where, hit)
                self.position[:, hit] = self._exposure(n, where[hit], hit)[0]
        return gained

    def _settle(self, n: int) -> np.ndarray:
        """Whatever happens at the n-th time. Returns the paths on which a leg has ended."""
        t, every = self._schedule.times[n], np.arange(len(self._prices))
        before = [ledger.regime.copy() for ledger in self._ledgers]
        if drop := self._market.claim.cash_dividends.get(t):
            for ledger in self._ledgers:
                ledger.exercise(n, t * (1 - MOMENT), self._prices, every)
            self._prices = np.maximum(self._prices - drop(t, [self._prices.clip(1e-300)]), 0)
        ended = np.zeros(len(self._prices), dtype=bool)
        for ledger, regime in zip(self._ledgers, before, strict=True):
            for side in ledger.sides if drop else ():
                ledger.knock_out(side, t, self._prices, every)
            ledger.expire(t, self._prices)
            if self._kind == "switching":
                ledger.exercise_at_random(n, self._prices, self._rng)
            ledger.exercise(n, t, self._prices, every)
            ended |= ledger.regime != regime
            self.wealth -= ledger.paid
            ledger.paid[:] = 0
        return np.flatnonzero(ended)
