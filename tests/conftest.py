import fcntl
import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pytest
from hypothesis import settings
from project import Project

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def built(tmp_path_factory, worker_id):
    """The small config, built once for all workers, under a path with spaces. Do not change it."""
    base = tmp_path_factory.getbasetemp()
    base = base if worker_id == "master" else base.parent
    with (base / "built.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        project = Project(base / "a built checkout")
        if not (project.results / "report.html").exists():
            project.run()
    return project


@pytest.fixture
def project(built, tmp_path):
    """A copy of `built` to change."""
    return built.copy(tmp_path / "a moved checkout")


@pytest.fixture
def write(tmp_path):
    def write(content, name="input.yaml"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
