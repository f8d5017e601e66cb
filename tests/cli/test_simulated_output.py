import json

import pytest
from helpers import CONFIG

from gbsde.cli.main import main
from gbsde.study import store

BOX = "{T: 1, dimension: 6, volatility: [0.5, 1], correlation: [0, 0.2], terminal: mean(x)^3}"
SPREAD = str(CONFIG / "claims/call-spread.yaml")
FEW = ["--engine", "simulation", "--paths", "200"]


def test_a_solve_says_what_it_knows_and_stores_and_draws_it(capsys, write, tmp_path):
    files = ["-o", str(tmp_path / "box.nc"), "--plot", str(tmp_path / "box.png")]
    assert main(["solve", str(write(BOX)), *FEW, "--steps", "8", "--seed", "3", *files]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    for words in ("inner bound", "at least this", "best constant", "200, with the seed 3", "all 6"):
        assert words in shown
    assert store.read_solution(tmp_path / "box.nc")[0].simulated.seed == 3
    assert (tmp_path / "box.png").read_bytes().startswith(b"\x89PNG")

    assert main(["solve", str(write(BOX)), *FEW, "--steps", "8", "--lower", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["kind"] == "inner bound" and "at most this" in found["meaning"]
    assert found["y0"] < found["best_constant"] and len(found["z0"]) == len(found["z0_error"]) == 6


def test_the_flags_also_set_an_instance_of_ones_own(capsys, write):
    mine = write("import gbsde\nsmall = gbsde.Simulation(learning_paths=400)", "mine.py")
    flags = ["--engine", f"{mine}:small", "--steps", "4", "--paths", "300", "--seed", "3"]
    assert main(["solve", str(write(BOX)), *flags, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["simulated_paths"], found["seed"]) == (300, 3)


def test_prices_are_called_unsafe_in_the_text_and_in_the_json(capsys, tmp_path):
    assert main(["price", SPREAD, *FEW, "--plot", str(tmp_path / "prices.png")]) == 0
    shown = capsys.readouterr().out
    assert "unsafe side" in shown and "price (inner bound)" in shown
    assert (tmp_path / "prices.png").read_bytes().startswith(b"\x89PNG")

    assert main(["price", SPREAD, *FEW, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert "unsafe side" in found["notes"][0] and found["simulated_paths"] == 200
    assert (found["lower"], found["upper"]) == pytest.approx((7.8158, 11.2046), abs=0.1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["price", SPREAD, *FEW, "--hedge"], "--hedge: "),
        (["price", SPREAD, "--engine", "implicit"], "--engine: a price chooses its own mesh"),
        (["price", SPREAD, "--engine", "simulation", "--paths", "3"], "--paths: expected at least"),
        (["solve", str(CONFIG / "problems/cubic.yaml"), *FEW, "--variance", "1"], "--variance: "),
    ],
)
def test_flags_that_do_not_go_with_it(capsys, words, message):
    assert main(words) == 2
    assert message in capsys.readouterr().err
