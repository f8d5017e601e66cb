import json
import re
import sys
import sysconfig
import venv

import pandas as pd
import pytest
import xarray
from project import ROOT, Project

import gbsde

AWKWARD = """\
name: small
title: <script>alert(1)</script> 50% & $5
studies:
  - name: zero_error
    title: "=cmd() <b>$x$</b> {a}_1"
    problem: "=odd {name}'s $(file).yaml"
    N: [2, 4]
    figures: [by-theta, by-substeps, work, field]
  - name: no-exact
    problem: ../workflow/template/problems/equation.yaml
    sigma2: [0.5, 0.50]
    N: [15, 63]
    figures: [by-sigma2, field, worst-case]
claims:
  - {name: fly, claim: claims/butterfly.yaml, known_upper: 4.9, hedge: true}
"""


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
        assert data.attrs["format_version"] == 2 and data.attrs["code_hash"]
        assert json.loads(data.attrs["equation"])["f"] == "-y"
        assert "numpy" in json.loads(data.attrs["versions"])


def test_the_page_opens_with_the_verdict_and_needs_nothing_else(built):
    page = (built.results / "report.html").read_text("utf-8")
    assert re.findall(r"<h2[^>]*>(.*?)<", page)[:4] == ["Verdict", "Contents", "first", "second"]
    assert set(re.findall(r'(?:src|href)="(data:|#|.)', page)) == {"data:", "#"}


def test_snakemakes_own_report(project):
    project.run("--report", "summary.html")
    assert "first-by-theta.png" in (project.folder / "summary.html").read_text("utf-8")


def test_awkward_names_zero_errors_no_exact_solution_and_a_claim(tmp_path):
    project = Project(tmp_path / "awkward", AWKWARD)
    project.write("config/=odd {name}'s $(file).yaml", "T: 1\nvariance: 1\nterminal: 0\nexact: 0")
    project.run()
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
    assert len(list(project.results.glob("figures/*"))) == 18


def test_a_users_config_runs_alone_and_leaves_other_results(project):
    before = project.products()
    study = "studies:\n  - {name: only, problem: problems/cubic.yaml, N: 4, figures: by-theta}\n"
    project.write("mine.yaml", study)
    project.run("--configfile", "mine.yaml")
    assert [path.name for path in project.folder.glob("results/mine/fields/*")] == ["only"]
    project.write("mine.yaml", f"name: small\n{study}")
    assert "belongs to config/config.yaml" in project.run("--configfile", "mine.yaml", status=2)
    renamed = "--configfile", "mine.yaml", "--config", "name=mine"
    project.write("other.yaml", study)
    project.run(*renamed, "--forcerun", "page")
    refused = project.run("--configfile", "other.yaml", *renamed[2:], status=2)
    assert "belongs to mine.yaml with --config" in refused
    assert project.products() == before


def test_a_bad_config_stops_the_run_with_one_message(project):
    project.edit("config/config.yaml", "N: [4]", "N: [4]\n    thetas: [0, 0]")
    output = project.run(status=2)
    assert "config/config.yaml, line 10: studies[1].thetas: unknown key; did you mean" in output
    assert "Traceback" not in output


def test_one_core_and_a_python_under_spaces_give_the_same_bytes(built, tmp_path):
    home = tmp_path / "my python"
    venv.create(home, symlinks=True)
    packages = home / "lib" / "python{}.{}".format(*sys.version_info) / "site-packages"
    (packages / "outer.pth").write_text(sysconfig.get_path("purelib"))
    other = Project(tmp_path / "another checkout")
    (other.folder / "matplotlibrc").write_text("font.size: 20\nsavefig.bbox: tight")
    other.run(cores=1, python=home / "bin/python")
    assert other.products() == built.products()


@pytest.mark.parametrize("prefix", ["", "inner/"])
def test_it_works_as_a_module(built, tmp_path, prefix):
    outer = Project(tmp_path)
    study = {
        "name": "first",
        "problem": "problems/example1.yaml",
        "N": [4, 8],
        "figures": "by-theta",
    }
    outer.write(
        "Snakefile",
        f"module gbsde:\n    snakefile: {str(built.folder / 'Snakefile')!r}\n"
        f"    config: { {'name': 'small', 'studies': [study]}!r}\n"
        + f"    prefix: {prefix!r}\n" * bool(prefix)
        + "use rule * from gbsde as gbsde_*\n",
    )
    outer.run("gbsde_all")
    results = tmp_path / prefix / "results/small"
    assert (results / "tables/first.md").read_bytes() == built.products()["first.md"]
    (results / "fields/first/theta0_0_M1_N4.nc").write_text("damaged")
    assert outer.planned("gbsde_all")["gbsde_solve"] == 1
