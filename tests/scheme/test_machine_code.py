"""The cache of compiled kernels, seen from fresh processes."""

import os
import subprocess
import sys

import numpy as np
import pytest

from gbsde.scheme.lattice import compiled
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
    monkeypatch.setattr(machine_code, "_loaded", {})
    y = compiled.diffuse(np.array([0.0, 0, 4, 0, 0]), np.full((2, 3), 0.25), 1, 1)
    assert y.tolist() == [0, 1, 1, 1, 0]
    (cached,) = list(tmp_path.rglob("*.bin")) or [None]
    assert (cached and cached.parent) == (home if home_is_writable else None)


def test_without_the_compiler_the_numbers_are_the_same(tmp_path):
    program = (
        "import gbsde; p = gbsde.Problem(T=1, variance=(0.25, 1), terminal='x^3', g='y / 9');"
        "print(gbsde.solve(p, steps=64, substeps=20, dx=0.03).y0)"
    )
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DISABLE_JIT": "1"}
    plain, compiled = (
        subprocess.check_output([sys.executable, "-c", program], env=e).split() for e in (env, None)
    )
    assert list(map(float, plain)) == pytest.approx(list(map(float, compiled)), rel=1e-10)
    assert not list(tmp_path.iterdir())
