"""Run the workflow in the current folder. All flags but --job-log go to Snakemake.

It builds config/config.yaml if the folder has one, and else the paper, under results/.
It shows progress and errors, and ends with the verdict and the path of the report.

examples:
  gbsde run --cores 8
  gbsde run --configfile verification    a ready config, by name; or pricing, extensions, paths
  gbsde run --profile slurm              a ready cluster profile, by its name; also: generic
  gbsde run --job-log                    Snakemake's account of every job, in place of progress
"""

import argparse
import os
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

# flag: where its ready values lie
_READY = {"--configfile": "config/{}.yaml", "--profile": "workflow/profiles/{}"}


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("flags", nargs="*", help="see snakemake --help; by default, all cores")


def run(arguments: argparse.Namespace) -> int:
    """As Snakemake's own main, with defaults for what neither a flag nor a profile has set."""
    flags = _snakemake_flags(arguments.flags)
    from snakemake.cli import args_to_api, parse_args
    from snakemake.exceptions import print_exception
    from snakemake.utils import available_cpu_count

    try:
        parser, settings = parse_args(flags)
        if settings.cores is None and settings.jobs is None:
            settings.cores = available_cpu_count()
        _replace_read_only_home(Path(settings.directory or ""))
        return 0 if args_to_api(settings, parser) else 1
    except Exception as error:
        print_exception(error)
        return 1


def _replace_read_only_home(working_folder: Path) -> None:
    """Snakemake cannot start without a cache, and matplotlib would warn in every job."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    cache = Path(home, "snakemake")
    with suppress(OSError):
        cache.mkdir(parents=True, exist_ok=True)
    if not os.access(cache, os.W_OK):
        replacement = working_folder.absolute() / ".snakemake/cache"
        os.environ["XDG_CACHE_HOME"] = str(replacement)
        os.environ.setdefault("MPLCONFIGDIR", str(replacement / "matplotlib"))


def _snakemake_flags(flags: list[str]) -> list[str]:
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
    logged = any(f.partition("=")[0] in ("--job-log", "--logger") for f in flags)
    logger = [] if logged else ["--logger", "gbsde"]
    flags = [flag for flag in flags if flag != "--job-log"]
    return ["--snakefile", str(root / "Snakefile"), *logger, "--rerun-incomplete", *flags]
