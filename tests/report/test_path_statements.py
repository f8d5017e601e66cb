"""Path variables, events and reflecting ends in the statement of a problem or a claim."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import CONFIG, problem

import gbsde
from gbsde.pricing.claim_file import read_claim
from gbsde.report.latex import plain_math
from gbsde.report.mathematics.formula_tex import formula_tex
from gbsde.report.mathematics.mathml import display
from gbsde.report.mathematics.statement import state_claim, state_problem
from gbsde.study.problems import equation_of


def read(tex):
    text = "".join(ElementTree.fromstring(display(tex)).itertext())
    return "".join(text.split()).replace("−", "-")


def shown(lines):
    """Each as its label, what is typeset, and its text."""
    for line in lines:
        assert plain_math(line.tex).isascii()
    return [(label, tex and read(tex), text) for label, tex, text in lines]


def stated(**terms):
    return shown(state_problem(json.loads(equation_of(problem(**terms)))))


@pytest.mark.parametrize(
    ("formula", "dots"),
    [
        ("half * (x - 1)", 1),
        ("x * area^2", 1),
        ("-2 * top * x", 1),
        ("3 * area", 0),
        ("x * sin(x)", 0),
    ],
)
def test_a_word_does_not_run_into_its_neighbour(formula, dots):
    assert formula_tex(formula).count(r"\cdot") == dots


def test_a_browser_takes_a_word_for_a_name_and_not_for_space():
    assert "<mi>total</mi>" in display(formula_tex("total + last"))


def test_each_kind_of_variable():
    path = {
        "half": 0,
        "area": {"Start": "x", "per_time": "x + 1", "per_variation": 1},
        "low": {"start": 0, "lowest": "x"},
    }
    events = [{"AT": {"every": 0.25, "to": 0.5}, "set": {"half": "x"}, "pay": None}]
    equation, *_, start, area, low, event, terminal = stated(
        path=path, events=events, terminal="half + area + low"
    )
    assert equation[1].endswith("YT=φ(BT,half(T),area(T),low(T))")
    assert start == ("at the start", "half=0,area=x,low=0", "")
    assert area == ("at all times", "d(area)=(x+1)dt+d⟨B⟩t", "")
    assert low == ("at all times", "low←min(low,x)", "")
    assert event == ("sets", "half←x", "every 0.25 to 0.5")
    assert terminal[1] == "φ(x,half,area,low)=half+area+low"


def test_events_need_no_variables():
    lines = stated(events=[{"at": np.array([0.25, 0.5]), "end_if": "x > 1", "pay": 2}])
    assert lines[-3:-1] == [("pays", "2", "at 0.25, 0.5"), ("ends if", "x>1", "at 0.25, 0.5")]


def test_a_python_function_leaves_the_other_lines_typeset():
    def doubled(x):
        return 2 * x

    path = {"area": {"start": 0, "per_time": doubled}}
    events = [{"at": 0.5, "pay": "area", "set": {"area": lambda x, area: area / 2}}]
    assert stated(path=path, events=events)[-5:-1] == [
        ("at the start", "area=0", ""),
        ("at all times", "", "area (per time: the Python function doubled)"),
        ("pays", "area", "at 0.5"),
        ("sets", "", "area: a Python function, at 0.5"),
    ]


@pytest.mark.parametrize(
    ("domain", "boundary", "ends"),
    [
        ([-1, 1], {"derivative": "y"}, ["ux=yatx=-1", "ux=yatx=1"]),
        ([[-1, ".inf"]], {"Derivative": 0}, ["ux=0atx=-1"]),
        ([None, 1], [None, {"derivative": 0}], ["ux=0atx=1"]),
        ([-1, 1], ["t", {"derivative": 0}], ["Y=tatx=-1", "ux=0atx=1"]),
        ([-1, None], {"derivative": lambda t, x, y: y}, ["u_x = a Python function, at x = -1"]),
    ],
)
def test_each_closed_end_has_a_line(domain, boundary, ends):
    lines = stated(domain=domain, boundary=boundary)
    labels = ("reflecting end", "value on leaving")
    assert [tex or text for label, tex, text in lines if label in labels] == ends
    assert lines[0][1] == "dXt=dBt+dℓt" and "-uxdℓt" in lines[1][1]


def test_a_book_with_a_path_is_stated_leg_by_leg():
    (leg,) = read_claim(CONFIG / "claims/autocallable.yaml")[1]["legs"]
    legs = [leg | {"quantity": -2}, {"payoff": "S", "maturity": 1}]
    lines = shown(state_claim({"legs": legs}))
    labels = ["at the start", "pays", "sets", "pays", "ends if", "payoff"]
    assert [line[0] for line in lines] == ["leg 1", *labels, "leg 2", "payoff"]
    assert "quantity: -2" in lines[0][2]
    assert lines[5] == ("ends if", "S≥100", "every 1y")


@pytest.mark.parametrize("engine", ["implicit", "lattice"])
def test_the_one_frame_is_drawn_as_curves(engine):
    solution = gbsde.solve(CONFIG / "problems/fixing.yaml", steps=8, engine=engine)
    y, z = gbsde.plot(solution).axes
    assert (y.get_title(), z.get_title()) == ("solution Y at t = 0", "Z at t = 0")
    assert np.array_equal(y.lines[0].get_ydata(), solution.y[0])


def test_a_map_says_which_path_it_is_along():
    claim = gbsde.load_claim(CONFIG / "claims/forward-start.yaml")
    (legend,) = gbsde.plot(gbsde.bounds(claim, 0.1, window=2)).legends
    assert "has stayed at today's spot and no leg has ended" in legend.get_title().get_text()
