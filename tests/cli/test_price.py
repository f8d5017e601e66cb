"""What `gbsde price` prints and draws."""

import json
from decimal import Decimal

import pandas as pd
import pytest

from benchmarks.pulses import black_scholes
from gbsde.cli import terminal
from gbsde.cli.main import main
from gbsde.pricing.equation import split
from gbsde.study import store

CALL = "price --call 100 --maturity 1 --spot 100 --volatility 0.1 0.2"


def test_theta_and_the_vegas_are_those_of_black_and_scholes(capsys):
    """At the money with no interest, vega is 100 φ(σ/2) and theta is -σ vega / 2."""
    assert main(CALL.split()) == 0
    rows = {line[:16].strip(): line[16:].split() for line in capsys.readouterr().out.splitlines()}
    for label, expected in {
        "theta, per year": [-1.9922, -3.9695],
        "vega, low end": [39.844, 0],
        "vega, high end": [0, 39.695],
    }.items():
        assert list(map(float, rows[label])) == pytest.approx(expected, rel=3e-3, abs=1e-3)


def test_a_split_book_shows_its_note_and_inner_bounds(capsys, monkeypatch):
    monkeypatch.setattr(split, "MAX_EXERCISABLE", 1)
    flags = "price --put-spread 95 105 --exercise 6m --maturity 1 --spot 100 --volatility 0.1 0.2"
    flags += " --rate 0.05 --tol 0.01"
    assert main([*flags.split(), "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert main(flags.split()) == 0
    text = capsys.readouterr().out
    assert "split into 2 groups" in text.splitlines()[0]
    assert all(f"{summary[key]:.6g}" in text for key in ("inner_lower", "inner_upper"))


def test_a_plot_is_drawn_and_its_name_checked_first(tmp_path, capsys):
    assert main([*CALL.split(), "--plot", str(tmp_path / "call.txt")]) == 2
    assert not capsys.readouterr().out
    assert main([*CALL.split(), "--tol", "1e-2", "--plot", str(tmp_path / "call.svg")]) == 0
    assert "<svg" in (tmp_path / "call.svg").read_text("utf-8")


def test_an_error_that_could_not_be_estimated_is_null_in_json(capsys):
    terminal.print_json({"delta_error": float("inf"), "gamma_error": float("nan"), "tol": 0.3})
    assert capsys.readouterr().out == '{"delta_error": null, "gamma_error": null, "tol": 0.3}\n'


def test_no_greek_shows_a_digit_that_is_wrong(capsys):
    flags = "price --call 115 --maturity 7/365 --spot 100 --volatility 0.2 0.4"
    assert main(flags.split()) == 0
    upper = {
        line[:16].strip(): line.split()[-1] for line in capsys.readouterr().out.split("\n")[:7]
    }
    _, delta, gamma = black_scholes(115, 7 / 365, 0, 0.4**2 * 7 / 365, 1)
    truths = {"delta": delta, "gamma": gamma, "theta, per year": -(40**2) * gamma / 2}
    for label, truth in (truths | {"vega, high end": 0.4 * 7 / 365 * 100**2 * gamma}).items():
        last_digit = 10.0 ** Decimal(upper[label]).as_tuple().exponent
        assert abs(float(upper[label]) - truth) <= last_digit < abs(truth) / 50


def test_the_results_are_stored(capsys, tmp_path):
    words = [*CALL.split(), "--json", "-o"]
    for name in ("found.csv", "found.nc"):
        assert main([*words, str(tmp_path / name)]) == 0
        printed = json.loads(capsys.readouterr().out)
    row = pd.read_csv(tmp_path / "found.csv").iloc[0]
    variables, attributes = store.read(tmp_path / "found.nc")
    assert row.upper == pytest.approx(printed["upper"]) and attributes["upper"] == printed["upper"]
    assert (
        row.vega_upper_2 == pytest.approx(printed["vega_upper"][1]) and "upper_price" in variables
    )
    assert main([*words, str(tmp_path / "found.txt")]) == 2
