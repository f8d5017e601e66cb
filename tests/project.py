"""A private copy of the checkout with a small config, for tests that run real Snakemake."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]
KERNELS = ROOT / ".pytest_cache/kernels"  # or each copy would compile them again
SNAKEMAKE, GBSDE_RUN = ["snakemake"], ["gbsde", "run"]

SMALL = """\
name: small
studies:
  - name: first
    problem: problems/example1.yaml
    N: [4, 8]
    figures: [by-theta]
  - name: second
    problem: problems/convex.yaml
    N: [4]
    figures: [field]
"""
# Every rule, and input that is hard to carry through them.
AWKWARD = """\
name: small
title: <script>alert(1)</script> 50% & $5
studies:
  - name: zero_error
    title: "=cmd() <b>$x$</b> {a}_1"
    problem: "=odd {name}'s $(file).yaml"
    N: [2, 4]
    figures: [by-substeps, work, field]
    independent: reference/independent.csv
  - name: no-exact
    problem: ../workflow/template/problems/equation.yaml
    sigma2: [0.5, 0.50]
    N: [15, 63]
    figures: [by-sigma2, field]
  - name: differences
    problem: problems/example1.yaml
    engine: implicit
    N: [16, 32]
    figures: [by-theta, worst-case]
claims:
  - {name: fly, claim: "claim <old>.yaml", known_upper: 4.9, hedge: true}
portfolios:
  - {name: desk, title: "<i>50% & $5</i>", positions: held.csv, markets: markets.csv}
"""
AWKWARD_FILES = {
    "config/held.csv": "underlying,type,strike,expiry,quantity\n=A&B {x},call,100,1y,-2",
    "config/markets.csv": "underlying,spot,volatility_low,volatility_high\n=A&B {x},99,0.1,0.2",
    "config/=odd {name}'s $(file).yaml": "T: 1\nvariance: 1\nterminal: 0\nexact: 0",
    "config/claim <old>.yaml": (ROOT / "config/claims/butterfly.yaml").read_text("utf-8"),
}

# Three good solves, and an explicit one that fails.
ONE_STIFF = """\
name: small
studies:
  - {name: stiff, problem: stiff.yaml, theta: [[0, 0], [1, 0], [1, 0.5], [1, 1]], N: 4}
"""
STIFF_PROBLEM = "{T: 1, variance: [0.25, 1], terminal: sin(x), f: -500 * y, exact_y0: 0}"

# A sitecustomize.py for the jobs. It notes each field that is computed, and each job's modules.
# With INTERRUPT set, the job that is about to store the second field runs that command instead.
SPY = """
import os, subprocess, sys
rename, leave = os.replace, os._exit
def replace(part, target):
    if "/fields/" in str(target):
        second = os.path.exists("computed.txt") and not os.path.exists("interrupted")
        if second and "INTERRUPT" in os.environ:
            open("interrupted", "w").close()
            subprocess.run(os.environ["INTERRUPT"], shell=True)
        with open("computed.txt", "a") as file:
            print(os.path.basename(target), file=file)
    rename(part, target)
def _exit(status):
    with open("modules.txt", "a") as file:
        file.write(" ".join([sys.argv[-1], *sys.modules]) + "\\n")
    leave(status)
if "gbsde.pipeline" in sys.orig_argv:
    os.replace, os._exit = replace, _exit
"""
ERRORS = "results/small/tables/errors.csv"  # a target that spares a test the figures


def python_without_gbsde(home):
    """A new environment that borrows this one's libraries. Gives its own folder of packages."""
    venv.create(home, symlinks=True)
    packages = home / "lib" / "python{}.{}".format(*sys.version_info) / "site-packages"
    (packages / "outer.pth").write_text(sysconfig.get_path("purelib"))
    return packages


def install_wheel(home):
    """Build gbsde, and install it in a new environment. Gives the folder of packages."""
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", home / "dist"]
    subprocess.run(build, cwd=ROOT, check=True)
    packages = python_without_gbsde(home)
    install = ["install", "--quiet", "--no-index", "--no-deps", "--ignore-installed"]
    pip = [sys.executable, "-m", "pip", "--python", home / "bin/python"]
    subprocess.run([*pip, *install, *home.glob("dist/*.whl")], check=True)
    return packages


class Project:
    def __init__(self, folder, config=SMALL):
        self.folder = Path(folder)
        self.results = self.folder / "results/small"
        if not self.folder.exists():
            for part in ("src", "workflow", "profiles", "config", "envs"):
                shutil.copytree(ROOT / part, self.folder / part)
            shutil.copy(ROOT / "Snakefile", self.folder)
            self.write("config/config.yaml", config)

    def copy(self, folder):
        shutil.copytree(self.folder, folder, ignore=shutil.ignore_patterns("computed.txt"))
        return Project(folder)

    def write(self, name, text):
        (self.folder / name).write_text(text, encoding="utf-8")

    def edit(self, name, old, new):
        text = (self.folder / name).read_text(encoding="utf-8")
        assert old in text
        self.write(name, text.replace(old, new, 1))

    def append(self, name, text="# edited\n"):
        self.write(name, (self.folder / name).read_text(encoding="utf-8") + text)

    def spy(self):
        """The environment in which `computed` and `modules` work."""
        (self.folder / "spy").mkdir(exist_ok=True)
        self.write("spy/sitecustomize.py", SPY)
        return {"PYTHONPATH": str(self.folder / "spy")}

    def computed(self):
        """The name of each field, once for each time that it was computed and stored."""
        return sorted((self.folder / "computed.txt").read_text().split())

    def modules(self):
        """What each job imported, by the name of its log."""
        lines = map(str.split, (self.folder / "modules.txt").read_text().splitlines())
        return {log.partition("/logs/")[2]: set(modules) for log, *modules in lines}

    def errors(self):
        return (self.results / "tables/errors.csv").read_bytes()

    def start(self, *flags, python=sys.executable, command=SNAKEMAKE, cores=2, env=None, **options):
        limit = ["--cores", str(cores)] if cores else []
        unwanted = ("DISPLAY", "PYTHONPATH", "SNAKEMAKE_PROFILE")
        environment = {k: v for k, v in os.environ.items() if k not in unwanted}
        return subprocess.Popen(
            [python, "-m", *command, *limit, *flags],
            cwd=self.folder,
            env=environment | {"NUMBA_CACHE_DIR": str(KERNELS)} | (env or {}),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            **options,
        )

    def run(self, *flags, status=0, timeout=900, **options):
        """Snakemake's output."""
        with self.start(*flags, **options) as process:
            try:
                output = process.communicate(timeout=timeout)[0]
            finally:
                process.kill()
        self.output = output
        assert process.returncode == status, output[-6000:]
        return output

    def planned(self, *flags, **options):
        """How many jobs of each rule a run would start."""
        output = self.run("--dry-run", *flags, **options)
        if "Nothing to be done" in output:
            return {}
        lines = output.split("Job stats:\n")[1].split("\ntotal")[0].splitlines()[2:]
        return {rule: int(count) for rule, count in map(str.split, lines) if rule != "all"}

    def products(self):
        """The content of every table and figure, and of the page. Times differ from run to run."""
        paths = [*self.results.glob("tables/*"), *self.results.glob("figures/*")]
        paths = [path for path in (*paths, *self.results.glob("*.tex")) if path.stem != "timings"]
        return {path.name: path.read_bytes() for path in [*paths, self.results / "report.html"]}

    def fields(self):
        """When each field was written."""
        return {p: p.stat().st_mtime_ns for p in sorted(self.results.glob("fields/*/*.nc"))}
