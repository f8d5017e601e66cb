"""Price a claim under uncertain volatility, from a file or from flags.

examples:
  gbsde price claim.yaml --tol 1e-5
  gbsde price --butterfly 90 100 110 --spot 100 --volatility 15% 25% --maturity 0.25 --hedge

a claim file:
  spot: 100
  rate: 0.05
  volatility: [0.15, 0.25]
  legs:
    - {payoff: "max(S - 90, 0)", maturity: 1}
    - {payoff: "max(S - 110, 0)", maturity: 0.5, quantity: -1}
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gbsde.cli import terminal
from gbsde.model.errors import InputError, ToleranceError, under

if TYPE_CHECKING:
    from gbsde.pricing.claim import Claim

_CALL, _PUT = "max(S - {!r}, 0)", "max({!r} - S, 0)"

# flag: (what it is, its legs as (payoff, which strike, quantity))
SHAPES = {
    "call": ("a call", [(_CALL, 0, 1)]),
    "put": ("a put", [(_PUT, 0, 1)]),
    "digital": ("pays 1 above K", [("S > {!r}", 0, 1)]),
    "straddle": ("a call and a put", [(_CALL, 0, 1), (_PUT, 0, 1)]),
    "call-spread": ("long the call at K1, short at K2", [(_CALL, 0, 1), (_CALL, 1, -1)]),
    "put-spread": ("long the put at K2, short at K1", [(_PUT, 1, 1), (_PUT, 0, -1)]),
    "butterfly": ("calls: 1, -2 and 1", [(_CALL, 0, 1), (_CALL, 1, -2), (_CALL, 2, 1)]),
}
_MARKET = ("spot", "volatility", "maturity", "rate", "dividend")


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", type=Path, help="a claim in YAML")
    add("--tol", metavar="EPS", help="the error allowed in each price (default: by its size)")
    add("--hedge", action="store_true", help="also simulate the hedge of the upper price")
    add("--paths", type=int, metavar="P", help="paths of the hedge (4000)")
    add("--rebalances", type=int, metavar="R", help="its most rebalances (1024; two assets: 256)")
    add("--seed", type=int, help="its random seed (0)")
    terminal.declare_common(parser)
    group = parser.add_argument_group("a claim on one asset, in place of a file")
    add = group.add_argument
    add("--spot", metavar="S", help="today's price")
    add("--volatility", nargs=2, metavar=("LOW", "HIGH"), help="as 0.15 0.25, or 15%% 25%%")
    add("--maturity", metavar="T", help="in years")
    add("--rate", metavar="R", help="continuously compounded (0)")
    add("--dividend", metavar="Q", help="continuous yield (0)")
    shapes = group.add_mutually_exclusive_group()
    shapes.add_argument("--payoff", metavar="FORMULA", help="any formula in S")
    for name, (text, legs) in SHAPES.items():
        count = 1 + max(strike for _, strike, _ in legs)
        strikes = ("K",) if count == 1 else tuple(f"K{i + 1}" for i in range(count))
        shapes.add_argument(f"--{name}", dest=name, nargs=count, metavar=strikes, help=text)


def run(arguments: argparse.Namespace) -> int:
    from gbsde.pricing.hedging import hedge
    from gbsde.pricing.prices import price

    claim = _claim(arguments)
    simulation = _given(arguments, "paths", "rebalances", "seed")
    if simulation and not arguments.hedge:
        raise InputError("goes with --hedge", f"--{min(simulation)}")
    options = _given(arguments, "tol", "max_seconds", "threads")
    try:
        with terminal.progress() as progress:
            summary = price(claim, progress=progress, **options).summary() | {"converged": True}
            if arguments.hedge:
                summary["hedge"] = hedge(claim, progress=progress, **simulation).summary()
    except ToleranceError as error:
        _report(error.best.summary() | {"converged": False}, arguments.json)
        raise
    _report(summary, arguments.json)
    return 0


def _given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _claim(arguments: argparse.Namespace) -> "Claim":
    from gbsde.pricing.claim import Claim, Leg
    from gbsde.pricing.claim_file import load_claim

    market, shape = _given(arguments, *_MARKET), _given(arguments, "payoff", *SHAPES)
    if arguments.file:
        if market or shape:
            raise InputError("cannot be combined with a file; edit it", f"--{min(market | shape)}")
        return load_claim(arguments.file)
    missing = [f"--{name}" for name in _MARKET[:3] if name not in market]
    missing += ["a payoff such as --call 100"] * (not shape)
    if missing:
        raise InputError(f"give a claim file, or add {', '.join(missing)}")
    maturity, (name, value) = market.pop("maturity"), shape.popitem()
    legs = [(value, 1)] if name == "payoff" else _legs(name, value)
    try:
        return Claim(legs=[Leg(payoff, maturity, quantity) for payoff, quantity in legs], **market)
    except InputError as error:
        error.key = (f"--{error.key[2 if error.key[0] == 'legs' else 0]}",)
        raise


def _legs(name: str, given: list[str]) -> list[tuple[str, int]]:
    from gbsde.model.formulas.formula import Scope

    with under(f"--{name}"):
        strikes = [Scope().number(strike) for strike in given]
        if strikes != sorted(set(strikes)) or strikes[0] < 0:
            raise InputError("strikes must not be negative, and must rise from left to right")
    return [(payoff.format(strikes[k]), quantity) for payoff, k, quantity in SHAPES[name][1]]


def _report(summary: dict[str, Any], as_json: bool) -> None:
    if as_json:
        terminal.print_json(summary)
        return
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
