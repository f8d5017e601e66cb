"""Exactly the right reruns, with plain `snakemake`, with and without Snakemake's own records."""

import os
import shutil
import time

import pytest

DRAWN = {"tables": 1, "figure": 2, "page": 1}
SUMMED = {"aggregate": 1, **DRAWN}


@pytest.fixture(params=["records", "no records"])
def either(project, request):
    if request.param == "no records":
        shutil.rmtree(project.folder / ".snakemake")
    return project


def test_no_change_of_content_reruns_nothing(either):
    either.write(
        "config/problems/convex.yaml",
        (either.folder / "config/problems/convex.yaml").read_text().replace("\n", "\r\n"),
    )
    for part in ("src", "config", "workflow", "envs"):
        for path in (either.folder / part).rglob("*"):
            os.utime(path, (time.time() + 5,) * 2)
    assert either.planned() == {}


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("src/gbsde/report/style.py", DRAWN),
        ("src/gbsde/study/rates.py", SUMMED),
        ("src/gbsde/scheme/lattice/sweep.py", {"grid": 3, "solve": 3, **SUMMED}),
        ("config/problems/convex.yaml", {"grid": 1, "solve": 1, **SUMMED}),
        ("src/gbsde/pricing/prices.py", {}),
    ],
)
def test_an_edit_reruns_what_depends_on_it(either, path, expected):
    either.append(path)
    assert either.planned() == expected


def test_new_settings_run_only_the_new_cases(either):
    either.edit("config/config.yaml", "N: [4, 8]", "N: [4, 8, 16]\n    theta: [[0, 0], [1, 0]]")
    assert either.planned() == {"grid": 1, "solve": 4, **SUMMED}


def test_moving_a_problem_reruns_nothing_and_a_deleted_field_comes_back(either):
    (either.folder / "config/problems/convex.yaml").rename(either.folder / "convex.yaml")
    either.edit("config/config.yaml", "problems/convex", "convex")
    assert either.planned() == {}
    next(iter(either.fields())).unlink()
    assert either.planned()["solve"] == 1


def test_an_upgraded_library_is_noticed(either, tmp_path):
    newer = tmp_path / "site/scipy-99.0.dist-info"
    newer.mkdir(parents=True)
    (newer / "METADATA").write_text("Metadata-Version: 2.1\nName: scipy\nVersion: 99.0\n")
    assert either.planned(env={"PYTHONPATH": str(newer.parent)})["solve"] == 3


def test_an_edited_figure_is_redrawn_from_the_same_fields(project):
    fields, before = project.fields(), project.products()
    project.edit("src/gbsde/report/style.py", "#0072B2", "#112233")
    project.run()
    assert project.fields() == fields
    assert project.products()["first-by-theta.png"] != before["first-by-theta.png"]
    assert project.planned() == {}


def test_a_stale_field_is_never_aggregated(project):
    clean = project.products()
    first, second, _ = project.fields()
    shutil.copyfile(first, second)
    os.utime(second, (0, first.stat().st_mtime))
    shutil.rmtree(project.folder / ".snakemake")
    refused = project.run("--allowed-rules", "aggregate", "--forcerun", "aggregate", status=1)
    assert f"{second.name} is damaged or out of date" in refused
    project.run()
    assert project.products() == clean


def test_what_the_config_no_longer_has_leaves_the_tables_and_figures(project):
    project.edit("config/config.yaml", "name: second", "name: renamed")
    project.run()
    assert not [name for name in project.products() if name.startswith("second")]
    assert b"second" not in project.products()["errors.csv"]
    assert (project.results / "retired/second-field.png").exists()
