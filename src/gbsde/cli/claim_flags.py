"""The claim that the flags of `gbsde price` describe."""

import argparse
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from gbsde.errors import InputError, Key, under

if TYPE_CHECKING:
    from gbsde.pricing.claim import Claim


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


def _rate_or_curve(text: str) -> str | dict[str, str]:
    return _pairs(text) if "=" in text else text


def _style_or_times(text: str) -> str | list[str]:
    if not re.search(r"\d", text):
        return text
    has_decimal_comma = re.fullmatch(r"\d+,\d+", text)  # 0,5 stays whole, to be refused as that
    return [text] if has_decimal_comma else text.split(",")


class Flag(NamedTuple):
    """How a key of Claim or Leg is spelled on the command line. The class checks its value.

    The help is not taken from the class's docstring, whose examples are in Python. Importing the
    class would also load NumPy for every command, and for --help.
    """

    name: str
    metavar: str | tuple[str, ...]  # a tuple has one name for each value that the flag takes
    help: str
    parse: Callable[[str], Any] | None = None
    key: str | None = None  # if it is not the name
    is_signed: bool = False  # whether its value may start with -
    is_repeatable: bool = False


MARKET = (
    Flag("spot", "S", "today's price"),
    Flag("volatility", ("LOW", "HIGH"), "as 0.15 0.25, or 15%% 25%%"),
    Flag("valuation_date", "DATE", "today's date, needed once any date appears"),
    Flag(
        "rate",
        "R",
        "continuously compounded (0), or a curve: 3m=0.03,1y=0.035",
        parse=_rate_or_curve,
        is_signed=True,
    ),
    Flag(
        "borrow_rate", "R", "paid on borrowed cash (the rate)", parse=_rate_or_curve, is_signed=True
    ),
    Flag("dividend", "Q", "continuous yield (0)", is_signed=True),
    Flag("cash_dividends", "T=D,...", "by ex-date: 2027-03-15=1.2,6m=0.01*S", parse=_pairs),
)
FOR_TABLES = (
    Flag("underlying", "NAME", "the one to take, if it has several", is_repeatable=True),
    Flag(
        "multiplier",
        "N",
        "units per option, where the positions state none (1)",
        key="default_multiplier",
    ),
)
PAYOFF = Flag("payoff", "FORMULA", "any formula in S", is_signed=True)
TERMS = (
    Flag("maturity", "T", "when it pays"),
    Flag(
        "exercise",
        "STYLE",
        "of each leg: european, american, or times such as 3m,6m; also of positions and "
        "quotes that state none",
        parse=_style_or_times,
    ),
    Flag("exercise_from", "T", "when American exercise starts (today)"),
    Flag("knock_out", "BARRIER", "such as above=125, or below=80,above=125,rebate=1", parse=_pairs),
    Flag("knock_in", "BARRIER", "likewise", parse=_pairs),
)


class ShapeLeg(NamedTuple):
    payoff: str  # with a place for the strike
    strike: int = 0  # which of the shape's strikes, from 0
    quantity: int = 1


class Shape(NamedTuple):
    help: str
    legs: list[ShapeLeg]


_CALL, _PUT = "max(S - {!r}, 0)", "max({!r} - S, 0)"
SHAPES = {
    "call": Shape("a call", [ShapeLeg(_CALL)]),
    "put": Shape("a put", [ShapeLeg(_PUT)]),
    "digital": Shape("pays 1 above K", [ShapeLeg("S > {!r}")]),
    "straddle": Shape("a call and a put", [ShapeLeg(_CALL), ShapeLeg(_PUT)]),
    "call-spread": Shape(
        "long the call at K1, short at K2",
        [ShapeLeg(_CALL), ShapeLeg(_CALL, strike=1, quantity=-1)],
    ),
    "put-spread": Shape(
        "long the put at K2, short at K1",
        [ShapeLeg(_PUT, strike=1), ShapeLeg(_PUT, quantity=-1)],
    ),
    "butterfly": Shape(
        "calls: 1, -2 and 1",
        [ShapeLeg(_CALL), ShapeLeg(_CALL, strike=1, quantity=-2), ShapeLeg(_CALL, strike=2)],
    ),
}

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_CLAIM_SUFFIXES = (".yaml", ".yml", ".json")


def spelled(name: str) -> str:
    return "--" + name.replace("_", "-")


SIGNED = [spelled(flag.name) for flag in (*MARKET, *FOR_TABLES, PAYOFF, *TERMS) if flag.is_signed]


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", type=Path, help="a claim in YAML, or a table of positions"
    )
    parser.add_argument("--quotes", metavar="FILE", help="listed options to hedge with, as a table")
    market = parser.add_argument_group(
        "the market of one asset, in place of a claim file",
        "A time T is in years, a tenor (30d, 2w, 3m, 1y) or a date (2027-09-17).",
    )
    _add(market, MARKET)
    _add(parser.add_argument_group("with a table of positions or quotes"), FOR_TABLES)
    legs = parser.add_argument_group("a ready shape, in place of a file")
    shapes = legs.add_mutually_exclusive_group()
    _add(shapes, [PAYOFF])
    for name, shape in SHAPES.items():
        count = 1 + max(leg.strike for leg in shape.legs)
        strikes = ("K",) if count == 1 else tuple(f"K{i + 1}" for i in range(count))
        shapes.add_argument(f"--{name}", dest=name, nargs=count, metavar=strikes, help=shape.help)
    _add(legs, TERMS)


