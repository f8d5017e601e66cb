"""Price a claim under uncertain volatility, from a file or from flags.

examples:
  gbsde price claim.yaml --tol 1e-5
  gbsde price --butterfly 90 100 110 --spot 100 --volatility 15% 25% --maturity 3m --hedge
  gbsde price book.csv --spot 100 --volatility 15% 25% --valuation-date 2027-01-04
  gbsde price claim.yaml --quotes chain.csv --plot prices.png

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

from gbsde.cli import claim_flags, price_text, terminal
from gbsde.errors import InputError, ToleranceError


def declare(parser: argparse.ArgumentParser) -> None:
    claim_flags.declare(parser)
    add = parser.add_argument
    add("--tol", metavar="EPS", help="the error allowed in each price (default: by its size)")
    add("--plot", type=Path, metavar="FILE", help="draw the prices, as .png, .pdf or .svg")
    add("--hedge", action="store_true", help="also simulate the hedge of the upper price")
    add("--paths", type=int, metavar="P", help="paths of the hedge (4000)")
    add("--rebalances", type=int, metavar="R", help="its most rebalances (1024; two assets: 256)")
    add("--seed", type=int, help="its random seed (0)")
    terminal.declare_common(parser)


def run(arguments: argparse.Namespace) -> int:
    from gbsde.pricing.prices import price

    claim = claim_flags.read(arguments)
    simulation = claim_flags.given(arguments, "paths", "rebalances", "seed")
    if simulation and not arguments.hedge:
        raise InputError("goes with --hedge", f"--{min(simulation)}")
    options = claim_flags.given(arguments, "tol", "max_seconds", "threads")
    if arguments.plot:
        options["window"] = _window(arguments.plot, claim.assets)
    show = terminal.print_json if arguments.json else price_text.show
    try:
        with terminal.progress() as progress:
            found = price(claim, progress=progress, **options)
    except ToleranceError as error:
        show(error.best.summary() | {"converged": False})
        raise
    summary = found.summary() | {"converged": True}
    try:
        if arguments.hedge:
            from gbsde.pricing.hedging import hedge

            with terminal.progress() as progress:
                simulation |= claim_flags.given(arguments, "max_seconds", "threads")
                trial = hedge(claim, prices=found, progress=progress, **simulation)
            summary["hedge"] = trial.summary()
    finally:  # the prices stand, whatever becomes of the simulation
        show(summary)
    if arguments.plot:
        from gbsde.report.plot import plot

        plot(found, arguments.plot)
    return 0


def _window(figure: Path, assets: int) -> float:
    """What a figure needs. Its path is checked before the solve, so that no work is lost."""
    from gbsde.pricing.fields import WINDOW
    from gbsde.report.style import check_format
    from gbsde.study.files import check_writable

    check_format(figure)
    check_writable(figure)
    return WINDOW[assets]
