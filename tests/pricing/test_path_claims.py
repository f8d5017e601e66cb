"""Path-dependent claims with known prices, which are good to their last digit or next to it."""

import pytest

import gbsde
from benchmarks.paths import ASIAN_CALL, ASIAN_SPREAD, AUTOCALLABLE, CLIQUET, LOOKBACK_SPREAD

VARIANCE_SWAP = {
    "maturity": 1,
    "path": {"total": 0, "last": "S"},
    "events": [{"at": {"every": "1m"}, "set": {"total": "total + log(S/last)^2", "last": "S"}}],
    "payoff": "min(total, 0.08) - 0.04",
}
CONTINUOUS_ASIAN = {
    "maturity": 1,
    "path": {"area": {"start": 0, "per_time": "S"}},
    "payoff": "max(area - 2, 0)",
}
FLOATING_LOOKBACK = {
    "maturity": 1,
    "path": {"low": {"start": "S", "lowest": "S"}},
    "payoff": "S - low",
}

# The leg, spot, rate, volatility, both prices, the unit of their last digit, and a tolerance.
KNOWN = {
    "cliquet": (CLIQUET, 100, 0.03, (0.22, 0.27), 0.164687, 0.182663, 1e-6, 5e-5),
    "certain cliquet": (CLIQUET, 100, 0.03, 0.2, 0.174062, 0.174062, 1e-6, 5e-5),
    "autocallable": (AUTOCALLABLE, 100, 0.03, (0.2, 0.3), 94.4751, 102.8045, 1e-4, 2e-3),
    "Asian call": (ASIAN_CALL, 100, 0.03, 0.2, 5.63172, 5.63172, 1e-5, 1e-3),
    "Asian spread": (ASIAN_SPREAD, 100, 0.03, (0.15, 0.3), 3.8424, 6.2029, 1e-4, 5e-3),
    "lookback spread": (LOOKBACK_SPREAD, 100, 0.03, (0.15, 0.3), 6.0918, 10.9263, 1e-4, 1e-2),
    "variance swap": (VARIANCE_SWAP, 100, 0.02, (0.15, 0.3), -0.017148, 0.031154, 1e-6, 3e-5),
    "continuous Asian": (CONTINUOUS_ASIAN, 2, 0.05, 0.5, 0.246416, 0.246416, 1e-6, 2e-4),
    "continuous lookback": (FLOATING_LOOKBACK, 100, 0.05, 0.3, 23.7884, 23.7884, 1e-4, 2e-3),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_prices(name):
    leg, spot, rate, volatility, lower, upper, digit, tol = KNOWN[name]
    found = gbsde.bounds(gbsde.Claim(spot=spot, rate=rate, volatility=volatility, legs=[leg]), tol)
    assert not found.is_split
    within = found.error_estimate + digit
    assert (found.lower, found.upper) == pytest.approx((lower, upper), abs=within)


def test_constant_volatilities_hide_most_of_a_cliquets_range():
    prices = [
        gbsde.bounds(gbsde.Claim(spot=100, rate=0.03, volatility=v, legs=[CLIQUET]), 5e-5).upper
        for v in (0.22, 0.27)
    ]
    assert sorted(prices) == pytest.approx([0.1724, 0.1737], abs=1e-4)
