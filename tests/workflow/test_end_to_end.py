import json
import re
import shutil
import subprocess

import pandas as pd
import pytest
import xarray
from project import ROOT, Project, python_without_gbsde

import gbsde


def test_the_dag_gives_what_the_library_gives(built):
    errors = pd.read_csv(built.results / "tables/errors.csv")
    direct = [gbsde.solve(ROOT / "config/problems/example1.yaml", steps=n).y0 for n in (4, 8)]
    assert errors.y0[:2].tolist() == pytest.approx(direct, rel=1e-12)
    assert errors.sigma2.tolist() == [0.25] * 3
    assert (errors.max_error >= errors.error).all()
    rates = pd.read_csv(built.results / "tables/rates.csv")
    assert rates.rate[0] == pytest.approx(1, abs=0.3)
    assert rates.note[1] == "undefined: there is only one N"
    assert "undefined" in (built.results / "tables/second.md").read_text("utf-8")


def test_a_field_describes_itself_to_plain_xarray(built):
    with xarray.open_dataset(built.results / "fields/first/theta0_0_M1_N8.nc") as data:
        assert data.Y.dims == ("t", "x") and data.Y.encoding["zlib"]
        assert all(variable.attrs["long_name"] for variable in data.variables.values())
        case = {"problem": "example1", "sigma2": 0.25, "theta1": 0, "theta2": 0, "M": 1, "N": 8}
        assert {key: data.attrs[key] for key in case} == case
        assert data.attrs["format_version"] == 3 and data.attrs["code_hash"]
        assert json.loads(data.attrs["equation"])["f"] == "-y"
        assert "numpy" in json.loads(data.attrs["versions"])


def test_the_page_opens_with_the_verdict_and_needs_nothing_else(built):
    page = (built.results / "report.html").read_text("utf-8")
    assert re.findall(r"<h2[^>]*>(.*?)<", page)[:4] == ["Verdict", "Contents", "first", "second"]
    assert set(re.findall(r'(?:src|href)="(data:|#|.)', page)) == {"data:", "#"}


def test_snakemakes_own_report(project):
    project.run("--report", "summary.html")
    assert "first-by-theta.png" in (project.folder / "summary.html").read_text("utf-8")


def test_awkward_names_zero_errors_no_exact_solution_and_a_claim(awkward):
    project = awkward
    page = (project.results / "report.html").read_text("utf-8")
    assert "<script" not in page and "<b>" not in page and "&lt;script&gt;alert(1)" in page
    assert (
        "\nzero_error,'=odd {name}'s $(file),"
        in (project.results / "tables/errors.csv").read_text()
    )
    verdict = (project.results / "tables/verdict.md").read_text("utf-8")
    for text in (
        "an error is 0",
        "against a finer solve",
        "more than their errors allow",
        "hedged",
    ):
        assert text in verdict
    assert pd.read_csv(project.results / "tables/rates.csv").rate[1] == pytest.approx(1, abs=0.1)
    assert len(list(project.results.glob("figures/*"))) == 2 * 9


def test_a_study_on_the_implicit_engine(awkward):
    assert (awkward.results / "fields/differences/implicit_N32.nc").exists()
    text = pd.read_csv(awkward.results / "tables/errors.csv", dtype=str, keep_default_na=False)
    assert text.M.tolist() == ["1"] * 4 + [""] * 2
    rows = text[text.engine == "implicit"]
    assert set(rows.theta1) | set(rows.theta2) | set(rows.predicted_order) == {""}
    problem = ROOT / "config/problems/example1.yaml"
    direct = [gbsde.solve(problem, steps=n, engine="implicit").y0 for n in (16, 32)]
    assert rows.y0.astype(float).tolist() == pytest.approx(direct, rel=1e-12)


def test_a_run_with_nothing_to_do_ends_with_the_verdict_and_the_report(project):
    verdict = (project.results / "tables/verdict.txt").read_text("utf-8").strip()
    output = project.run()
    assert "Nothing to be done" in output and verdict
    assert output.endswith(f"\n{verdict}\n\nReport: results/small/report.html\n")
    assert "Report:" not in project.run("--dry-run")


def test_a_users_config_runs_alone_and_leaves_other_results(project):
    before = project.products()
    study = "studies:\n  - {name: only, problem: problems/cubic.yaml, N: 4, figures: by-theta}\n"
    project.write("mine.yaml", study)
    project.run("results/mine/tables/errors.csv", "--configfile", "mine.yaml")
    assert [path.name for path in project.folder.glob("results/mine/fields/*")] == ["only"]
    project.write("mine.yaml", f"name: small\n{study}")
    assert "belongs to config/config.yaml" in project.run("--configfile", "mine.yaml", status=2)
    renamed = "--configfile", "mine.yaml", "--config", "name=007"  # which Snakemake reads as 7
    project.write("other.yaml", study)
    project.run("results/007/grids/only.M1.N4.nc", *renamed)
    refused = project.run("--configfile", "other.yaml", *renamed[2:], status=2)
    assert "results/007 belongs to mine.yaml with --config" in refused
    assert project.products() == before


def test_a_bad_config_stops_the_run_with_one_message(project):
    project.edit("config/config.yaml", "N: [4]", "N: [4]\n    thetas: [0, 0]")
    output = project.run(status=2)
    assert "config/config.yaml, line 10: studies[1].thetas: unknown key; did you mean" in output
    assert "Traceback" not in output


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_one_core_a_python_under_spaces_and_no_file_locks_give_the_same_bytes(built, tmp_path):
    source = "#include <errno.h>\nint flock(int f, int o) { errno = ENOLCK; return -1; }\n"
    compiler = ["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", tmp_path / "nolock.so"]
    subprocess.run(compiler, input=source, text=True, check=True)
    home = tmp_path / "my python"
    python_without_gbsde(home)
    other = Project(tmp_path / "another checkout")
    (other.folder / "matplotlibrc").write_text("font.size: 20\nsavefig.bbox: tight")
    other.run(cores=1, python=home / "bin/python", env={"LD_PRELOAD": str(tmp_path / "nolock.so")})
    assert other.products() == built.products()
