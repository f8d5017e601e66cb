"""Price a claim under uncertain volatility, from a file or from flags.

examples:
  gbsde price claim.yaml --tol 1e-5
  gbsde price --butterfly 90 100 110 --spot 100 --volatility 15% 25% --maturity 3m --hedge
  gbsde price book.csv --spot 100 --volatility 15% 25% --valuation-date 2027-01-04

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
from typing import Any

from gbsde.cli import claim_flags, terminal
from gbsde.model.errors import InputError, ToleranceError


def declare(parser: argparse.ArgumentParser) -> None:
    claim_flags.declare(parser)
    add = parser.add_argument
    add("--tol", metavar="EPS", help="the error allowed in each price (default: by its size)")
    add("--hedge", action="store_true", help="also simulate the hedge of the upper price")
    add("--paths", type=int, metavar="P", help="paths of the hedge (4000)")
    add("--rebalances", type=int, metavar="R", help="its most rebalances (1024; two assets: 256)")
    add("--seed", type=int, help="its random seed (0)")
    terminal.declare_common(parser)


def run(arguments: argparse.Namespace) -> int:
    from gbsde.pricing.hedging import hedge
    from gbsde.pricing.prices import price

    claim = claim_flags.read(arguments)
    simulation = claim_flags.given(arguments, "paths", "rebalances", "seed")
    if simulation and not arguments.hedge:
        raise InputError("goes with --hedge", f"--{min(simulation)}")
    options = claim_flags.given(arguments, "tol", "max_seconds", "threads")
    notes = {"notes": list(claim.notes)}
    try:
        with terminal.progress() as progress:
            summary = price(claim, progress=progress, **options).summary() | {"converged": True}
            if arguments.hedge:
                summary["hedge"] = hedge(claim, progress=progress, **simulation).summary()
    except ToleranceError as error:
        _report(error.best.summary() | {"converged": False} | notes, arguments.json)
        raise
    _report(summary | notes, arguments.json)
    return 0


def _report(summary: dict[str, Any], as_json: bool) -> None:
    if as_json:
        terminal.print_json(summary)
        return
    for note in summary["notes"]:
        print(f"note: {note}")
    if summary["notes"]:
        print()
    rows = [["", "lower", "upper"]]
    for label, prefix, form in (
        ("price", "", ".8g"),
        ("delta", "delta_", ".5g"),
        ("gamma", "gamma_", ".5g"),
        ("leg by leg", "legs_", ".6g"),
        ("saved as a whole", "saving_", ".6g"),
    ):
        if f"{prefix}lower" in summary:
            rows.append(
                [label, *(terminal.numbers(summary[prefix + b], form) for b in rows[0][1:])]
            )
    terminal.print_rows(rows)
    print(f"\nerror estimate of each price: {summary['error_estimate']:.1e}")
    if "black_scholes" in summary:
        print(f"Black-Scholes at mid volatility: {summary['black_scholes']:.6g}")
    if "hedge" in summary:
        print("\nsurplus from the upper price and its delta:")
        rows = [["volatility", "rebalances", "mean", "rms", "mean shortfall"]]
        for row in summary["hedge"]:
            values = (f"{row[key]:.4g}" for key in ("mean", "rms", "shortfall"))
            rows.append([row["volatility"], str(row["rebalances"]), *values])
        terminal.print_rows(rows)
