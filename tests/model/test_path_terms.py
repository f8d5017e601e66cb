"""`path` and `events` as they are written."""

import pickle

import numpy as np
import pytest

import gbsde

PROBLEM = "T: 1\nvariance: [0.25, 1]\n"
CLAIM = "valuation_date: 2027-01-04\nspot: 100\nvolatility: [20%, 30%]\nlegs:\n  - maturity: 1y\n"


def problem(**changes):
    return gbsde.Problem(**{"T": 1, "variance": (0.25, 1), "terminal": 0} | changes)


def claim(leg, **market):
    leg = {"payoff": 0, "maturity": 1} | leg
    return gbsde.Claim(**{"spot": 100, "volatility": (0.2, 0.3), "legs": [leg]} | market)


@pytest.mark.parametrize(
    ("at", "times"),
    [
        ("1/2", [0.5]),
        ([1, 0.25], [0.25, 1]),
        ({"every": 0.4}, [0.4, 0.8]),
        ({"Every": 0.1, "from": 0.7}, [0.7, 0.8, 0.9, 1]),
        ({"every": 0.25, "from": 0, "to": 0.5}, [0, 0.25, 0.5]),
    ],
)
def test_the_forms_of_at(at, times):
    assert problem(events=[{"at": at, "pay": 1}]).path.dates == times


def test_regular_dates_meet_the_same_dates_written_out():
    found = claim({"events": [{"at": {"every": "1m"}, "pay": 1}]}, cash_dividends={"5m": 1})
    dates = found.legs[0].path.dates
    assert len(dates) == 12 and dates[-1] == 1 and dates[4] in found.cash_dividends
    assert problem(T="1/3", events=[{"at": {"every": "1/9"}, "pay": 1}]).path.dates[-1] == 1 / 3


@pytest.mark.parametrize("maturity", ["2027-07-04", "2027-07-08"])
def test_monthly_events_end_on_a_dated_maturity(maturity):
    leg = {"maturity": maturity, "events": [{"at": {"every": "1m"}, "pay": 1}]}
    found = claim(leg, valuation_date="2027-01-04")
    dates = found.legs[0].path.dates
    assert len(dates) == 6 and dates[-1] == found.maturity and "onto their end" in found.notes[0]


def test_a_callable_with_a_misspelt_variable_is_refused():
    with pytest.raises(gbsde.InputError, match="tpo is no variable of the path"):
        problem(path={"top": 0}, events=[{"at": 1, "pay": lambda x, tpo: tpo - x}])


def test_past_events_are_left_out_with_a_note():
    leg = {"events": [{"at": ["2026-12-04", "2027-03-04"], "pay": 1}]}
    found = claim(leg, valuation_date="2027-01-04")
    assert found.legs[0].path.dates == [pytest.approx(59 / 365)]
    assert "Events before today are left out" in found.notes[0]


def test_an_events_formulas_see_the_values_before_it_and_events_run_in_order():
    swap = {"at": 0.5, "set": {"a": "b", "b": "a"}, "pay": "100 * a"}
    events = [swap, {"at": 0.5, "pay": "1000 * a"}, {"at": 1, "set": {"a": "10 * a"}}]
    solution = gbsde.solve(problem(path={"a": 1, "b": 2}, events=events, terminal="a + b"))
    assert solution.y0 == pytest.approx(100 + 2000 + 21)


