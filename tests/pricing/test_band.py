"""Bands that change in time. A call is convex, so each price is Black and Scholes's at one end."""

import pytest
from helpers import claim
from scipy.integrate import quad

import gbsde
from benchmarks.pulses import black_scholes

CALL = "max(S - 100, 0)"
EARNINGS = """\
valuation_date: 2027-01-04
spot: 100
volatility: {2027-02-03: [20%, 30%], 2027-02-04: [100%, 200%], 6m: [18%, 28%]}
legs:
  - {payoff: "max(S - 100, 0)", maturity: 1}
"""


def assert_prices(found, variances, T=1, rate=0):
    truths = [black_scholes(100, T, rate, variance, 1)[0] for variance in variances]
    assert [found.lower, found.upper] == pytest.approx(truths, abs=found.error_estimate)
    return truths


def test_a_spike_of_two_days_in_a_formula():
    band = [f"{end} + max(0, 1 - 365*abs(t - 0.37))" for end in (0.15, 0.25)]
    variances = [end**2 + 2 * end / 365 + 2 / (3 * 365) for end in (0.15, 0.25)]
    truths = assert_prices(gbsde.bounds(claim(CALL, volatility=band)), variances)
    assert truths == pytest.approx([6.319902, 10.197487], abs=5e-7)


@pytest.mark.parametrize("day", [0, 17, 400, 401, 1333, 1824])
@pytest.mark.parametrize("form", ["formula", "by time"])
def test_one_wild_day_in_five_years_counts_on_any_day(day, form):
    start, end = f"{day}/365", f"{day + 1}/365"
    band = [f"where({start} < t < {end}, {wild}, {calm})" for wild, calm in [(1, 0.2), (2, 0.3)]]
    if form == "by time":
        band = {start: [0.2, 0.3], end: [1, 2], 6: [0.2, 0.3]}
    found = gbsde.bounds(claim((CALL, 5), volatility=band, rate=0.03))
    variances = [calm**2 * 1824 / 365 + wild**2 / 365 for wild, calm in [(1, 0.2), (2, 0.3)]]
    truths = assert_prices(found, variances, 5, 0.03)
    assert truths == pytest.approx([24.426088, 32.258890], abs=5e-7)


def test_a_smooth_spike_in_a_callable():
    ends = [lambda t, S, end=end: end + 2 ** -(((t - 0.37) * 365) ** 2) for end in (0.15, 0.25)]
    cuts = [0.36, 0.37, 0.38]
    variances = [quad(lambda t, end=end: end(t, 100) ** 2, 0, 1, points=cuts)[0] for end in ends]
    assert_prices(gbsde.bounds(claim(CALL, volatility=ends)), variances)


def test_each_band_holds_up_to_its_date_and_the_last_beyond(write):
    years = [30 / 365, 1 / 365, 1 - 31 / 365]
    ends = [(0.2, 1, 0.18), (0.3, 2, 0.28)]
    variances = [sum(t * v**2 for t, v in zip(years, end, strict=True)) for end in ends]
    assert_prices(gbsde.bounds(write(EARNINGS)), variances)


def test_bands_that_are_over_get_a_note(write):
    found = gbsde.bounds(write(EARNINGS.replace("2027-01-04", "2027-03-01")))
    assert_prices(found, [0.18**2, 0.28**2])
    assert "2027-02-03, 2027-02-04 are over" in " ".join(found.notes)


@pytest.mark.parametrize(
    ("band", "message"),
    [
        ({}, "is empty"),
        ({"3m": [0.3, 0.2], 1: [0.1, 0.2]}, "3m"),
        ({"3m": [15, 25]}, "means 2500%"),
        ({"1y": [0.1, 0.2], "12m": [0.2, 0.3]}, "12m"),
    ],
)
def test_a_bad_band_by_time_is_named(band, message):
    with pytest.raises(gbsde.InputError, match=message):
        claim(CALL, volatility=band)
