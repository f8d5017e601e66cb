"""Theta and the vegas against Black and Scholes's, and against their own estimates."""

import pytest
from helpers import claim

import gbsde
from benchmarks.pulses import black_scholes


@pytest.mark.parametrize(("strike", "T"), [(115, 7 / 365), (100, 1), (60, 0.25), (130, 10)])
def test_the_estimates_cover_theta_and_the_vegas_of_a_call(strike, T):
    found = gbsde.price(claim((f"max(S - {strike}, 0)", T), volatility=(0.2, 0.4)))
    for end, (bound, volatility) in enumerate([("lower", 0.2), ("upper", 0.4)]):
        gamma = black_scholes(strike, T, 0, volatility**2 * T, 1)[2]
        theta, vega = -(volatility**2) * 100**2 * gamma / 2, volatility * T * 100**2 * gamma
        assert getattr(found, f"theta_{bound}") == pytest.approx(theta, abs=found.theta_error)
        values, errors = getattr(found, f"vega_{bound}"), getattr(found, f"vega_{bound}_error")
        assert abs(values[end] - vega) <= errors[end]
        assert abs(values[1 - end]) <= errors[1 - end]
    assert (found.theta_upper, found.vega_upper[1]) == pytest.approx((theta, vega), rel=0.01)


def test_the_estimates_cover_the_vegas_of_two_assets():
    """Margrabe's price is that of a call with the variance σ1² + σ2²."""
    band = [(0.1, 0.2), (0.15, 0.3)]
    found = gbsde.price(claim("max(S2 - S1, 0)", spot=[100, 100], volatility=band), tol=0.01)
    gamma = black_scholes(100, 1, 0, 0.2**2 + 0.3**2, 1)[2]
    for asset, (_, high) in enumerate(band):
        error = abs(found.vega_upper[asset, 1] - high * 100**2 * gamma)
        assert error <= found.vega_upper_error[asset, 1] < 1