def test_an_event_today_is_taken_at_the_start_and_adds_no_delta():
    today = problem(x0=2, path={"a": 0}, events=[{"at": 0, "set": {"a": "x"}}], terminal="x - a")
    solution = gbsde.solve(today)
    assert (solution.y0, solution.z0) == pytest.approx((0, 1), abs=1e-9)


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("terminal: 1\nevents:\n  - {at: 2, pay: 1}", 5, "2 is after the horizon T"),
        ("terminal: 1\nevents:\n  - {at: -1, pay: 1}", 5, "has a time before 0"),
        ("terminal: totl\npath: {total: 0}", 3, "did you mean total?"),
        ("terminal: 1\npath: {a: 0}\nevents:\n  - {at: 1, set: {b: x}}", 6, "is no variable"),
        ("terminal: 1\nevents:\n  - at: {every: 1e-4}\n    pay: 1", 5, "the limit is 2,000"),
        ("terminal: 1\nevents:\n  - {at: [0.5, 1/2], pay: 1}", 5, "is listed twice"),
        ("terminal: 1\nevents:\n  - {at: {every: 2}, pay: 1}", 5, "has no date"),
        ("terminal: 1\nevents:\n  - {at: 1}", 5, "does nothing"),
        ("terminal: 1\npath:\n  y: 0", 5, "the name y is taken"),
        ("terminal: 1\npath:\n  a: {per_time: x}", 5, "needs a start"),
        ("terminal: 1\npath:\n  a: {start: 0, highest: x, lowest: x}", 5, "cannot have both"),
        ("terminal: 1\npath:\n  a: {start: 0, highest: max(x, 0)}", 5, "in quotes"),
        ("terminal: 1\npath: {a: 0}\nevents:\n  - {at: 1, set: {a: max(a, x)}}", 6, "in quotes"),
        ("terminal: x(0.5)", 3, r"events: \[{at: 0.5, set: {first: x}}\]"),
        (
            "terminal: a\npath:\n  a: 2\nevents: [{at: {every: 0.1}, set: {a: a^2}}]",
            5,
            "overflows",
        ),
        ("terminal: 1\ndomain: [-1, 1]\nboundary: {slope: 0}", 5, "derivative"),
        ("terminal: 1\ndomain: [-1, null]\nboundary: [0, 1]", 5, "is for an open end"),
    ],
)
def test_a_bad_problem_is_named_with_its_line(write, text, line, message):
    with pytest.raises(gbsde.InputError, match=f"line {line}: .*{message}"):
        gbsde.solve(write(PROBLEM + text))


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("payoff: S - S0", 6, "keep it with path: {first: S}"),
        ("payoff: S(0.5)", 6, "set: {first: S}"),
        ("payoff: 1\nevents:\n  - {at: 2028-03-01, pay: 1}", 8, "after the leg's maturity"),
        ("payoff: a\npath:\n  a: 1\nevents: [{at: {every: 1d}, set: {a: a*S}}]", 8, "overflows"),
        ("payoff: 1\nevents:\n  - {at: 6m, pay: log(S - 100)}", 8, "is nan at S ="),
    ],
)
def test_a_bad_leg_is_named_with_its_line(write, text, line, message):
    leg = "".join(f"    {row}\n" for row in text.splitlines())
    with pytest.raises(gbsde.InputError, match=f"line {line}: .*{message}"):
        gbsde.load_claim(write(CLAIM + leg))


def test_what_no_mesh_solves_is_refused():
    sums = {name: {"start": 0, "per_time": f"x^{k}"} for k, name in enumerate("abc", start=1)}
    with pytest.raises(gbsde.InputError, match=r"3 continuous variables at one time \(a, b, c\)"):
        gbsde.solve(problem(path=sums, terminal="a * b * c"))
    plane = gbsde.Problem(T=1, dimension=2, volatility=(0.5, 1), path={"a": "x1"}, terminal="a")
    with pytest.raises(gbsde.InputError, match="path variables or events"):
        gbsde.solve(plane, engine="implicit")
    with pytest.raises(gbsde.InputError, match="for one asset, but not for more"):
        variation = {"a": {"start": 0, "per_variation": 1}}
        claim({"path": variation}, spot=[1, 1], volatility=[[0.2, 0.3]] * 2)


def test_an_engine_that_ignores_the_path_is_told_so():
    def naive(problem, steps):
        return problem.terminal(1, [np.zeros(1)])[0]

    remembering = problem(path={"a": 0}, terminal="a + x")
    with pytest.raises(gbsde.InputError, match="uses path variables, and the engine gives it none"):
        gbsde.solve(remembering, engine=naive, steps=1)
    with pytest.raises(gbsde.InputError, match="takes no path variables"):
        gbsde.Expectation(remembering, 4)
    with pytest.raises(gbsde.InputError, match="cannot be followed"):
        gbsde.paths(gbsde.solve(remembering), 1)


def test_prices_with_a_path_can_be_pickled():
    found = gbsde.bounds(claim({"events": [{"at": 0.5, "pay": "S > 100"}]}))
    assert pickle.loads(pickle.dumps(found)).upper == found.upper
