"""Price a claim under uncertain volatility, from a file or from flags.

examples:
  gbsde price claim.yaml --tol 1e-5
  gbsde price --butterfly 90 100 110 --spot 100 --volatility 15% 25% --maturity 3m --hedge
  gbsde price book.csv --spot 100 --volatility 15% 25% --valuation-date 2027-01-04
  gbsde price claim.yaml --quotes chain.csv --plot prices.png
  gbsde price claim.yaml --engine simulation --paths 20000 --seed 1

a claim file:
  spot: 100
  rate: 0.05
  volatility: [0.15, 0.25]
  legs:
    - {payoff: "max(S - 90, 0)", maturity: 1}
    - {payoff: "max(S - 110, 0)", maturity: 0.5, quantity: -1}

a table of positions:
  type,strike,expiry,quantity,exercise
  call,110,2027-09-17,-5,european
  put,90,2027-06-18,10,american
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from gbsde.cli import claim_flags, price_output, price_text, terminal
from gbsde.errors import InputError, ToleranceError

if TYPE_CHECKING:
    from gbsde.pricing.claim import Claim
    from gbsde.pricing.prices import Price
    from gbsde.scheme.engine import Engine


def declare(parser: argparse.ArgumentParser) -> None:
    claim_flags.declare(parser)
    add = parser.add_argument
    add("--tol", metavar="EPS", help="the error allowed in each price (default: by its size)")
    add("--engine", help="simulation, for inner bounds from random paths even if a mesh can serve")
    add("--plot", type=Path, metavar="FILE", help="draw the prices, as .png, .pdf or .svg")
    add("-o", "--output", type=Path, metavar="FILE", help="store the results, as .csv or .nc")
    add("--hedge", action="store_true", help="also simulate the hedge of the upper price")
    add(
        "--paths",
        type=int,
        metavar="P",
        help="paths of the hedge (4000), or of a simulation (8000)",
    )
    add("--rebalances", type=int, metavar="R", help="of the hedge, at most (1024; two assets: 256)")
    add("--seed", type=int, help="of the random paths (0)")
    terminal.declare_common(parser)


def run(arguments: argparse.Namespace) -> int:
    from gbsde.pricing.prices import price

    claim = claim_flags.read(arguments)
    options = claim_flags.given(arguments, "tol", "max_seconds", "threads")
    if engine := _simulation(claim, arguments):
        options["engine"] = engine
    of_hedge = claim_flags.given(arguments, "rebalances", *([] if engine else ["paths", "seed"]))
    if of_hedge and not arguments.hedge:
        raise InputError("goes with --hedge", f"--{min(of_hedge)}")
    if arguments.plot:
        options["window"] = _window(arguments.plot, claim)
    if arguments.output:
        price_output.check(arguments.output, claim)
        options |= price_output.options(arguments.output, claim)
    show = terminal.print_json if arguments.json else price_text.Printer()

    def show_early(plain: "Price") -> None:
        with terminal.above_progress():
            show(plain.summary())

    options["unhedged"] = None if arguments.json else show_early
    try:
        with terminal.progress() as progress:
            found = price(claim, progress=progress, **options)
    except ToleranceError as error:
        show(error.best.summary() | {"converged": False})
        raise
    summary, trial = found.summary() | {"converged": True}, None
    try:
        if arguments.hedge:
            from gbsde.pricing.hedging import hedge

            with terminal.progress() as progress:
                of_hedge |= claim_flags.given(arguments, "max_seconds", "threads")
                trial = hedge(claim, prices=found, progress=progress, **of_hedge)
            summary["hedge"] = trial.summary()
    finally:  # the prices stand, whatever becomes of the hedge
        show(summary)
    if arguments.output:
        price_output.write(arguments.output, found, trial)
    if arguments.plot:
        from gbsde.report.plot import plot

        plot(found, arguments.plot)
    return 0


def _simulation(claim: "Claim", arguments: argparse.Namespace) -> "Engine | None":
    """With the settings of the flags, if the claim is to be simulated."""
    if not claim.is_simulated(arguments.engine):
        return None
    from gbsde.pricing.hedging import NEEDS_MESH
    from gbsde.pricing.simulated import engine_for

    try:
        engine = engine_for(claim, arguments.engine)
        if arguments.hedge:
            raise InputError(NEEDS_MESH, "hedge")
        return engine.with_settings(**claim_flags.given(arguments, "paths", "seed"))
    except InputError as error:
        if error.key[0] in ("engine", "hedge", "paths", "seed"):
            error.key = (f"--{error.key[0]}",)
        raise


def _window(figure: Path, claim: "Claim") -> float | None:
    """What a figure needs. Its path is checked before the solve, so that no work is lost."""
    from gbsde.pricing.fields import WINDOW
    from gbsde.report.style import check_format
    from gbsde.study.files import check_writable

    check_format(figure)
    check_writable(figure)
    return WINDOW.get(claim.assets)
