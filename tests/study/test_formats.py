"""The files of earlier releases open, and agree with what we compute today."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray
from helpers import example

import gbsde
from gbsde.pipeline.sources import read_config
from gbsde.study import store
from gbsde.study.aggregation import aggregate
from gbsde.study.grids import read_grid
from gbsde.study.problems import stored_problem

OLD, SECOND = (Path(__file__).with_name(f"format{version}") for version in (1, 2))
FILES = [
    (n, path) for n, folder in [(1, OLD), (2, SECOND)] for path in sorted(folder.rglob("*.nc"))
]


@pytest.mark.parametrize(
    ("version", "path"), FILES, ids=lambda value: getattr(value, "name", value)
)
def test_each_file_opens_whole(version, path):
    arrays, attributes = store.read(path)
    with xarray.open_dataset(path) as plain:
        assert attributes["format_version"] == version and attributes.keys() == plain.attrs.keys()
        assert arrays.keys() == set(plain.variables)
        for name, values in arrays.items():
            np.testing.assert_array_equal(values, plain[name])


def test_a_field_of_the_command_line():
    """It was written by `gbsde solve example1.yaml --steps 2 -o solve.nc`."""
    solution, attributes = store.read_solution(OLD / "solve.nc")
    assert attributes["problem"] == "example1"
    assert solution.y[-1] == pytest.approx(np.e * np.sin(solution.axes[0]))
    assert solution.y == pytest.approx(gbsde.solve(example("example1"), steps=2).y)


@pytest.mark.parametrize(
    ("grid", "field"), [("first.M1.N4", "first/theta0_0_M1_N4"), ("plane", "plane/theta0_0_M1_N2")]
)
def test_an_old_grid_gives_the_old_field(grid, field):
    arrays, attributes = read_grid(OLD / f"grids/{grid}.nc")
    old = store.read_solution(OLD / f"fields/{field}.nc")[0]
    new = gbsde.solve(stored_problem(attributes), steps=old.steps, grid=arrays)
    assert new.y == pytest.approx(old.y, rel=1e-9, abs=1e-12)


def test_old_fields_references_and_prices_give_the_old_numbers(tmp_path):
    again = shutil.copytree(OLD, tmp_path / "again", ignore=shutil.ignore_patterns("*.csv"))
    aggregate(again, read_config([OLD / "config.yaml"], {})[0])
    command = [sys.executable, "-m", "gbsde", "compare", "--json", OLD, again]
    found = json.loads(subprocess.check_output(command))
    # Three numbers for each of four fields, one rate, and twelve for the claim. Then Z₀ and the
    # arrays of those fields and of the reference, and the arrays of the claim.
    files = [*OLD.glob("fields/*/*.nc"), OLD / "references/finer.nc", OLD / "prices/spread.nc"]
    stored = [store.read(path) for path in files]
    more = sum(len(arrays) + np.size(attributes.get("z0", [])) for arrays, attributes in stored)
    assert found == {"compared": 25 + more, "moved": [], "unmatched": []}


def test_a_field_of_format_2_is_drawn_without_its_ties():
    """It was written by `gbsde solve lower-obstacle.yaml --tol 1e-1 -o solve.nc`."""
    solution, _ = store.read_solution(SECOND / "solve.nc")
    assert solution.tie is None and solution.z0_error is None
    new = gbsde.solve(example("lower-obstacle"), tol=1e-1)
    assert solution.y0 == pytest.approx(new.y0, abs=solution.error_estimate)
    assert gbsde.plot(solution).axes


def test_files_of_format_2_give_their_old_tables(tmp_path):
    again = shutil.copytree(SECOND, tmp_path / "again", ignore=shutil.ignore_patterns("*.csv"))
    aggregate(again, read_config([SECOND / "config.yaml"], {})[0])
    command = [sys.executable, "-m", "gbsde", "compare", "--json", SECOND, again]
    found = json.loads(subprocess.check_output(command))
    assert found["compared"] > 25 and found["moved"] == found["unmatched"] == []
