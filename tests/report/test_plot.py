import numpy as np
import pytest
from helpers import problem
from matplotlib.contour import ContourSet

import gbsde
from gbsde import Leg
from gbsde.pricing import fields
from gbsde.report.claims import draw_prices

MARKET = {"spot": 100, "rate": 0.06, "volatility": (0.15, 0.3)}
PUT = Leg("max(100 - S, 0)", 1, exercise="american")


@pytest.mark.parametrize(("d", "steps"), [(1, 1), (1, 8), (2, 4), (3, 2)])
def test_a_solution_is_drawn_in_any_dimension(tmp_path, d, steps):
    equation = problem(covariances=[np.eye(d), np.eye(d) / 2], terminal="x^3" if d == 1 else "x1^3")
    solution = gbsde.solve(equation, steps=steps)
    figure = gbsde.plot(solution, tmp_path / "solution.png")
    assert (tmp_path / "solution.png").read_bytes().startswith(b"\x89PNG")
    shown = figure.axes[0].images[0].get_array()
    assert shown.max() == (solution.y if d == 1 else solution.y[0]).max()


def keys(figure):
    return [text.get_text() for legend in figure.legends for text in legend.get_texts()]


def free_boundary(axes):
    (line,) = (c for c in axes.collections if isinstance(c, ContourSet) and not c.filled)
    return line.get_paths()[0].vertices


def drawn(*legs, **market):
    result = gbsde.bounds(gbsde.Claim(legs=legs, **MARKET | market), tol=0.02, window=3)
    return result, {name: values for name, (_, values, _) in fields.variables(result).items()}


def test_the_free_boundary_of_a_long_put_is_that_of_the_perpetual_one():
    put = {"terminal": "max(1 - x, 0)", "lower_obstacle": "max(1 - x, 0)"}
    state = {"x0": 1, "drift": "0.2 * x", "diffusion": "x", "f": "-0.2 * y"}
    equation = gbsde.Problem(T=16, variance=("0.04 + t / 1000", 0.16), **put, **state)
    figure = gbsde.plot(gbsde.solve(equation, engine="implicit", steps=200, window=1))
    assert keys(figure)[:2] == ["free boundary", "on the lower obstacle"]
    assert figure.axes[0].get_xscale() == "log"
    x, t = free_boundary(figure.axes[0]).T
    assert x[t.argmin()] == pytest.approx(0.4 / (0.4 + 0.16), abs=0.02)  # 2r / (2r + σ²)


def test_a_free_boundary_in_the_plane_is_drawn_where_it_lies():
    """Y rises at the rate 1 until it meets the obstacle, which is on x1 + 2 x2 = 16 at t = 0."""
    equation = gbsde.Problem(
        T=1,
        covariances=[np.eye(2) / 100],
        x0=[10, 3],
        f=1,
        terminal=0,
        upper_obstacle="max(1 + 10 * (x1 + 2 * x2 - 16), 0) + 50 * t",
    )
    figure = gbsde.plot(gbsde.solve(equation, engine="implicit", steps=24))
    assert keys(figure) == ["free boundary", "on the upper obstacle"]
    x1, x2 = free_boundary(figure.axes[0]).T
    assert x1 + 2 * x2 == pytest.approx(np.full(len(x1), 16), abs=0.06)


def test_a_price_is_drawn_with_its_exercise_and_barriers(tmp_path):
    short = Leg("max(90 - S, 0)", 0.5, -1, exercise=[0.25])
    result, data = drawn(PUT, short, Leg("max(S - 105, 0)", 0.75, knock_out={"above": 140}))
    figure = gbsde.plot(result, tmp_path / "prices.svg")
    assert (tmp_path / "prices.svg").stat().st_size
    assert keys(figure) == [
        *("volatility 0.15", "volatility 0.3", "gamma next to 0"),
        *("a long leg is exercised", "a short leg is exercised", "barrier"),
    ]
    assert (data["barrier_level"].tolist(), data["barrier_maturity"].tolist()) == ([140], [0.75])
    for bound in ("lower", "upper"):
        t, exercise = data[f"t_{bound}"], data[f"exercise_{bound}"]
        assert t[(exercise & 2).any(axis=1)].tolist() == [0.25]
        assert (exercise[:, 0] & 1).all()  # also once the other legs have expired


def test_each_price_of_a_put_has_the_volatility_and_exercise_of_its_end_of_the_band():
    _, data = drawn(Leg("max(100 - S, 0)", 30, exercise="american"), rate=0.2)
    for bound, end in (("lower", 0.15), ("upper", 0.3)):
        spot, stops = data[f"spot_{bound}"][0], data[f"exercise_{bound}"][0] == 1
        assert spot[stops].max() == pytest.approx(100 * 0.4 / (0.4 + end**2), rel=0.04)
        assert data[f"volatility_{bound}"][0, spot.searchsorted(100)] == end


def test_the_stored_gamma_is_that_of_black_and_scholes():
    _, data = drawn(Leg("max(S - 100, 0)", 1), dividend=0.02)
    for bound, end in (("lower", 0.15), ("upper", 0.3)):
        spot, left = data[f"spot_{bound}"][64], 1 - data[f"t_{bound}"][64]
        d1 = (np.log(spot / 100) + (0.04 + end**2 / 2) * left) / (end * np.sqrt(left))
        gamma = np.exp(-0.02 * left - d1**2 / 2) / (spot * end * np.sqrt(2 * np.pi * left))
        assert data[f"gamma_{bound}"][64] == pytest.approx(gamma, abs=0.02 * gamma.max())


def test_a_split_book_is_drawn_as_the_sum_of_its_parts():
    legs = [
        Leg(f"max({90 + k} - S, 0)", 0.5 if k < 5 else 1, exercise="american") for k in range(9)
    ]
    result, data = drawn(*legs)
    assert result.is_split
    for bound in ("lower", "upper"):
        today = np.interp(100, data["S"], data[f"{bound}_price"])
        assert today == pytest.approx(getattr(result, bound))


def test_two_assets_are_cut_at_the_second_spot():
    legs = [Leg("max(S1 - S2, 0)", 1)]
    claim = gbsde.Claim(spot=[100, 90], volatility=[(0.1, 0.2)] * 2, legs=legs)
    result = gbsde.bounds(claim, tol=0.1, window=1)
    axes = gbsde.plot(result).axes[0]
    assert axes.get_title() == "prices at S₂ = 90"
    (upper,) = (line for line in axes.lines if line.get_label() == "upper")
    assert np.interp(100, *upper.get_data()) == pytest.approx(result.upper)


def test_the_variables_of_format_1_are_enough():
    _, data = drawn(Leg("max(S - 100, 0)", 1))
    old = {k: v for k, v in data.items() if k != "spot" and not k.startswith("exercise")}
    assert keys(draw_prices(old)) == ["volatility 0.15", "volatility 0.3", "gamma next to 0"]


def test_what_cannot_be_drawn_is_refused():
    claim = gbsde.Claim(legs=[PUT], **MARKET)
    with pytest.raises(gbsde.InputError, match="with a window, such as window=3"):
        gbsde.plot(gbsde.bounds(claim, tol=0.1))
    with pytest.raises(gbsde.InputError, match="or a Price to draw, not Claim"):
        gbsde.plot(claim)
