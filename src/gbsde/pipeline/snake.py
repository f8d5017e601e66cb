"""The plan in Snakemake's terms. Rules ask this module, and hold no logic themselves."""

import os
import sys
import time
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from gbsde.model.errors import GbsdeError, InputError
from gbsde.model.files.reader import located
from gbsde.pipeline.freshness import is_current
from gbsde.pipeline.job import FAILED, USAGE
from gbsde.pipeline.needs import SMALL_SECONDS, Needs, check_files, solve_needs
from gbsde.pipeline.ownership import Owner, check_free, take
from gbsde.pipeline.plan import Job, Plan
from gbsde.pipeline.sources import default_config, read_config, workflow_root
from gbsde.report.contents import figures
from gbsde.study.fingerprints import PACKAGE

MAX_SPEC = 100_000  # characters; Linux allows one argument 128 KiB

COMMAND = (
    'PYTHONPATH="$GBSDE_PATH" OPENBLAS_NUM_THREADS=1 "$GBSDE_PYTHON" -P -m gbsde.pipeline.job '
    "{params.spec:q} {output.stamped:q} {log:q}"
)


class Pipeline:
    """`folder` is the results folder as rules write it."""

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        """Read and check everything. Bad input ends the process with one message and status 2."""
        self._workflow, self._started = workflow, time.time()
        self._judged: set[Job] = set()
        try:
            files, overrides = _config_sources(workflow, config)
            settings, document = read_config(files, overrides)
            keys = {str(key).lower() for key in overrides}
            self._owner = Owner(document.name, "name" in keys, bool(keys & {"studies", "claims"}))
            self.folder = f"results/{settings.name}"
            # A module's `prefix` moves the files that rules name.
            self._place = Path(
                workflow.modifier.path_modifier.replace_prefix(self.folder, "output")
            )
            with located(document):
                self.plan = Plan(settings)
                self._needs = solve_needs(self.plan)
                if len(self.plan.page.spec(1)) > MAX_SPEC:
                    raise InputError(f"is over the limit of {MAX_SPEC:,} characters; split it")
                if workflow.is_main_process:
                    check_files(self.plan)
                    check_free(self._place, self._owner, settings)
        except GbsdeError as error:
            print(f"gbsde: error: {error}", file=sys.stderr)
            raise SystemExit(2) from None
        methods = {method.name for method in workflow.deployment_settings.deployment_method}
        _export_environment("python" if "CONDA" in methods else sys.executable)
        # Snakemake would build from a copy of the file, which cannot find requirements.txt.
        self.conda = (
            "gbsde" if "CONDA" in methods else str(workflow_root() / "envs/environment.yaml")
        )

    def rule(self, name: str, pattern: str) -> "Rule":
        """The jobs of one rule. Wildcards fill `pattern` to give a job's target."""
        return Rule(self, name, pattern)

    def targets(self) -> list[str]:
        """All but the grids: making a lost grid again would rerun its solves."""
        jobs = self.plan.jobs.values()
        return [f"{self.folder}/{job.target}" for job in jobs if job.rule != "grid"]

    def caption(self, wildcards: Any) -> str:
        return self._captions[wildcards.name]

    @cached_property
    def _captions(self) -> dict[str, str]:
        return {name: figure.caption for name, figure in figures(self.plan.config).items()}

    def needs(self, job: Job) -> Needs:
        return self._needs.get(job.target, Needs())

    def explain_failure(self) -> None:
        """End a failed run with its causes, which on a cluster only the logs have seen."""
        for log in sorted(self._place.glob("logs/**/*.log")):
            text = log.read_text("utf-8", errors="replace")
            if FAILED in text and log.stat().st_mtime >= self._started:
                print(f"gbsde: {text.rpartition(USAGE)[0].strip()}", file=sys.stderr)
        if (self._place / "report.html").exists() and not is_current(self._place, self.plan.page):
            message = f"{self._place} still holds tables and figures of an earlier run"
            print(f"gbsde: warning: {message}", file=sys.stderr)

    def take_folder(self) -> None:
        take(self._place, self._owner)

    def force_if_stale(self, job: Job) -> None:
        """Have Snakemake rerun a job whose outputs are not those of its stamp.

        By itself it would miss that once its records are gone, and it never sees a damaged file.
        """
        if not self._workflow.is_main_process or job in self._judged:
            return
        self._judged.add(job)
        present = any((self._place / output).exists() for output in job.outputs)
        if present and not is_current(self._place, job):
            self._workflow.dag.forcefiles.add(str(self._place / job.target))