def _add(group: argparse._ArgumentGroup, flags: Iterable[Flag]) -> None:
    for flag in flags:
        options: dict[str, Any] = {"metavar": flag.metavar, "help": flag.help}
        if isinstance(flag.metavar, tuple):
            options["nargs"] = len(flag.metavar)
        if flag.is_repeatable:
            options["action"] = "append"
        group.add_argument(spelled(flag.name), **options)


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of the flags that were given."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def read(arguments: argparse.Namespace) -> "Claim":
    market = given(arguments, *(flag.name for flag in MARKET + FOR_TABLES))
    terms = given(arguments, *(flag.name for flag in TERMS))
    shape = given(arguments, PAYOFF.name, *SHAPES)
    file = arguments.file
    if file and is_claim_file(file, has_market=bool(market)):
        from gbsde.pricing.claim_file import read_claim

        if others := market | terms | shape:
            raise InputError("cannot be combined with a file; edit it", spelled(min(others)))
        claim, _ = read_claim(file, arguments.quotes)
        return claim
    _check_complete(file, market | terms, shape)
    with naming_flags():
        return _claim(file, arguments.quotes, market, terms, shape)


@contextmanager
def naming_flags() -> Iterator[None]:
    """An error about a key of Claim or Leg is about its flag."""
    try:
        yield
    except InputError as error:
        if error.key and not error.source:
            error.key = (_flag_at_fault(error.key),)
        raise


def is_claim_file(file: Path, has_market: bool) -> bool:
    """Where the suffix does not tell, a file is a table if the flags give it a market."""
    suffix = file.suffix.lower()
    if suffix in _TABLE_SUFFIXES:
        return False
    return suffix in _CLAIM_SUFFIXES or not has_market


def _flag_at_fault(key: Key) -> str:
    match key:
        case ("legs", _, term, *_):
            return spelled(str(term))
        case _:
            return spelled(str(key[0]).removeprefix("default_"))


def _check_complete(file: Path | None, flags: dict[str, Any], shape: dict[str, Any]) -> None:
    needed = ["spot", "volatility"]
    if shape or not file:
        needed.append("maturity")
    missing = [spelled(name) for name in needed if name not in flags]
    if not shape and not file:
        missing.append("a payoff such as --call 100")
    if missing:
        start = "a table of positions has no market:" if file else "give a claim file, or"
        raise InputError(f"{start} add {', '.join(missing)}")
    if shape:
        return
    for term in TERMS:
        if term.name in flags and term.name != "exercise":
            message = "goes with a payoff such as --call 100, not with a table"
            raise InputError(message, spelled(term.name))


def _claim(
    file: Path | None,
    quotes: str | None,
    market: dict[str, Any],
    terms: dict[str, Any],
    shape: dict[str, Any],
) -> "Claim":
    from gbsde.pricing.claim import Claim, Leg

    of_claim = _keywords(MARKET + FOR_TABLES, market)
    of_legs = _keywords(TERMS, terms)
    if file:
        of_claim |= {"positions": file, "default_exercise": terms.get("exercise")}
    elif quotes and str(terms.get("exercise")).lower() == "american":
        of_claim["default_exercise"] = "american"
    legs = [Leg(payoff, quantity=quantity, **of_legs) for payoff, quantity in _payoffs(shape)]
    return Claim(legs=legs or None, quotes=quotes, **of_claim)


def _keywords(flags: Iterable[Flag], values: dict[str, Any]) -> dict[str, Any]:
    """The arguments for Claim or Leg, from the values of those flags that were given."""
    keywords = {}
    for flag in flags:
        if flag.name in values:
            value = values[flag.name]
            with under(flag.name):
                keywords[flag.key or flag.name] = flag.parse(value) if flag.parse else value
    return keywords


def _payoffs(shape: dict[str, Any]) -> list[tuple[str, int]]:
    """Each payoff with its quantity. `shape` holds one flag at most."""
    from gbsde.formulas.formula import Scope

    if not shape:
        return []
    ((name, value),) = shape.items()
    if name == PAYOFF.name:
        return [(value, 1)]
    with under(name):
        strikes = [Scope().number(strike) for strike in value]
        if strikes != sorted(set(strikes)) or strikes[0] < 0:
            raise InputError("strikes must not be negative, and must rise from left to right")
    return [(leg.payoff.format(strikes[leg.strike]), leg.quantity) for leg in SHAPES[name].legs]
