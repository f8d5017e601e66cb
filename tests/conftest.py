import fcntl
import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pytest
from hypothesis import settings
from project import AWKWARD, AWKWARD_FILES, SMALL, Project

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def _build(tmp_path_factory, worker_id, name, config, files):
    """Once for all workers, under a path with spaces."""
    base = tmp_path_factory.getbasetemp()
    base = base if worker_id == "master" else base.parent
    with (base / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        project = Project(base / f"a {name} checkout", config)
        if not (project.results / "report.html").exists():
            for path, text in files.items():
                project.write(path, text)
            project.run(env=project.spy())
    return project


@pytest.fixture(scope="session")
def built(tmp_path_factory, worker_id):
    """The small config, built. Do not change it."""
    return _build(tmp_path_factory, worker_id, "built", SMALL, {})


@pytest.fixture(scope="session")
def awkward(tmp_path_factory, worker_id):
    """The awkward config, built. Do not change it."""
    return _build(tmp_path_factory, worker_id, "awkward", AWKWARD, AWKWARD_FILES)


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
