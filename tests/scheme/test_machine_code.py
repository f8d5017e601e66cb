"""The cache of compiled kernels, seen from fresh processes."""

import os
import subprocess
import sys

import pytest

from gbsde.scheme.native import machine_code

PROGRAM = """
import sys, numpy as np
from gbsde.scheme.lattice import compiled
y = compiled.diffuse(np.array([0., 0, 4, 0, 0]), np.full((2, 3), .25), 1, 1)
print(y, "numba" in sys.modules)
"""


def run(cache, copies=1):
    """For each of some concurrent processes, whether it had to compile."""
    env = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-c", PROGRAM]
    processes = [subprocess.Popen(command, env=env, stdout=subprocess.PIPE) for _ in range(copies)]
    outputs = [process.communicate()[0].decode() for process in processes]
    assert all(output.startswith("[0. 1. 1. 1. 0.]") for output in outputs)
    return ["True" in output for output in outputs]


def test_concurrent_first_runs_leave_a_cache_that_needs_no_numba_and_damage_is_mended(tmp_path):
    assert any(run(tmp_path, copies=3))
    assert run(tmp_path) == [False]
    (cached,) = tmp_path.glob("gbsde/*")
    cached.write_bytes(cached.read_bytes()[:-100])
    assert run(tmp_path) == [True]
    assert run(tmp_path) == [False]


@pytest.mark.parametrize("home_is_writable", [True, False])
def test_a_read_only_install_works(monkeypatch, tmp_path, home_is_writable):
    blocked = tmp_path / "a file"  # no folder can be made under it, even by root
    blocked.touch()
    home = tmp_path / "home" if home_is_writable else blocked / "home"
    monkeypatch.setattr(machine_code, "_cache_folders", lambda: [blocked / "package", home])
    function, _ = machine_code._load("diffuse", "nnnfff")
    assert callable(function)
    assert len(list(home.glob("*.bin"))) == home_is_writable
