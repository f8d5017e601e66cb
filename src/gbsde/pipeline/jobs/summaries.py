"""What the jobs from aggregation on share: each reads a results folder, and writes a manifest."""

import argparse
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gbsde.pipeline.jobs import check_code
from gbsde.pipeline.manifests import folder_of, write_manifest
from gbsde.study.config import Config
from gbsde.study.results import Results


def declare_summary(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("output", type=Path, help="the manifest to write, under results/NAME/receipts/")
    add("files", type=Path, nargs="*", help="the other outputs, which it will list")
    add("--config", type=json.loads, required=True, help="the config, as JSON")


@contextmanager
def summarizing(arguments: argparse.Namespace, stage: str) -> Iterator[Results]:
    """The results folder. Once the block has written the outputs, the manifest lists them."""
    check_code(arguments.fingerprint, stage)
    yield Results(folder_of(arguments.output), Config.model_validate(arguments.config))
    write_manifest(arguments.output, arguments.fingerprint, arguments.files)
