import os
import re
import subprocess

import pytest
from private_slurm import private_slurm
from project import ROOT, Project

STUDY = """\
name: small
studies:
  - name: first
    problem: problems/example1.yaml
    theta: [[0, 0], [1, 1]]
    N: [4, 8, 16]
    grid: {dx: 0.1}
    figures: [by-theta]
claims:
  - {name: spread, claim: claims/call-spread.yaml, tol: 1e-2}
"""

# A scheduler that runs each job at once, and answers as PBS does.
MOCK_PBS = {
    "qsub": """for script; do :; done
echo "$@" >> "$MOCK/submitted"
sh "$script" >> "$MOCK/output" 2>&1
echo $? > "$MOCK/$$.mock"
echo $$.mock""",
    "qstat": """[ -f "$MOCK/$2" ] || { echo "    job_state = R"; exit; }
printf '    job_state = F\\n    Exit_status = %s\\n' "$(cat "$MOCK/$2")" """,
    "qdel": 'echo "$@" > "$MOCK/cancelled"',
}


@pytest.fixture
def pbs(tmp_path):
    folder = tmp_path / "pbs"
    folder.mkdir()
    for name, body in MOCK_PBS.items():
        (folder / name).write_text(f"#!/bin/sh\n{body}\n")
        (folder / name).chmod(0o755)
    return folder, {"PATH": f"{folder}:{os.environ['PATH']}", "MOCK": str(folder)}


@pytest.mark.cluster
def test_slurm_gives_the_local_results_from_few_submissions(tmp_path):
    local, remote = (Project(tmp_path / name, STUDY) for name in ("local", "remote"))
    local.run()
    with private_slurm() as (env, completed):
        flags = "--slurm-status-command squeue --slurm-init-seconds-before-status-checks 2"
        flags += " --slurm-no-account --seconds-between-status-checks 2"
        remote.run("--profile", "workflow/profiles/slurm", *flags.split(), cores=None, env=env)
        states = re.findall(r"JobState=(\w+)", completed.read_text())
    assert remote.products() == local.products()
    assert states == ["COMPLETED"] * 2  # the six solves together, and the claim
    assert remote.planned() == {}


def test_the_generic_profile_groups_small_solves_and_gives_the_local_results(built, tmp_path, pbs):
    folder, env = pbs
    remote = Project(tmp_path / "remote")
    flags = "--profile workflow/profiles/generic --seconds-between-status-checks 1"
    remote.run(*flags.split(), cores=None, env=env)
    assert remote.products() == built.products()
    submissions = (folder / "submitted").read_text().splitlines()
    assert len(submissions) < len(remote.fields())
    assert all(re.search(r"ncpus=\d+:mem=\d+mb -l walltime=\d+ ", line) for line in submissions)


def test_the_generic_scripts_report_states_and_cancel(pbs):
    folder, env = pbs

    def script(name, *ids):
        command = [ROOT / "workflow/profiles/generic" / name, *ids]
        return subprocess.check_output(command, env=os.environ | env, text=True).strip()

    (folder / "good").write_text("0")
    (folder / "bad").write_text("137")
    states = [script("status.sh", job) for job in ("good", "bad", "busy")]
    assert states == ["success", "failed", "running"]
    script("cancel.sh", "1.mock", "2.mock")
    assert (folder / "cancelled").read_text() == "1.mock 2.mock\n"
