"""Hedges, pictures and vegas of claims on two assets."""

from functools import cache

import numpy as np
import pytest
from scipy.stats import norm

import gbsde
from gbsde import Leg
from gbsde.pricing.fields import variables

AMERICAN = {"exercise": "american"}
BOOKS = {  # the legs, with {} for the asset's name, and the market
    "a curve, borrowing and a leg due today": (
        [("max({} - 100, 0)", 1, 1, {}), ("{}", 0, -0.5, {})],
        {"rate": {0.25: 0.01, 1: 0.06}, "borrow_rate": 0.15},
    ),
    "Bermudan": ([("max(105 - {}, 0)", 1, 1, {"exercise": [0.25, 0.5]})], {"rate": 0.08}),
    "two American legs": (
        [("max(105 - {}, 0)", 1, 1, AMERICAN), ("max(95 - {}, 0)", 1, -1, AMERICAN)],
        {"rate": 0.08},
    ),
}


def legs_on(asset, name):
    return [Leg(payoff.format(asset), T, q, **terms) for payoff, T, q, terms in BOOKS[name][0]]


@cache
def priced(name):
    """The legs are on the first asset, whose prices a picture shows."""
    market = {"spot": [100, 80], "volatility": [(0.1, 0.2), (0.3, 0.3)], **BOOKS[name][1]}
    return gbsde.bounds(gbsde.Claim(legs=legs_on("S1", name), **market), 0.3, window=1.5)


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize("name", BOOKS)
def test_the_shortfall_vanishes_and_in_the_worst_case_so_does_the_surplus(name):
    prices = priced(name)
    hedged = gbsde.hedge(prices.claim, prices=prices, paths=800, rebalances=128)
    assert hedged.rebalances == (8, 32, 128)  # so order ½ gives a factor of 4
    shortfall = np.maximum(-hedged.surplus, 0).mean(axis=2)
    assert np.all(shortfall[:, -1] < shortfall[:, 0] / 2.5)
    constant, switching, worst = hedged.surplus[:, -1]
    assert rms(worst) < rms(hedged.surplus[2, 0]) / 2.5
    assert abs(worst.mean()) < 4 * worst.std() / np.sqrt(worst.size)
    assert min(constant.mean(), switching.mean()) > rms(worst)


@pytest.mark.parametrize("name", BOOKS)
def test_the_picture_shows_the_prices_on_that_asset_alone(name):
    figure = gbsde.plot(priced(name))
    curves = {line.get_label(): line.get_data() for line in figure.axes[0].lines}
    for spot in (90, 108):
        market = {"spot": spot, "volatility": (0.1, 0.2), **BOOKS[name][1]}
        alone = gbsde.bounds(gbsde.Claim(legs=legs_on("S", name), **market), 1e-2)
        drawn = [np.interp(spot, *curves[bound]) for bound in ("lower", "upper")]
        assert drawn == pytest.approx([alone.lower, alone.upper], abs=0.05)
    assert bool(figure.legends) == (name == "two American legs")  # else none is exercised today


def test_the_map_of_exercise_is_that_on_the_asset_alone():
    """With its boundary to within two nodes."""
    name = "two American legs"
    alone = gbsde.Claim(spot=100, volatility=(0.1, 0.2), legs=legs_on("S", name), **BOOKS[name][1])
    one, two = (
        {key: values for key, (_, values, _) in variables(prices).items()}
        for prices in (gbsde.bounds(alone, 1e-2, window=1.5), priced(name))
    )
    for bound in ("lower", "upper"):
        boundary = one[f"spot_{bound}"][0][one[f"exercise_{bound}"][0] & 1 > 0].max()
        (nodes,) = np.nonzero(two[f"exercise_{bound}"][:, two["S2"].searchsorted(80)] & 1)
        assert abs(nodes.max() - two["S1"].searchsorted(boundary)) <= 2


@pytest.mark.parametrize(
    ("bands", "correlation"),
    [([(0.1, 0.2), (0.15, 0.3)], (-0.5, -0.2)), ([(0.05, 0.25), (0.3, 0.4)], (0.5, 0.5))],
    ids=["at corners", "inside an edge"],
)
def test_all_vegas_are_margrabes_within_their_estimates(bands, correlation):
    """The price is that of a call on the ratio, at its least or greatest variance in the box."""

    def margrabe(bands):
        first, second, rho = np.meshgrid(*(np.linspace(*b, 401) for b in bands), correlation)
        variance = first**2 + second**2 - 2 * rho * first * second
        deviation = np.sqrt([variance.min(), variance.max()])
        d = np.log(100 / 95) / deviation + deviation / 2
        return 100 * norm.cdf(d) - 95 * norm.cdf(d - deviation)

    market = {"spot": [100, 95], "volatility": bands, "correlation": correlation, "rate": 0.03}
    found = gbsde.price(gbsde.Claim(legs=[Leg("max(S1 - S2, 0)", 1)], **market), 0.05)
    moves = 1e-4 * np.eye(4).reshape(4, 2, 2)
    slopes = [(margrabe(bands + move) - margrabe(bands - move)) / 2e-4 for move in moves]
    exact = np.transpose(slopes).reshape(2, 2, 2)
    errors = np.array([found.vega_lower_error, found.vega_upper_error])
    assert np.all(np.abs([found.vega_lower, found.vega_upper] - exact) <= errors)
    assert errors.max() < 0.05 * np.abs(exact).max()
