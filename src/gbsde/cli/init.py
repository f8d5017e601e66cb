"""Make a folder with a small study to edit. Then `gbsde run` in it."""

import argparse
import shlex
from pathlib import Path

from gbsde.errors import InputError
from gbsde.study.files import write_text


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, help="new, or without a study in it")


def run(arguments: argparse.Namespace) -> int:
    from gbsde.pipeline.sources import workflow_root

    template = workflow_root() / "workflow/template"
    copies = {
        arguments.folder / "config" / path.relative_to(template): path.read_text("utf-8")
        for path in sorted(template.rglob("*.yaml"))
    }
    for path in copies:
        if path.exists():
            raise InputError("is there already; choose another folder", source=str(path))
    for path, text in copies.items():
        write_text(path, text)
        print(f"wrote {path}")
    print(f"next: cd {shlex.quote(str(arguments.folder))} && gbsde run")
    return 0
