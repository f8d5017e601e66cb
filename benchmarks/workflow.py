"""The workflow beside Snakemake's own floor, and at scale. Both run on a copy of the checkout."""

import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.timing import ROOT, header, row, timed

_FLOOR = """
import sys
rule all:
    input: expand("done/{i}", i=range(210))
rule job:
    output: "done/{i}"
    params: python=sys.executable
    shell: "{params.python:q} -c 'import numpy, netCDF4' && touch {output}"
"""
_LARGE = """
name: large
studies:
  - name: large
    problem: config/problems/example1.yaml
    sigma2: {sigma2}
    theta: [[0, 0], [0.5, 0], [1, 0], [0, 0.5], [0.5, 1], [1, 1]]
    N: [4, 8, 16, 32, 64]
    grid: {{dx: 0.1}}
"""


@contextmanager
def _checkout() -> Iterator[Path]:
    with TemporaryDirectory() as name:
        for part in ("src", "workflow", "profiles", "config", "envs"):
            shutil.copytree(ROOT / part, Path(name, part), ignore=shutil.ignore_patterns("*.pyc"))
        shutil.copy(ROOT / "Snakefile", name)
        subprocess.run([sys.executable, "-m", "compileall", "-q", Path(name, "src")], check=True)
        yield Path(name)


def _snakemake(folder: Path, *flags: str) -> float:
    command = [sys.executable, "-m", "snakemake", "--cores", "2", *flags]
    return timed(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True))[0]


def _peak(*logs: Path) -> int:
    return max(int(re.findall(r"peak_mib: (\d+)", log.read_text())[-1]) for log in logs)


def paper() -> None:
    """from nothing on two cores, beside 210 jobs that only import NumPy and netCDF4"""
    with _checkout() as folder:
        (folder / "floor.smk").write_text(_FLOOR)
        plain = "--snakefile", "floor.smk", "--workflow-profile", "none"  # Snakemake's defaults
        before = _snakemake(folder, *plain)
        ours = _snakemake(folder)
        floor = (before + _snakemake(folder, *plain, "--forceall")) / 2
        as_ours = "--scheduler", "greedy", "--max-jobs-per-timespan", "10000/1s", "--forceall"
        lower_floor = _snakemake(folder, *plain, *as_ours)
        size = sum(path.stat().st_size for path in folder.glob("results/**/*") if path.is_file())
        peak, again = _peak(*folder.glob("results/**/*.log")), _snakemake(folder)
        with (folder / "src/gbsde/report/style.py").open("a") as file:
            file.write("# edited\n")
        redrawn = _snakemake(folder)
    names = "paper", "floor", "ratio", "largest job", "results", "second run"
    header(*names, "after a figure edit", "its ratio")
    times = f"{ours:.1f} s", f"{floor:.1f} s", f"{ours / floor:.2f}×"
    later = f"{again:.1f} s", f"{redrawn:.1f} s", f"{redrawn / floor:.2f}×"
    row(*times, f"{peak} MiB", f"{size / 1e6:.0f} MB", *later)
    ratio = f"{ours / lower_floor:.2f}×"
    print(f"\nWith our scheduler settings the floor is {lower_floor:.1f} s, and the ratio {ratio}.")


def planning() -> None:
    """a study of 210 solves and one of 2,100: planning, and the memory of aggregation"""
    header("solves", "plan, from nothing", "run", "plan, all done", "aggregation's peak")
    for count in (7, 70):
        with _checkout() as folder:
            sigma2 = [k / 100 for k in range(20, 20 + count)]
            (folder / "large.yaml").write_text(_LARGE.format(sigma2=sigma2))
            flags = "--configfile", "large.yaml"
            times = [_snakemake(folder, *more, *flags) for more in (["-n"], [], ["-n"])]
            peak = _peak(folder / "results/large/logs/aggregate.log")
        row(30 * count, *(f"{seconds:.1f} s" for seconds in times), f"{peak} MiB")
