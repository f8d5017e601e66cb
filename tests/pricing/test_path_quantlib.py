"""With one volatility, path-dependent options against QuantLib, over seeded markets."""

import numpy as np
import pytest
import QuantLib as ql

import gbsde
from benchmarks.random_books import YEAR, Book
from benchmarks.references import TODAY, process

TOL = 1e-2


class Market:
    """Even seeds have calls, and odd seeds puts."""

    def __init__(self, seed, kind):
        self.rng = rng = np.random.default_rng([seed, *kind.encode()])
        self.days, volatility = int(rng.integers(90, 800)), rng.uniform(0.1, 0.45)
        rate, dividend = rng.uniform([-0.01, 0], [0.08, 0.06]).tolist()
        self.book = Book([], 100, (volatility, volatility), rate, dividend)
        self.deviation = volatility * np.sqrt(self.days / YEAR)
        self.sign, self.side = ((1, ql.Option.Call), (-1, ql.Option.Put))[seed % 2]
        self.expiry = ql.EuropeanExercise(TODAY + self.days)

    def level(self, first, last):
        """A price between so many deviations from the spot."""
        return 100 * float(np.exp(self.rng.uniform(first, last) * self.deviation))

    def fixings(self):
        """Uneven days, of which the last is the expiry."""
        ends = self.rng.uniform(0.4, 1, self.rng.integers(3, 11)).cumsum()
        return np.rint(self.days * ends / ends[-1]).astype(int).tolist()

    def payoff(self, underlying, strike):
        return f"max({self.sign} * ({underlying} - {strike}), 0)"

    def check(self, leg, option, engine, slack=1e-9, has_delta=True):
        """`slack` is QuantLib's own error. Its delta is by central differences."""

        def theirs(spot):
            option.setPricingEngine(engine(process(self.book._replace(spot=spot))))
            return option.NPV()

        terms = {key: getattr(self.book, key) for key in ("spot", "volatility", "rate", "dividend")}
        claim = gbsde.Claim(legs=[{"maturity": self.days / YEAR, **leg}], **terms)
        found = gbsde.bounds(claim, TOL)
        assert found.lower == found.upper
        assert abs(found.upper - theirs(100)) <= found.error_estimate + slack
        if has_delta:
            delta = (theirs(100.01) - theirs(99.99)) / 0.02
            assert abs(found.delta_upper - delta) <= found.delta_error + 1e-6 + slack
            assert found.delta_error < 1e-2


def asian(market, average, days, strike, so_far, past):
    terms = ql.PlainVanillaPayoff(market.side, strike), market.expiry
    return ql.DiscreteAveragingAsianOption(average, so_far, past, [TODAY + d for d in days], *terms)


@pytest.mark.parametrize("seed", range(6))
def test_arithmetic_asians(seed):
    """Some have already begun."""
    market, past = Market(seed, "arithmetic"), 2 * (seed % 3 == 2)
    days, strike, so_far = market.fixings(), market.level(-0.4, 0.4), past * market.level(-0.3, 0.3)
    leg = {
        "path": {"total": so_far},
        "events": [{"at": [day / YEAR for day in days], "set": {"total": "total + S"}}],
        "payoff": market.payoff(f"total / {len(days) + past}", strike),
    }
    option = asian(market, ql.Average.Arithmetic, days, strike, so_far, past)
    market.check(leg, option, lambda p: ql.ChoiAsianEngine(p, 15, 2**14), slack=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_geometric_asians(seed):
    """As a sum of logarithms, or as a product."""
    market = Market(seed, "geometric")
    days, strike = market.fixings(), market.level(-0.4, 0.4)
    start, step, mean = (0, f"kept + log(S) / {len(days)}", "exp(kept)")
    if seed % 3 == 2:
        start, step, mean = (1, f"kept * S^(1 / {len(days)})", "kept")
    leg = {
        "path": {"kept": start},
        "events": [{"at": [day / YEAR for day in days], "set": {"kept": step}}],
        "payoff": market.payoff(mean, strike),
    }
    option = asian(market, ql.Average.Geometric, days, strike, 1.0, 0)
    market.check(leg, option, ql.AnalyticDiscreteGeometricAveragePriceAsianEngine)


def extreme(market, sign, has_begun):
    """Its value so far, and the path. At the spot, QuantLib has a delta on one side only."""
    start = market.level(0.3 * sign - 0.2, 0.3 * sign + 0.2) if has_begun else 100.0
    return start, {"far": {"start": start, "highest" if sign > 0 else "lowest": "S"}}


@pytest.mark.parametrize("seed", range(6))
def test_fixed_lookbacks(seed):
    market, has_begun = Market(seed, "fixed"), seed >= 4
    (start, path), strike = extreme(market, market.sign, has_begun), market.level(-0.6, 0.6)
    payoff = ql.PlainVanillaPayoff(market.side, strike)
    option = ql.ContinuousFixedLookbackOption(start, payoff, market.expiry)
    leg = {"path": path, "payoff": market.payoff("far", strike)}
    market.check(leg, option, ql.AnalyticContinuousFixedLookbackEngine, has_delta=has_begun)


@pytest.mark.parametrize("seed", range(6))
def test_floating_lookbacks(seed):
    market, has_begun = Market(seed, "floating"), seed >= 4
    start, path = extreme(market, -market.sign, has_begun)
    payoff = ql.FloatingTypePayoff(market.side)
    option = ql.ContinuousFloatingLookbackOption(start, payoff, market.expiry)
    leg = {"path": path, "payoff": f"{market.sign} * (S - far)"}
    market.check(leg, option, ql.AnalyticContinuousFloatingLookbackEngine, has_delta=has_begun)


@pytest.mark.parametrize("seed", range(6))
def test_forward_starts(seed):
    market = Market(seed, "forward")
    day, share = int(market.days * market.rng.uniform(0.1, 0.8)), market.level(-0.4, 0.4) / 100
    leg = {
        "path": {"then": "S"},
        "events": [{"at": day / YEAR, "set": {"then": "S"}}],
        "payoff": market.payoff("S", f"{share} * then"),
    }
    payoff = ql.PlainVanillaPayoff(market.side, 0)
    option = ql.ForwardVanillaOption(share, TODAY + day, payoff, market.expiry)
    market.check(leg, option, ql.ForwardEuropeanEngine)
