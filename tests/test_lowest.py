"""The lowest versions that pyproject.toml allows are installed together, and used."""

import json
import subprocess
import sys
import tomllib
import venv

import pandas as pd
import pytest
from project import AWKWARD, AWKWARD_FILES, ERRORS, GBSDE_RUN, KERNELS, ROOT, Project

import gbsde

pytestmark = pytest.mark.lowest


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Each bound becomes a pin: a resolver's "lowest" would step over one that cannot be met."""
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    bounds = declared["project"]["dependencies"] + declared["build-system"]["requires"]
    home = tmp_path_factory.mktemp("lowest")
    venv.create(home, symlinks=True)
    pip = [sys.executable, "-m", "pip", "--python", home / "bin/python"]
    install = [*pip, "install", "--quiet", "--no-compile"]
    subprocess.run([*install, *(bound.replace(">=", "==") for bound in bounds)], check=True)
    subprocess.run([*install, "--no-deps", "--no-build-isolation", ROOT], check=True)
    return home / "bin/python"


@pytest.fixture(autouse=True)
def compile_once(monkeypatch):
    """Bytecode is written as modules are used, and the prices leave their kernels to the study."""
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(KERNELS))


@pytest.mark.parametrize("name", ["hedged-book", "exchange-correlated"])
def test_a_price(python, name):
    """One with tables and a linear program, and one with sparse matrices."""
    words = "-m", "gbsde", "price", ROOT / f"config/claims/{name}.yaml", "--json"
    lowest, pinned = (
        json.loads(subprocess.check_output([p, *words])) for p in (python, sys.executable)
    )
    for bound in ("lower", "upper"):
        assert lowest[bound] == pytest.approx(pinned[bound], rel=1e-6)


def test_a_study_with_every_rule(python, tmp_path):
    (tmp_path / "config").mkdir()
    project = Project(tmp_path)
    for path, text in (AWKWARD_FILES | {"config/config.yaml": AWKWARD}).items():
        project.write(path, text)
    output = project.run(python=python, command=GBSDE_RUN)
    assert output.endswith("Report: results/small/report.html\n")
    direct = gbsde.solve(ROOT / "config/problems/example1.yaml", steps=32, engine="implicit")
    assert pd.read_csv(tmp_path / ERRORS).y0.iloc[-1] == pytest.approx(direct.y0, rel=1e-9)


def test_a_solution_as_a_dataset(python):
    program = (
        "import gbsde; problem = gbsde.Problem(T=1, variance=1, terminal='x^2');"
        "print(float(gbsde.solve(problem, steps=4).to_xarray().Y.sel(t=0, x=0)))"
    )
    assert float(subprocess.check_output([python, "-c", program])) == pytest.approx(1)
