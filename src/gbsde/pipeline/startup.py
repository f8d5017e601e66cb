"""What the Snakefile does before its first rule: read the config, check it, and guard the run."""

import gc
import os
import shlex
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from gbsde.model.errors import GbsdeError
from gbsde.model.files.reader import located
from gbsde.pipeline.fingerprints import Fingerprints
from gbsde.pipeline.guard import FolderGuard
from gbsde.pipeline.hook import Hook
from gbsde.pipeline.inputs import Inputs
from gbsde.pipeline.ownership import Owner, check_free
from gbsde.pipeline.sources import default_config, read_config, shortest, workflow_root
from gbsde.study.config import Config
from gbsde.study.fingerprints import PACKAGE


class Setup(NamedTuple):
    config: Config
    inputs: Inputs
    fingerprints: Fingerprints
    python: str  # the start of each job's command
    conda: str


@contextmanager
def refusing() -> Iterator[None]:
    """Bad input ends the process with one message and status 2, and no traceback."""
    try:
        yield
    except GbsdeError as error:
        print(f"gbsde: error: {error}", file=sys.stderr)
        raise SystemExit(2) from None


@refusing()
def set_up(workflow: Any, given: Mapping[str, Any]) -> Setup:
    """From Snakemake's `workflow` and `config`."""
    gc.freeze()  # or collecting goes through all that Snakemake imported, for half a second in all
    hook = Hook(workflow)
    files, overrides = _sources(hook, given)
    config, document = read_config(files, overrides)
    keys = {str(key).lower() for key in overrides}
    relisted = bool(keys & {"studies", "claims"})
    if hook.is_module and relisted:
        owner = Owner(shortest(hook.snakefile), module=True)
    else:
        owner = Owner(document.name, "name" in keys, relisted)
    folder, inputs = hook.located(f"results/{config.name}"), Inputs(config)
    if hook.is_main_process:
        with located(document):
            inputs.check()
            check_free(folder, owner, config)
    hook.attach(FolderGuard(folder, owner))
    # Snakemake would build an environment from a copy of the file, which has no requirements.txt.
    conda = "gbsde" if hook.uses_conda else str(workflow_root() / "envs/environment.yaml")
    python = _python("python" if hook.uses_conda else sys.executable)
    return Setup(config, inputs, Fingerprints(inputs), python, conda)


def _sources(hook: Hook, given: Mapping[str, Any]) -> tuple[list[Path], Mapping[str, Any]]:
    """The config's files, and the keys that override them."""
    if hook.is_module:
        listed = {str(key).lower() for key in given} & {"studies", "claims"}
        return [] if listed else [default_config()], given
    overrides = dict(hook.overrides)
    for key, _, text in (entry.partition("=") for entry in hook.overrides_as_typed):
        if isinstance(overrides.get(key), int | float):
            overrides[key] = text
    return hook.configfiles or [default_config()], overrides


def _python(executable: str) -> str:
    """In a checkout, jobs too run the code beside the Snakefile, whatever else is installed."""
    command = f"{shlex.quote(executable)} -P"
    if PACKAGE.parent.name != "src":
        return command
    paths = dict.fromkeys(
        [str(PACKAGE.parent), *os.environ.get("PYTHONPATH", "").split(os.pathsep)]
    )
    return f"PYTHONPATH={shlex.quote(os.pathsep.join(filter(None, paths)))} {command}"
