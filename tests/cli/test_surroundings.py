"""The commands finish their work with no reader for their output, and with no home to write to."""

import os
import subprocess
import sys

import pytest
from project import GBSDE_RUN, KERNELS, ROOT, Project

from gbsde.study import store

PROBLEM = ROOT / "config/problems/example1.yaml"


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


def run(*words, **options):
    env = os.environ | {"NUMBA_CACHE_DIR": str(KERNELS)}
    return subprocess.run([sys.executable, "-m", *words], env=env, check=True, **options)


def test_help_into_a_closed_pipe(closed_pipe):
    assert run("gbsde", "--help", stdout=closed_pipe, stderr=subprocess.PIPE).stderr == b""


def test_a_solve_writes_its_file_after_the_pipe_has_closed(closed_pipe, tmp_path):
    command = "gbsde", "solve", PROBLEM, "--steps", "4", "-o", tmp_path / "field.nc"
    assert run(*command, stdout=closed_pipe, stderr=subprocess.PIPE).stderr == b""
    assert store.read(tmp_path / "field.nc")[1]["N"] == 4


def test_snakemake_tells_the_verdict_to_a_closed_pipe(closed_pipe, project):
    done = run("snakemake", "-c1", cwd=project.folder, stdout=closed_pipe, stderr=subprocess.PIPE)
    assert b"Nothing to be done" in done.stderr and b"BrokenPipe" not in done.stderr


def test_a_run_finishes_with_both_pipes_closed(closed_pipe, project):
    (project.results / "report.html").unlink()
    run(*GBSDE_RUN, cwd=project.folder, stdout=closed_pipe, stderr=closed_pipe)
    assert (project.results / "report.html").exists()


def test_a_run_with_a_read_only_home(tmp_path):
    project = Project(tmp_path)
    project.write("mine.yaml", f"studies: [{{name: a, problem: '{PROBLEM}', N: 4}}]")
    blocked = str(tmp_path / "mine.yaml/home")  # no folder can be made under a file, even by root
    env = {"HOME": blocked, "XDG_CACHE_HOME": "", "XDG_CONFIG_HOME": ""}
    output = project.run("--configfile", "mine.yaml", command=GBSDE_RUN, env=env)
    assert output.endswith("Report: results/mine/report.html\n") and blocked not in output
