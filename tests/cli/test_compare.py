"""`gbsde compare` on stored fields, between a folder of release 0.1.0 and an altered copy."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from gbsde.cli.main import main
from gbsde.study import store

OLD = Path(__file__).parents[1] / "study/format1"
FIELD = "fields/first/theta0_0_M1_N4.nc"


@pytest.fixture
def new(tmp_path):
    return shutil.copytree(OLD, tmp_path / "new")


@pytest.fixture
def compare(new, capsys):
    def compare(*flags):
        status = main(["compare", str(OLD), str(new), *flags])
        return status, capsys.readouterr().out

    return compare


def rewrite(path, change):
    """Store the field again, in today's format, after `change` has altered its arrays."""
    solution, attributes = store.read_solution(path)
    solution = change(solution) or solution
    store.write(path, solution.variables(), attributes | solution.summary())


def test_a_newer_format_alone_moves_nothing(new, compare):
    rewrite(new / FIELD, lambda s: replace(s, tie=s.y > 0, z0_error=np.ones(1)))
    arrays, attributes = store.read(new / FIELD)
    assert "tie" in arrays and "z0_error" in attributes
    status, output = compare()
    assert status == 0 and output.startswith("0 of ")
    assert main(["compare", str(new), str(OLD)]) == 0


def test_a_change_of_z_alone(new, compare):
    rewrite(new / FIELD, lambda solution: replace(solution, z=solution.z + 0.25))
    status, output = compare("--json")
    moved = {record["column"]: record for record in json.loads(output)["moved"]}
    assert status == 1 and set(moved) == {"z0", "Z"}
    assert moved["z0"]["row"] == FIELD and moved["z0"]["absolute_change"] == pytest.approx(0.25)
    assert moved["z0"]["change"] == pytest.approx(0.25 / moved["z0"]["new"])
    assert compare("--atol", "0.3")[0] == 0


@pytest.mark.parametrize(("step", "shown"), [(0.5, "5.0e-01"), (np.nan, "absent")])
def test_a_change_of_one_point_is_located(new, compare, step, shown):
    def change(solution):
        solution.y[2, solution.origin[1]] += step

    rewrite(new / FIELD, change)
    status, output = compare()
    header, row, summary = output.splitlines()
    assert status == 1 and summary.startswith("1 of ")
    assert header.startswith("relative change   absolute change") and row.split()[1] == shown
    assert f"Y of {FIELD}, at 1 of " in row and row.endswith("most at t = 0.5, x = 0")


def test_another_grid_has_moved(new, compare):
    shutil.copy(new / "fields/first/theta0_0_M1_N2.nc", new / FIELD)
    status, output = compare()
    assert status == 1 and f"the number of values of {FIELD}, in Y, Z, " in output


def test_files_that_only_one_folder_has_are_noted(new, compare):
    shutil.rmtree(new / "fields")
    status, output = compare()
    assert status == 0 and "only one folder has 4 stored file(s)" in output
