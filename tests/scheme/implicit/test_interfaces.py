"""Callables, the choice of engine, the command, and running without the compiler."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
import xarray
from helpers import CONFIG, example, problem

import gbsde
from gbsde.cli.main import main
from gbsde.scheme.engines import choose
from gbsde.study import store

PAIRS = {
    "a state": {
        "drift": ("-x / 2", lambda t, x: -x / 2),
        "diffusion": ("where(t < 0.3, 1, 2)", lambda t, x: 1 if t < 0.3 else 2),
        "h": ("sin(x) / 4", lambda t, x: np.sin(x) / 4),
        "terminal": ("abs(x - 0.37)", lambda x: np.abs(x - 0.37)),
    },
    "drivers": {
        "f": ("-abs(z) / 2", lambda t, x, y, z: -np.abs(z) / 2),
        "g": ("-y / 2", lambda t, x, y: -y / 2),
        "terminal": ("x > 0.37", lambda x: x > 0.37),
    },
    "obstacles": {
        "lower_obstacle": ("max(0.2 - x, 0) * t", lambda t, x: np.maximum(0.2 - x, 0) * t),
        "upper_obstacle": ("0.2 + abs(x)", lambda t, x: 0.2 + np.abs(x)),
        "terminal": ("max(0.2 - x, 0)", lambda x: np.maximum(0.2 - x, 0)),
    },
    "a domain and a band": {
        "domain": ((-1, 2), (-1, 2)),
        "boundary": ("t * x", lambda t, x: t * x),
        "variance": ((0.2, "1 + t"), (0.2, lambda t, x: 1 + t)),
        "payments": ({0.5: "cos(3 * x)"}, {0.5: lambda x: np.cos(3 * x)}),
    },
}


@pytest.mark.parametrize("name", PAIRS)
def test_callables_give_what_formulas_give(name):
    """To far below the error of so few steps, so their kinks and jumps were found too."""
    typed, called = (
        gbsde.solve(
            problem(**{k: v[i] for k, v in PAIRS[name].items()}), steps=24, engine="implicit"
        )
        for i in (0, 1)
    )
    assert (called.y0, called.z0) == pytest.approx((typed.y0, typed.z0), abs=1e-7)


def choose_engine(problem):
    return choose(problem, 1e-5, gbsde.Run()).engine.name


RELEASED = (
    "concave convex cubic digital example1 example2 example3 periodic random1d random2d ridge"
)


@pytest.mark.parametrize("name", RELEASED.split())
def test_a_tolerance_keeps_the_lattice_for_the_papers_equation(name):
    assert choose_engine(example(name)) == "lattice"


@pytest.mark.parametrize(
    ("terms", "engine"),
    [
        ({"a": 5}, "lattice"),
        ({"a": "-x"}, "lattice"),
        ({"b": 2}, "lattice"),
        ({"variance": (0, 1)}, "lattice"),
        ({"payments": {0.3: "abs(x)"}}, "lattice"),
        ({"a": "3 * x"}, "implicit"),
        ({"a": 1, "variance": (0, 1)}, "implicit"),
        ({"diffusion": 2}, "implicit"),
    ],
)
def test_and_for_every_drift_that_it_can_follow(terms, engine):
    assert choose_engine(problem(terminal="abs(x)", **terms)) == engine


@pytest.mark.parametrize(("name", "engine"), [("convex", "lattice"), ("forward", "implicit")])
def test_the_output_names_the_engine(name, engine, capsys):
    assert main(["solve", str(CONFIG / f"problems/{name}.yaml"), "--tol", "1e-3"]) == 0
    assert ["engine", engine] in map(str.split, capsys.readouterr().out.splitlines())


@pytest.mark.parametrize("flags", ["--tol 1e-4", "--steps 16 --engine implicit"])
def test_a_stored_solution_reads_back(flags, tmp_path, capsys):
    source, stored = CONFIG / "problems/lower-obstacle.yaml", tmp_path / "out.nc"
    assert main(["solve", str(source), *flags.split(), "--json", "-o", str(stored)]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["engine"], printed["M"], printed["theta1"]) == ("implicit", None, None)
    read = store.read_solution(stored)[0]
    assert read.summary().items() <= printed.items()
    with xarray.open_dataset(stored) as data:
        assert data.Y.sel(t=0, x=0) == printed["y0"]
        binding = data.binding.isel(t=0)  # the free boundary starts at -0.7
        assert (binding.sel(x=slice(None, -0.8)) == -1).all()
        assert (binding.sel(x=slice(-0.6, None)) == 0).all()


def test_the_command_names_the_flag_that_does_not_apply(capsys):
    flags = ["--engine", "implicit", "--steps", "8", "--theta", "1", "1"]
    assert main(["solve", str(CONFIG / "problems/forward.yaml"), *flags]) == 2
    assert "--theta: belongs to the lattice" in capsys.readouterr().err


def test_without_the_compiler_the_numbers_are_the_same(tmp_path):
    files = [str(CONFIG / f"problems/{name}.yaml") for name in ("upper-obstacle", "obstacle2d")]
    program = (
        "import gbsde, sys; "
        "print(*(gbsde.solve(file, steps=4, engine='implicit').y0 for file in sys.argv[1:]))"
    )
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DISABLE_JIT": "1"}
    plain = subprocess.check_output([sys.executable, "-c", program, *files], env=env).split()
    compiled = [gbsde.solve(file, steps=4, engine="implicit").y0 for file in files]
    assert list(map(float, plain)) == pytest.approx(compiled, rel=1e-7)
    assert not list(tmp_path.iterdir())
