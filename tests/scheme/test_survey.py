"""The search finds what a mesh could miss, wherever it is, and leaves smooth functions alone."""

import numpy as np
import pytest
from helpers import problem
from hypothesis import given
from hypothesis import strategies as st

import gbsde
from gbsde.scheme.survey.search import periods, survey_problem

AXIS = np.linspace(-6, 6, 241)
CENTRES = st.floats(0.05, 0.95)
WIDTHS = st.floats(-7, -2).map(lambda power: 10**power)


def found(**terms):
    return survey_problem(problem(**terms), [AXIS])


@given(CENTRES, WIDTHS)
def test_each_change_of_branch_in_time_is_a_date(centre, width):
    dates = found(f=f"max(0, 1 - abs(t - {centre!r}) / {width!r})").dates
    for kink in (centre - width, centre, centre + width):
        assert min(abs(date - kink) for date in dates) < 1e-5 * width


@given(CENTRES, WIDTHS)
def test_the_midpoint_rule_sees_a_smooth_pulse(centre, width):
    dates = found(f=f"exp(-((t - {centre!r}) / {width!r})^2)").dates
    area = sum(dt * np.exp(-(((t - centre) / width) ** 2)) for t, dt, _ in periods(1, dates, 1))
    assert 0.5 < area / (width * np.sqrt(np.pi)) < 2


def test_a_pulse_in_time_is_found_though_it_acts_in_a_small_region():
    dates = np.array(found(f="(2.31 < x < 2.32) * (0.37 < t < 0.3701)").dates)
    assert np.abs(dates[:, None] - [0.37, 0.3701]).min(axis=0) == pytest.approx([0, 0], abs=1e-12)


def test_the_jumps_of_a_callable_are_found_to_rounding():
    dates = np.array(found(f=lambda t, x, y: 1.0 * (0.37 < t < 0.371) + 0 * x).dates)
    assert np.abs(dates[:, None] - [0.37, 0.371]).min(axis=0) == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize("f", ["sin(5 * t) * cos(3 * x) - y", lambda t, x, y: np.exp(t) * x**2])
def test_a_smooth_function_needs_nothing(f):
    survey = found(f=f, terminal="cosh(x)")
    assert survey.dates == survey.peaks(0) == survey.peaks_in_time() == []
    assert survey.nodes(list(survey.in_space)) == []


def test_a_function_that_is_rough_everywhere_is_refused_by_name():
    with pytest.raises(gbsde.InputError, match=r"f\b.*too many places"):
        gbsde.solve(problem(f="exp(-(sin(900 * t) / 1e-4)^2)"))
