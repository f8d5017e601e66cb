"""Run the workflow in the current folder. All flags but --job-log go to Snakemake.

It builds config/config.yaml if the folder has one, and else the paper, under results/.
It shows progress and errors, and ends with the verdict and the path of the report.

examples:
  gbsde run --cores 8
  gbsde run --configfile verification    a ready config, by its name; or pricing, extensions
  gbsde run --profile slurm              a ready cluster profile, by its name; also: generic
  gbsde run --job-log                    Snakemake's account of every job, in place of progress
"""

import argparse
import os
import sys
from itertools import pairwise
from pathlib import Path

# flag: where its ready values lie
_READY = {"--configfile": "config/{}.yaml", "--profile": "workflow/profiles/{}"}


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("flags", nargs="*", help="see snakemake --help; the default is --cores all")


def run(arguments: argparse.Namespace) -> int:
    command = snakemake_command(arguments.flags)
    os.execv(command[0], command)  # so that signals reach Snakemake


def snakemake_command(flags: list[str]) -> list[str]:
    from gbsde.pipeline.sources import check_for_snakemake, workflow_root

    root = workflow_root()
    joined = tuple(f"{flag}=" for flag in _READY)
    flags = [part for f in flags for part in (f.split("=", 1) if f.startswith(joined) else [f])]
    for index, (flag, value) in enumerate(pairwise(flags[:]), start=1):
        if flag in _READY and not Path(value).exists():
            candidates = (root / _READY[flag].format(value), root / value)
            flags[index] = next((str(path) for path in candidates if path.exists()), value)
        if flag == "--configfile":
            check_for_snakemake(Path(flags[index]))
    limited = any(f.startswith(("-c", "--cores", "-j", "--jobs", "--profile")) for f in flags)
    cores = [] if limited or "SNAKEMAKE_PROFILE" in os.environ else ["--cores", "all"]
    snakemake = [sys.executable, "-m", "snakemake", "--snakefile", str(root / "Snakefile")]
    logged = any(f.partition("=")[0] in ("--job-log", "--logger") for f in flags)
    logger = [] if logged else ["--logger", "gbsde"]
    flags = [flag for flag in flags if flag != "--job-log"]
    return [*snakemake, *cores, *logger, "--rerun-incomplete", *flags]
