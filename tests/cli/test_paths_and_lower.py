import json

import pytest
import xarray
from helpers import CONFIG, example

from gbsde.cli.main import main
from gbsde.study import store

CUBIC, RIDGE = (str(CONFIG / f"problems/{name}.yaml") for name in ("cubic", "ridge"))


def test_the_lower_solution_is_not_held_against_exact(capsys, tmp_path):
    assert main(["solve", CUBIC, "--lower", "--json", "-o", str(tmp_path / "lower.nc")]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["y0"] == pytest.approx(-0.499379, abs=1e-5) and "error" not in found
    assert found["bound"] == "lower" and store.read_solution(tmp_path / "lower.nc")[0].is_lower


def test_paths_are_summed_up_stored_and_drawn(capsys, tmp_path):
    files = ["-o", str(tmp_path / "paths.nc"), "--plot", str(tmp_path / "paths.png")]
    assert main(["solve", CUBIC, "--paths", "--variance", "1/2", "--json", *files]) == 0
    found = json.loads(capsys.readouterr().out)["paths"]
    assert found["mean_K"] == pytest.approx(-0.499379, abs=4 * found["mean_K_stderr"])
    with xarray.open_dataset(tmp_path / "paths.nc") as stored:
        assert float(stored.K[:, -1].mean()) == found["mean_K"] and stored.sizes["path"] == 1000
        assert stored.format_version == store.FORMAT_VERSION
    assert (tmp_path / "paths.png").read_bytes().startswith(b"\x89PNG")


def test_a_matrix_of_variances(capsys):
    matrix = str(example("ridge").covariances[0].tolist())
    assert main(["solve", RIDGE, "--steps", "8", "--paths", "1", "--variance", matrix]) == 0
    assert "1 of 8 steps" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--variance", "1"], "--variance: goes with --paths"),
        (["--paths", "0"], "--paths: expected a whole number"),
        (["--paths", "--variance", "2"], "--variance: is 2.0 at t = 0"),
        (["--paths", "--variance", "[[1"], "--variance: expected a matrix"),
    ],
)
def test_bad_flags(capsys, flags, message):
    assert main(["solve", CUBIC, "--steps", "8", *flags]) == 2
    assert message in capsys.readouterr().err


def test_a_problem_and_an_engine_in_python_get_numbers_from_the_flags(capsys, write):
    code = "import gbsde\nsquare = gbsde.Problem(T=1, variance=(0.25, 1), terminal=lambda x: x**2)"
    problem, engine = f"{write(code, 'own.py')}:square", f"{CONFIG}/schemes/two_step.py:two_step"
    flags = ["--steps", "16", "--theta", "1/2", "0", "--dx", "1/4", "--paths", "4000", "--json"]
    assert main(["solve", problem, "--engine", engine, *flags]) == 0
    assert json.loads(capsys.readouterr().out)["y0"] == pytest.approx(1, abs=1e-6)
