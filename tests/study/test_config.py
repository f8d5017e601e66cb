import json

import jsonschema
import pytest
import yaml
from helpers import CONFIG

from gbsde import InputError
from gbsde.files.reader import located
from gbsde.pipeline.fingerprints import Fingerprints
from gbsde.pipeline.inputs import Inputs
from gbsde.pipeline.schemas import schemas
from gbsde.pipeline.sources import check_for_snakemake, read_config
from gbsde.study.fingerprints import installed_version, parts

STUDY = "studies:\n  - name: one\n    problem: problems/example1.yaml\n    N: [8, 16]\n"
IMPLICIT = STUDY + "    engine: Implicit\n"


def plan(path):
    config, document = read_config([path], {})
    with located(document):
        inputs = Inputs(config)
        inputs.check()
    return inputs


def solves(path):
    return Fingerprints(plan(path), installed_version).stored


def test_the_paper_has_210_cases():
    targets = list(solves(CONFIG / "config.yaml"))
    counts = [sum(f"/table{k}/" in target for target in targets) for k in (1, 2, 3)]
    assert counts == [90, 60, 60]


def test_one_value_in_any_spelling_is_one_case(write):
    clean = STUDY + "    sigma2: [0.5, 1]\n    theta: [0, 1]\n"
    messy = STUDY.replace("[8, 16]", "[16, 8, 8.0, 1.6e1]")
    messy += '    Sigma2: [0.5, 0.50, 1/2, "1", 1.0]\n    theta: [[0, 1], [-0.0, 1.0]]\n    m: 1\n'
    assert solves(write(messy)) == solves(write(clean, "clean.yaml"))
    assert len(solves(write(messy))) == 4


def test_a_large_file_of_positions_is_part_of_its_claims_fingerprint(write):
    write("{spot: 100, volatility: [0.1, 0.2], positions: book.csv}", "book.yaml")
    config = write("claims: [{name: book, claim: book.yaml}]")
    found = []
    for strike in (100, 101):  # the last row of a file beyond the limit on YAML
        rows = f"put,90,1,1,{'x' * 1000}\n" * 300 + f"call,{strike},1,1,\n"
        write(f"type,strike,expiry,quantity,remark\n{rows}", "book.csv")
        found.append(parts(solves(config)["prices/book.nc"]))
    assert [part for part in found[0] if found[0][part] != found[1][part]] == ["data"]


def test_a_file_without_a_name_does_not_become_the_paper(write):
    assert plan(write(STUDY, "my study.yaml")).config.name == "my-study"


@pytest.mark.parametrize(
    ("line", "name", "remedy"),
    [
        ("name: 2026-14-03", "2026-14-03", "put it in quotes"),
        ("name: a\t# b", "a", "spaces for tabs"),
    ],
)
def test_what_only_snakemake_cannot_read_is_refused_with_its_line(write, line, name, remedy):
    path = write(f"{STUDY}{line}\n")
    assert plan(path).config.name == name
    with pytest.raises(InputError, match=f"line 5: Snakemake cannot read .*{remedy}"):
        check_for_snakemake(path)
    check_for_snakemake(write(f"{STUDY}name: '{name}'\n"))


@pytest.mark.parametrize("name", ["a/b", "..", "<script>", "50%", "=1+1", "_a", "a b", "x" * 65])
def test_a_name_that_is_unsafe_in_a_path_is_refused(write, name):
    for text in (STUDY.replace("one", json.dumps(name)), f"name: {json.dumps(name)}\n{STUDY}"):
        with pytest.raises(InputError, match=r"line \d: .*name: .* cannot name files"):
            plan(write(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STUDY + "    thetta: [0, 0]\n", "line 5: .*did you mean 'theta'"),
        (STUDY + "    N: 4\n", "line 5: .*repeats the key on line 4"),
        (STUDY + "    theta: [[0, 2]]\n", r"line 5: .*must lie in \[0, 1\]"),
        (STUDY + "    theta: [0,5, 0]\n", "decimal comma"),
        (STUDY + "    sigma2: [2]\n", "line 5: .*with the value 2.*wrong order"),
        (STUDY + "    M: 100000\n", "M = 100000.*the limit"),
        (STUDY + "    grid: {dx: 0.1 - N}\n", "dx: expected a positive number"),
        (STUDY + "    figures: [pie]\n", "expected 'by-theta'"),
        (STUDY + "    published: problems/cubic.yaml\n", "has no column problem"),
        (STUDY.replace("8, 16", ""), "the list is empty"),
        (STUDY.replace("8, 16", "8.5"), "expected a whole number"),
        (STUDY.replace("example1", "absent"), "line 3: .*there is no file"),
        (STUDY.replace("example1", "example3") + "    sigma2: 0.5\n", "has no 'variance'"),
        (STUDY + STUDY[9:].replace("one", "ONE"), "line 5: .*used twice"),
        (STUDY.replace("one", "verdict"), "would be called verdict"),
        (STUDY + f"    M: {list(range(1, 200))}\n    sigma2: {list(range(60))}", "limit is 20,000"),
        (IMPLICIT + "    theta: [0, 0]\n", "line 6: .*theta: belongs to the θ-scheme"),
        (IMPLICIT + "    M: 1\n", "line 6: .*M: belongs to the θ-scheme"),
        (IMPLICIT + "    grid: {dx: 1 / M}\n", "line 6: .*dx: M belongs to the θ-scheme"),
        (IMPLICIT + "    figures: by-substeps\n", "line 6: .*by-substeps belongs to"),
        (STUDY + "    engine: spectral\n", "line 5: .*expected 'lattice', 'implicit'"),
        ("name: empty\n", "nothing to do"),
    ],
    ids=range(22),
)
def test_a_bad_config_is_refused_before_any_job(write, text, message):
    with pytest.raises(InputError, match=message):
        plan(write(text))


@pytest.mark.parametrize(
    ("name", "files"), [("config", "*.yaml"), ("problem", "problems/*"), ("claim", "claims/*.yaml")]
)
def test_the_schemas_follow_the_models_and_accept_the_ready_files(name, files):
    stored = json.loads((CONFIG / f"schemas/{name}.json").read_text("utf-8"))
    assert stored == schemas()[name], "run: python -m gbsde.pipeline.schemas"
    for path in CONFIG.glob(files):
        data = yaml.safe_load(path.read_text("utf-8"))
        jsonschema.validate(json.loads(json.dumps(data, default=str)), stored)  # dates as text
