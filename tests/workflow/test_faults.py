"""After any fault nothing finished is lost, nothing partial is used, and a rerun ends cleanly."""

import os
import random
import shutil
import signal
import subprocess
import time

import pytest
from project import Project

# In place of renaming its finished file, the first job to write a field cuts it short and dies.
DIE_WHILE_WRITING = """
import os, pathlib, signal
rename = pathlib.Path.replace
def replace(part, target):
    if "fields" in part.parts and not os.path.exists("died"):
        open("died", "w").close()
        os.truncate(part, 3000)
        os.kill(os.getpid(), signal.SIGKILL)
    return rename(part, target)
pathlib.Path.replace = replace
"""


@pytest.mark.parametrize(
    ("name", "solves"),
    [
        ("fields/first/theta0_0_M1_N8.nc", 1),
        ("tables/errors.csv", 0),
        ("figures/second-field.png", 0),
    ],
)
def test_a_truncated_file_is_made_again(project, name, solves):
    clean, fields, path = project.products(), project.fields(), project.results / name
    written = path.stat()
    os.truncate(path, written.st_size // 2)
    os.utime(path, ns=(written.st_atime_ns, written.st_mtime_ns))
    project.run()
    assert project.products() == clean
    assert sum(project.fields()[field] != when for field, when in fields.items()) == solves


def test_a_job_killed_while_writing(built, tmp_path):
    project = Project(tmp_path / "killed")
    (tmp_path / "sitecustomize.py").write_text(DIE_WHILE_WRITING)
    project.run("--keep-going", cores=1, status=1, env={"PYTHONPATH": str(tmp_path)})
    finished = project.fields()
    assert len(finished) == 2 and list(project.results.rglob("*.part"))
    project.run()
    assert project.products() == built.products()
    assert finished.items() <= project.fields().items()
    assert not list(project.results.rglob("*.part"))


def test_the_whole_run_killed_at_random_points(built, tmp_path):
    project, rng = Project(tmp_path / "killed"), random.Random(7)
    finished = {}
    for _ in range(3):
        with project.start("--rerun-incomplete", start_new_session=True) as process:
            waiting, job = rng.randint(2, 3), ""
            for line in process.stdout:
                waiting -= line.startswith("Finished jobid")
                if not waiting:
                    job = line
                    break
            time.sleep(rng.uniform(0, 0.3))
            os.killpg(process.pid, signal.SIGKILL)
        assert job
        project.run("--unlock")
        finished = project.fields()
    project.run("--rerun-incomplete")
    assert project.products() == built.products()
    assert len(finished.items() & project.fields().items()) >= len(finished) - 2  # two were running


def test_a_full_disk(built, tmp_path):
    project = Project(tmp_path / "full")
    disk = project.folder / "results"
    disk.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=100k", "tmpfs", disk]).returncode:
        pytest.skip("needs the right to mount a small file system")
    try:
        assert "the disk is full" in project.run(cores=1, status=1)
        finished = {path: path.stat().st_mtime_ns for path in disk.rglob("*.nc")}
        subprocess.run(["mount", "-o", "remount,size=20m", disk], check=True)
        project.run("--rerun-incomplete")
        assert project.products() == built.products()
        assert finished and all(path.stat().st_mtime_ns == when for path, when in finished.items())
    finally:
        subprocess.run(["umount", disk], check=True)


def test_a_failed_solve_names_its_case_and_cause_at_the_end_of_the_output(project):
    project.edit("config/problems/example1.yaml", "f: -y", "f: -500 * y")
    ending = project.run(status=1).rpartition("Exiting because")[2]
    assert "study first, theta = (0, 0), M = 1, N = " in ending and "the driver is stiff" in ending
    assert "still holds tables and figures of an earlier run" in ending


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_a_file_system_without_locks(built, tmp_path):
    source = "#include <errno.h>\nint flock(int f, int o) { errno = ENOLCK; return -1; }\n"
    compiler = ["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", tmp_path / "nolock.so"]
    subprocess.run(compiler, input=source, text=True, check=True)
    project = Project(tmp_path / "unlocked")
    project.run(env={"LD_PRELOAD": str(tmp_path / "nolock.so")})
    assert project.products() == built.products()
