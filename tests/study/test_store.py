import os
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray
from helpers import example

import gbsde
from gbsde.study import store
from gbsde.study.files import atomic, write_text


@pytest.mark.parametrize(
    ("name", "settings"),
    [("example3", {"tol": 1e-2}), ("cubic", {"steps": 4, "engine": "implicit"})],
)
def test_a_solution_reads_back_whole(tmp_path, name, settings):
    solution = gbsde.solve(example(name), **settings)
    store.write(tmp_path / "é 1.nc", solution.variables(), solution.summary())
    read = store.read_solution(tmp_path / "é 1.nc")[0]
    xarray.testing.assert_identical(read.to_xarray(), solution.to_xarray())


def test_a_flipped_bit_in_any_number_or_text_is_named(tmp_path):
    path, solution = tmp_path / "field.nc", gbsde.solve(example("example1"), steps=2)
    store.write(path, solution.variables(), solution.summary() | {"title": "θ-scheme"})
    whole, rng = path.read_bytes(), random.Random(1)
    for values in (solution.axes[0], solution.times, np.array(solution.y0), "θ-scheme"):
        content = values.encode() if isinstance(values, str) else values.tobytes()
        damaged = bytearray(whole)
        damaged[whole.index(content) + rng.randrange(len(content))] ^= 1 << rng.randrange(8)
        path = tmp_path / f"{len(content)}.nc"
        path.write_bytes(damaged)
        with pytest.raises(gbsde.InputError, match=f"{path.name}: is damaged"):
            store.read(path)


READ_EACH = """
import sys, pathlib, gbsde.study.store
for path in sorted(pathlib.Path(sys.argv[1]).glob("*.nc")):
    try:
        gbsde.study.store.read(path)
    except gbsde.InputError as error:
        print(error)
"""


@pytest.mark.parametrize("is_old", [False, True])
def test_no_flipped_bit_in_the_global_heap_makes_hdf5_loop(tmp_path, is_old):
    source = Path(__file__).with_name("format1") / "solve.nc" if is_old else tmp_path / "whole"
    if not is_old:
        store.write(source, gbsde.solve(example("example1"), steps=2).variables(), {})
    whole = source.read_bytes()
    for offset in range(64):  # the heap's header, and its first two objects
        for bit in (0, 1, 5):
            damaged = bytearray(whole)
            damaged[whole.index(b"GCOL") + offset] ^= 1 << bit
            (tmp_path / f"{offset}-{bit}.nc").write_bytes(damaged)
    # In a process of its own, since nothing else can end a loop within HDF5.
    command = [sys.executable, "-c", READ_EACH, tmp_path]
    output = subprocess.check_output(command, text=True, timeout=300)
    assert "/16-0.nc: is damaged" in output  # the others may pass, if their checksum holds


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


@pytest.mark.parametrize(
    "save", [lambda path: write_text(path, "new"), lambda path: store.write(path, {}, {})]
)
def test_a_file_keeps_its_mode_its_group_and_the_link_to_it(tmp_path, save):
    target, link = tmp_path / "elsewhere/shared", tmp_path / "link"
    write_text(target, "old")
    link.symlink_to("elsewhere/shared")
    group = 4321 if os.geteuid() == 0 else max(os.getgroups(), default=os.getgid())
    os.chown(target, -1, group)
    target.chmod(0o660)
    save(link)
    assert link.readlink() == Path("elsewhere/shared") and target.read_bytes() != b"old"
    assert (target.stat().st_mode & 0o777, target.stat().st_gid) == (0o660, group)