class Rule:
    """Paths, and functions of wildcards, for the directives of one rule."""

    def __init__(self, pipeline: Pipeline, name: str, pattern: str) -> None:
        self._pipeline, self._name, self._pattern = pipeline, name, pattern
        self.target = f"{pipeline.folder}/{pattern}"
        self.log = (
            f"{pipeline.folder}/logs/{pattern.removeprefix('receipts/').rsplit('.', 1)[0]}.log"
        )

    def _job(self, wildcards: Any) -> Job:
        target = self._pattern.format(**wildcards)
        if target not in self._pipeline.plan.jobs:
            raise InputError(f"the config has no {self._name} job that makes {target}")
        return self._pipeline.plan.jobs[target]

    def _needs(self, wildcards: Any) -> Needs:
        return self._pipeline.needs(self._job(wildcards))

    def files(self, suffix: str = "") -> list[str]:
        """The outputs of a rule without wildcards that end in `suffix`, besides its receipt."""
        job = self._pipeline.plan.jobs.get(self._pattern)
        names = job.outputs[1:] if job else []
        return [f"{self._pipeline.folder}/{name}" for name in names if name.endswith(suffix)]

    def inputs(self, wildcards: Any) -> list[str]:
        """Snakemake asks this of each job as it joins the DAG, which is the time to judge it."""
        job = self._job(wildcards)
        self._pipeline.force_if_stale(job)
        return [f"{self._pipeline.folder}/{name}" for need in job.needs for name in need.outputs]

    def spec(self, wildcards: Any, threads: int) -> str:
        """Snakemake does not track a param that depends on `threads`, so stamps alone decide."""
        return self._job(wildcards).spec(threads)

    def threads(self, wildcards: Any) -> int:
        return self._needs(wildcards).threads

    def mem_mb(self, wildcards: Any, attempt: int) -> int:
        return self._needs(wildcards).mem_mb(attempt)

    def runtime(self, wildcards: Any, attempt: int) -> int:
        return self._needs(wildcards).minutes(attempt)

    def priority(self, wildcards: Any) -> int:
        """The longest first, so that no core is left with a long job at the end."""
        return round(10 * self._needs(wildcards).seconds)

    def group(self, wildcards: Any) -> str | None:
        return "small" if self._needs(wildcards).seconds < SMALL_SECONDS else None


def _config_sources(
    workflow: Any, config: Mapping[str, Any]
) -> tuple[list[Path], Mapping[str, Any]]:
    """Files and overrides. Snakemake's loader hides lines and repeated keys, so we read again."""
    if workflow.modifier.is_main_snakefile():
        settings = workflow.config_settings
        return list(settings.configfiles) or [default_config()], settings.config or {}
    listed = {str(key).lower() for key in config} & {"studies", "claims"}
    return [] if listed else [default_config()], config


def _export_environment(python: str) -> None:
    """Tell jobs of Python and the package outside their command, so a new path reruns nothing."""
    os.environ["GBSDE_PYTHON"] = python
    paths = [os.environ.get("PYTHONPATH"), PACKAGE.parent.name == "src" and str(PACKAGE.parent)]
    os.environ["GBSDE_PATH"] = os.pathsep.join(str(path) for path in reversed(paths) if path)
