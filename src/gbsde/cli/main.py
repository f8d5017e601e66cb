"""The command line: one module per command, each with `declare` and `run`."""

import argparse
import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence

from gbsde import __version__
from gbsde.cli import book, claim_flags, compare, init, price, run, solve
from gbsde.errors import AccuracyWarning, GbsdeError, InputError
from gbsde.pipeline.streams import ignore_closed_pipes

COMMANDS = {
    "solve": solve,
    "price": price,
    "book": book,
    "run": run,
    "init": init,
    "compare": compare,
}


def main(argv: Sequence[str] | None = None) -> int:
    """The exit status: 0, 1 if there is no trustworthy answer, or 2 for bad input."""
    if argv is None:  # collecting during imports and at exit would be a tenth of a small price
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    argv = list(sys.argv[1:] if argv is None else argv)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads only slow small products
    ignore_closed_pipes()
    parser = argparse.ArgumentParser(
        prog="gbsde",
        description="Backward SDEs driven by G-Brownian motion, and uncertain volatility.",
        epilog="The exit status is 1 if there is no trustworthy answer, and 2 for bad input.",
    )
    parser.add_argument("--version", action="version", version=f"gbsde {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in COMMANDS.items():
        text = str(module.__doc__)
        command = commands.add_parser(
            name,
            help=text.splitlines()[0],
            description=text,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        module.declare(command)
    if argv[:1] == ["run"] and argv[1:] not in (["-h"], ["--help"]):
        arguments = argparse.Namespace(command="run", flags=argv[1:])  # all are Snakemake's
    else:
        arguments = parser.parse_args(_join_signed(argv))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # commands print them themselves
            return COMMANDS[arguments.command].run(arguments)
    except GbsdeError as error:
        print(f"gbsde: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130


def _join_signed(argv: list[str]) -> list[str]:
    """argparse would take a value such as -0.5% or -max(S, 1) for a flag."""
    words: list[str] = []
    for word in argv:
        if words and words[-1] in claim_flags.SIGNED and word[:2] != "--":
            word = f"{words.pop()}={word}"
        words.append(word)
    return words
