import json
import os
import pty
import shutil
import subprocess
import sys
import termios

import pytest
import xarray
from helpers import CONFIG

import gbsde
from gbsde.cli.main import main
from gbsde.study import store

EXAMPLE = CONFIG / "problems/example1.yaml"
MARKET = "--spot 100 --volatility 15% 25% --maturity 1/4 --rate 0.1"


@pytest.fixture
def run(capsys):
    """Run a command. Texts are split at spaces, and paths are not."""

    def run(*parts, status=0):
        words = [
            w for part in parts for w in (part.split() if isinstance(part, str) else [str(part)])
        ]
        assert main(words) == status
        return capsys.readouterr()

    return run


def test_z0_has_its_own_estimate_and_only_sure_digits(run, write):
    """Z_0 of max(x - 1, 0) is Φ(-1)."""
    path = write("T: 1\nvariance: [0.25, 1]\nterminal: max(x - 1, 0)\n")
    label, shown, _, estimate = run("solve", path, "--tol 1e-2").out.splitlines()[1].split()
    last_digit = 10.0 ** -len(shown.partition(".")[2])
    assert label == "Z_0" and float(estimate) <= last_digit <= 0.01
    assert float(shown) == pytest.approx(0.15865525, abs=last_digit)


def test_solve_as_specified_stores_and_draws(run, tmp_path):
    files = "-o", tmp_path / "new/out.nc", "--plot", tmp_path / "out.pdf"
    flags = "--steps 8 --theta 0.5 0 --substeps 20 --json"
    result = json.loads(run("solve", EXAMPLE, flags, *files).out)
    assert result["y0"] == pytest.approx(2.1e-3, abs=5e-5)  # as printed in the paper
    assert result["z0"] == pytest.approx(1, abs=0.1)
    with xarray.open_dataset(tmp_path / "new/out.nc") as data:
        assert data.Y.sel(t=0, x=0) == result["y0"]
    assert (tmp_path / "out.pdf").read_bytes().startswith(b"%PDF")


def test_solve_to_a_tolerance(run):
    result = json.loads(run("solve", EXAMPLE, "--tol 1e-6 --json").out)
    assert abs(result["y0"]) <= result["error_estimate"] <= 1e-6


def test_solve_on_given_times(run):
    assert "N = 3, M = 1" in run("solve", EXAMPLE, "--times 0 0.4 3/4 1").out


@pytest.mark.parametrize(
    ("command", "file", "key"),
    [("solve", "problems/cubic.yaml", "y0"), ("price", "claims/digital.yaml", "lower")],
)
def test_an_unreached_tolerance_exits_1_with_the_best_value(run, command, file, key):
    output = run(command, CONFIG / file, "--tol 1e-11 --max-seconds 0.02 --json", status=1)
    result = json.loads(output.out)
    assert result["converged"] is False
    assert 0.44 < result[key] < 0.5 and result["error_estimate"] > 1e-11
    assert "was not reached" in output.err


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (["solve absent.yaml"], "absent.yaml: cannot be read"),
        (["solve", EXAMPLE, "--steps 0"], "--steps: expected a whole number"),
        (["solve", EXAMPLE, "--steps 4 --tol 1e-3"], "--tol: cannot be combined"),
        (["solve", EXAMPLE, "--plot picture.doc"], "must end in .png"),
        (["solve", EXAMPLE, "-o", EXAMPLE], "must be different files"),
        (["solve", EXAMPLE, "-o", CONFIG], "not a regular file"),
        (["price --call 100"], "add --spot, --volatility, --maturity"),
        (["price --call 100", MARKET.replace("%", "")], "--volatility: 25 means 2500%"),
        (["price --call-spread 110 90", MARKET], "--call-spread: strikes must"),
        (["price --payoff 2S", MARKET], "--payoff: an operator is missing"),
        (["price", CONFIG / "claims/digital.yaml", "--spot 9"], "cannot be combined with a file"),
        (["price --call 100 --seed 1", MARKET], "--seed: goes with --hedge"),
        (["run --configfile=absent.yaml"], "absent.yaml: cannot be read"),
        (["compare", CONFIG, CONFIG], "has no tables/errors.csv"),
    ],
)
def test_bad_input_exits_2_with_one_message(run, parts, message):
    output = run(*parts, status=2)
    assert output.out == ""
    assert message in output.err and output.err.count("\n") == 1


@pytest.mark.parametrize(
    ("flags", "payoff"),
    [
        ("--call 95", "max(S - 95, 0)"),
        ("--put 95", "max(95 - S, 0)"),
        ("--digital 95", "S > 95"),
        ("--straddle 95", "abs(S - 95)"),
        ("--call-spread 90 110", "clip(S - 90, 0, 20)"),
        ("--put-spread 90 110", "clip(110 - S, 0, 20)"),
        ("--butterfly 90 100 110", "max(10 - abs(S - 100), 0)"),
        ("--payoff -sqrt(S) --dividend -0%", "-sqrt(S)"),
    ],
)
def test_flags_describe_the_claims_that_they_name(run, flags, payoff):
    result = json.loads(run("price", flags, MARKET, "--tol 1e-3 --json").out)
    claim = gbsde.Claim(spot=100, volatility=(0.15, 0.25), rate=0.1, legs=[gbsde.Leg(payoff, 0.25)])
    expected = gbsde.bounds(claim, 1e-3)
    assert [result["lower"], result["upper"]] == pytest.approx(
        [expected.lower, expected.upper], abs=2e-3
    )


def test_price_shows_the_saving_and_the_hedge(run):
    output = run("price", CONFIG / "claims/butterfly.yaml", "--hedge --paths 50 --rebalances 8").out
    for text in (
        "4.8815",
        "saved as a whole",
        "Black-Scholes at mid volatility: 3.525",
        "worst-case",
    ):
        assert text in output


def test_compare_names_what_moved(run, built, tmp_path):
    other = shutil.copytree(built.results, tmp_path / "other")
    # Eight numbers for each of three cases, two rates, and each field's arrays and Z₀.
    count = 26 + sum(len(store.read(field)[0]) + 1 for field in built.fields())
    assert run("compare", built.results, other).out.startswith(f"0 of {count} numbers and fields")
    header, first, *rest = (other / "tables/errors.csv").read_text().splitlines()
    cells = first.split(",")
    cells[header.split(",").index("y0")] = "7"
    (other / "tables/errors.csv").write_text("\n".join([header, ",".join(cells), rest[0]]))
    moved = json.loads(run("compare", built.results, other, "--json", status=1).out)["moved"]
    assert (moved[0]["column"], moved[0]["new"]) == ("y0", 7) and "N=4" in moved[0]["row"]
    assert [entry["new"] for entry in moved[1:]] == [None] * 8  # the row that is gone


def test_init_overwrites_nothing(run, tmp_path):
    run("init", tmp_path)
    (tmp_path / "config/config.yaml").write_text("mine")
    assert "is there already" in run("init", tmp_path, status=2).err
    assert (tmp_path / "config/config.yaml").read_text() == "mine"


def test_long_work_shows_progress_on_a_terminal():
    program = (
        "import time; from gbsde.cli.terminal import progress\n"
        "with progress() as advance: time.sleep(1.1); advance(3, 8)"
    )
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    subprocess.run([sys.executable, "-c", program], stderr=theirs, check=True)
    assert b"3/8" in os.read(ours, 4096)
