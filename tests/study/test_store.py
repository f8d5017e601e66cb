from pathlib import Path

import numpy as np
import pytest
import xarray
from helpers import example

import gbsde
from gbsde.study import store
from gbsde.study.files import atomic


def test_a_solution_reads_back_whole(tmp_path):
    solution = gbsde.solve(example("example3"), tol=1e-2)
    store.write(tmp_path / "é 1.nc", solution.variables(), solution.summary())
    read = store.read_solution(tmp_path / "é 1.nc")[0]
    xarray.testing.assert_identical(read.to_xarray(), solution.to_xarray())


def test_a_file_of_format_1_still_opens():
    """It was written by `gbsde solve example1.yaml --steps 2 -o format1.nc`. Never rewrite it."""
    solution, attributes = store.read_solution(Path(__file__).with_name("format1") / "solve.nc")
    assert attributes["problem"] == "example1"
    assert solution.y[-1] == pytest.approx(np.e * np.sin(solution.axes[0]))
    assert solution.y == pytest.approx(gbsde.solve(example("example1"), steps=2).y)


def test_a_file_from_the_future_is_refused(tmp_path):
    xarray.Dataset(attrs={"format_version": 99}).to_netcdf(tmp_path / "new.nc")
    with pytest.raises(gbsde.InputError, match="format version 99"):
        store.read(tmp_path / "new.nc")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "kept.txt"
    path.write_text("old")
    (tmp_path / ".kept.txt.1.part").write_text("left by a killed writer")
    with pytest.raises(gbsde.GbsdeError, match="No space left"), atomic(path) as part:
        part.write_text("half")
        raise OSError(28, "No space left on device")
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("kept.txt", "old")]
