"""The claim that the flags of `gbsde price` describe."""

import argparse
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gbsde.errors import InputError, under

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
SIGNED = ("--rate", "--borrow-rate", "--dividend", "--payoff")  # their values may start with -

_MARKET = ("spot", "volatility", "valuation_date", "rate", "borrow_rate", "dividend")
_MARKET_AND_TABLES = (*_MARKET, "cash_dividends", "underlying", "multiplier")
_TERMS = ("maturity", "exercise", "exercise_from", "knock_out", "knock_in")
_TABLES = (".csv", ".tsv", ".xlsx", ".xls", ".ods")
_CLAIMS = (".yaml", ".yml", ".json")


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", type=Path, help="a claim in YAML, or positions in CSV")
    parser.add_argument("--quotes", metavar="FILE", help="listed options to hedge with, in CSV")
    add = parser.add_argument_group(
        "the market of one asset, in place of a claim file",
        "A time T is in years, a tenor (30d, 2w, 3m, 1y) or a date (2027-09-17).",
    ).add_argument
    add("--spot", metavar="S", help="today's price")
    add("--volatility", nargs=2, metavar=("LOW", "HIGH"), help="as 0.15 0.25, or 15%% 25%%")
    add("--valuation-date", metavar="DATE", help="today's date, needed once any date appears")
    add("--rate", metavar="R", help="continuously compounded (0), or a curve: 3m=0.03,1y=0.035")
    add("--borrow-rate", metavar="R", help="paid on borrowed cash (the rate)")
    add("--dividend", metavar="Q", help="continuous yield (0)")
    add("--cash-dividends", metavar="T=D,...", help="by ex-date: 2027-03-15=1.2,6m=0.01*S")
    add = parser.add_argument_group("with a table of positions or quotes").add_argument
    add("--underlying", action="append", metavar="NAME", help="the one to take, if it has several")
    add("--multiplier", metavar="N", help="units per option, where the positions state none (1)")
    group = parser.add_argument_group("a ready shape, in place of a file")
    shapes = group.add_mutually_exclusive_group()
    shapes.add_argument("--payoff", metavar="FORMULA", help="any formula in S")
    for name, (text, legs) in SHAPES.items():
        count = 1 + max(strike for _, strike, _ in legs)
        strikes = ("K",) if count == 1 else tuple(f"K{i + 1}" for i in range(count))
        shapes.add_argument(f"--{name}", dest=name, nargs=count, metavar=strikes, help=text)
    add = group.add_argument
    add("--maturity", metavar="T", help="when it pays")
    add(
        "--exercise",
        metavar="STYLE",
        help="of each leg: european, american, or times such as 3m,6m; also of positions that "
        "state none",
    )
    add("--exercise-from", metavar="T", help="when American exercise starts (today)")
    add("--knock-out", metavar="BARRIER", help="such as above=125, or below=80,above=125,rebate=1")
    add("--knock-in", metavar="BARRIER", help="likewise")


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of the flags that were given."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def read(arguments: argparse.Namespace) -> "Claim":
    market, terms = given(arguments, *_MARKET_AND_TABLES), given(arguments, *_TERMS)
    shape, quotes = given(arguments, "payoff", *SHAPES), given(arguments, "quotes")
    file = arguments.file
    suffix = file.suffix.lower() if file else ""
    if file and suffix not in _TABLES and (suffix in _CLAIMS or not market):
        from gbsde.pricing.claim_file import read_claim

        if others := market | terms | shape:
            raise InputError("cannot be combined with a file; edit it", _flag(min(others)))
        return read_claim(file, **quotes)[0]
    _check_complete(file, market | terms, shape)
    try:
        return _claim(file, market | quotes, terms, shape)
    except InputError as error:
        if error.key and not error.source:
            key = error.key[2:] if error.key[0] == "legs" and error.key[2:] else error.key
            error.key = (_flag(str(key[0]).removeprefix("default_")),)
        raise


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _check_complete(file: Path | None, flags: dict[str, Any], shape: dict[str, Any]) -> None:
    needed = ["spot", "volatility"] + ["maturity"] * bool(shape or not file)
    missing = [_flag(name) for name in needed if name not in flags]
    missing += ["a payoff such as --call 100"] * (not shape and not file)
    if missing:
        start = "a table of positions has no market:" if file else "give a claim file, or"
        raise InputError(f"{start} add {', '.join(missing)}")
    for name in _TERMS:
        if name in flags and name != "exercise" and not shape:
            raise InputError("goes with a payoff such as --call 100, not with a table", _flag(name))


def _claim(
    file: Path | None, market: dict[str, Any], terms: dict[str, Any], shape: dict[str, Any]
) -> "Claim":
    from gbsde.pricing.claim import Claim, Leg

    for flags in (market, terms):
        for name in flags.keys() & {
            "cash_dividends",
            "knock_out",
            "knock_in",
            "rate",
            "borrow_rate",
        }:
            if "=" in flags[name] or not name.endswith("rate"):
                with under(name):
                    flags[name] = _pairs(flags[name])
    market["default_multiplier"] = market.pop("multiplier", None)
    if file:
        market |= {"positions": file, "default_exercise": terms.get("exercise")}
    if re.search(r"\d", terms.get("exercise", "")):
        # 0,5 stays whole, and gets the message about a decimal comma.
        times = terms["exercise"]
        terms["exercise"] = [times] if re.fullmatch(r"\d+,\d+", times) else times.split(",")
    legs = [
        Leg(payoff, quantity=quantity, **terms)
        for name, value in shape.items()
        for payoff, quantity in ([(value, 1)] if name == "payoff" else _legs(name, value))
    ]
    return Claim(legs=legs or None, **market)


def _pairs(text: str) -> dict[str, str]:
    """a=1,b=2. A comma that no key follows belongs to the value before it."""
    pairs: dict[str, str] = {}
    for part in re.split(r",(?=[^,=()]*=)", text):
        key, sign, value = (word.strip() for word in part.partition("="))
        if not sign:
            raise InputError(f"expected pairs with '=', as --help shows, not {part!r:.60}")
        if key.lower() in pairs:
            raise InputError(f"{key} is given twice; keep one")
        pairs[key.lower()] = value
    return pairs


def _legs(name: str, texts: list[str]) -> list[tuple[str, int]]:
    from gbsde.formulas.formula import Scope

    with under(name):
        strikes = [Scope().number(strike) for strike in texts]
        if strikes != sorted(set(strikes)) or strikes[0] < 0:
            raise InputError("strikes must not be negative, and must rise from left to right")
    return [(payoff.format(strikes[k]), quantity) for payoff, k, quantity in SHAPES[name][1]]
