"""--sdm conda, --archive and --containerize with the real conda, which downloads its packages."""

import json
import os
import re
import shutil
import subprocess
import tarfile

import pandas as pd
import pytest
from project import (
    AWKWARD,
    AWKWARD_FILES,
    ERRORS,
    GBSDE_RUN,
    SMALL,
    Project,
    install_wheel,
    python_without_gbsde,
)

from gbsde.pipeline.deployment import pinned_versions
from gbsde.study import store

pytestmark = pytest.mark.conda
SDM = "--sdm", "conda"


@pytest.fixture(scope="module")
def conda(tmp_path_factory):
    """The variables that keep conda to conda-forge, and away from the user's own packages."""
    assert shutil.which("conda"), "these tests need conda on the PATH"
    return {
        "CONDA_CHANNELS": "conda-forge",
        "CONDA_CHANNEL_PRIORITY": "strict",
        "CONDA_PKGS_DIRS": str(tmp_path_factory.mktemp("packages")),
        "CONDA_REGISTER_ENVS": "false",
    }


@pytest.fixture(params=["checkout", "install"])
def study(request, tmp_path):
    """A small study, and the options that run it."""
    if request.param == "checkout":
        return Project(tmp_path / "study"), {}
    install_wheel(tmp_path / "install")
    (tmp_path / "study/config").mkdir(parents=True)
    project = Project(tmp_path / "study")
    project.write("config/config.yaml", SMALL)
    return project, {"python": tmp_path / "install/bin/python", "command": GBSDE_RUN}


def assert_same_with_the_pinned_libraries(project, local):
    ours, theirs = (pd.read_csv(each.folder / ERRORS).y0.tolist() for each in (project, local))
    assert ours == pytest.approx(theirs, rel=1e-12)
    versions = json.loads(store.read(next(iter(project.fields())))[1]["versions"])
    del versions["gbsde"]
    assert versions.items() <= pinned_versions().items()


def test_every_rule(conda, awkward, tmp_path):
    project = Project(tmp_path / "study", AWKWARD)
    for path, text in AWKWARD_FILES.items():
        project.write(path, text)
    project.run(*SDM, env=conda)
    assert_same_with_the_pinned_libraries(project, awkward)
    assert project.planned(*SDM, env=conda) == {}


def test_an_archive_rebuilds_the_same_bytes_offline_and_without_gbsde(conda, study, tmp_path):
    project, options = study
    project.run(*SDM, env=conda, **options)
    project.run("--archive", tmp_path / "study.tar", env=conda, **options)
    with tarfile.open(tmp_path / "study.tar") as archive:
        archive.extractall(tmp_path / "unpacked", filter="data")
    unpacked = Project(tmp_path / "unpacked")
    (snakefile,) = unpacked.folder.rglob("Snakefile")
    python_without_gbsde(tmp_path / "bare")
    offline = conda | {"CONDA_OFFLINE": "true", "CONDA_PKGS_DIRS": str(tmp_path / "no packages")}
    output = unpacked.run(*SDM, "-s", snakefile, python=tmp_path / "bare/bin/python", env=offline)
    assert "Installing archived conda packages" in output
    assert unpacked.products() == project.products()


def test_the_steps_of_the_dockerfile_make_an_environment_for_the_jobs(
    conda, study, built, tmp_path
):
    project, options = study
    dockerfile = project.run("--containerize", env=conda, **options)
    dockerfile = dockerfile.replace("\\\n", "").replace("/conda-envs", str(tmp_path / "image"))
    for step, words in re.findall(r"^(RUN|COPY) (.*)", dockerfile, re.MULTILINE):
        command = f"cp {words}" if step == "COPY" else words
        subprocess.run(command, shell=True, cwd=project.folder, env=os.environ | conda, check=True)

    (programs,) = tmp_path.glob("image/*/bin")
    plan = project.run("--dry-run", "--printshellcmds", *SDM, env=conda, **options)
    for command in re.findall(r"Shell command: (PYTHONPATH.*)", plan):
        env = {"PATH": str(programs), "HOME": str(tmp_path)}
        subprocess.run(command, shell=True, cwd=project.folder, env=env, check=True)
    assert_same_with_the_pinned_libraries(project, built)
    assert project.planned(*SDM, env=conda, **options) == {}
