import argparse
import inspect
import json
import subprocess
import sys

import pytest

from gbsde import Claim, InputError, Leg
from gbsde.cli import claim_flags
from gbsde.cli.main import main

MARKET = "--spot 100 --volatility 15% 25% --valuation-date 2027-01-04"
BOOK = "type,strike,expiry,quantity\ncall,95,2027-04-05,2\n"


def read(flags, *paths):
    parser = argparse.ArgumentParser()
    claim_flags.declare(parser)
    return claim_flags.read(parser.parse_args([*flags.split(), *map(str, paths)]))


def test_a_table_is_priced_with_no_claim_file_and_its_defaults_are_named(write, capsys):
    def run(*words):
        assert main(["price", *MARKET.split(), "--tol", "1e-2", *words]) == 0
        return capsys.readouterr().out

    path = str(write(BOOK, "book.CSV"))
    book = json.loads(run(path, "--json"))
    call = json.loads(run("--call", "95", "--maturity", "13w", "--json"))
    assert book["upper"] == pytest.approx(2 * call["upper"], abs=3e-2)
    assert "European" in book["notes"][0] and f"note: {book['notes'][1]}" in run(path)


def test_flags_state_the_terms_of_a_shape():
    claim = read(
        f"{MARKET} --put 90 --maturity 1y --exercise 3m,2027-07-05 --knock-out below=80,rebate=1 "
        "--rate 6m=1%,1y=2% --borrow-rate 0.06 --cash-dividends 3m=min(1,S),6m=2"
    )
    assert claim.legs[0].exercise_dates == pytest.approx((0.25, 182 / 365))
    assert claim.legs[0].knock_out == (80, float("inf"), 1)
    assert (claim.curve.forward(0.75), claim.borrow_curve.forward(0)) == pytest.approx((0.03, 0.06))
    assert list(claim.cash_dividends) == [0.25, 0.5]


def test_each_flag_stands_for_a_key():
    of_claim = claim_flags.MARKET + claim_flags.FOR_TABLES
    for cls, flags in ((Claim, of_claim), (Leg, (claim_flags.PAYOFF, *claim_flags.TERMS))):
        assert {flag.key or flag.name for flag in flags} <= {*inspect.signature(cls).parameters}


def test_flags_complete_a_table_or_add_quotes_to_a_file(write):
    (leg,) = read(f"{MARKET} --exercise american --multiplier 100", write(BOOK, "b.txt")).legs
    assert (leg.exercise_from, leg.quantity) == (0, 200)
    chain = write("type,strike,expiry,bid,ask\nput,90,6m,1,2", "chain.csv")
    file = write("{spot: 9, volatility: 0.2, legs: [{payoff: S, maturity: 1}]}")
    assert read("--quotes", chain, file).files == (chain,)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--call 9 --maturity 03/12/2027", "--maturity: .*could swap"),
        ("--call 17/09/2027 --maturity 1", "--call: 17/09/2027 looks like a date"),
        ("--payoff max(S-1,500,0) --maturity 1", "--payoff: the comma in 1,500"),
        ("--call 9 --maturity 9 --exercise 0,5", "--exercise: .*decimal comma"),
        ("--call 9 --maturity 1 --knock-in 80", "--knock-in: expected pairs"),
        ("--call 9 --maturity 1 --rate 1y=0,03", "--rate: .*decimal comma"),
        ("--call 9 --maturity 1 --multiplier 100", "--multiplier: goes with a table"),
        ("book.csv --maturity 1", "--maturity: goes with a payoff"),
        ("absent.csv", "absent.csv: cannot be read"),
    ],
)
def test_bad_flags_are_refused_by_name(flags, message):
    with pytest.raises(InputError, match=message):
        read(f"{MARKET} {flags}")


def test_reading_a_plain_table_imports_no_large_library(write):
    program = (
        "import sys, gbsde; gbsde.Claim(spot=9, volatility=0.2, valuation_date='2027-01-04', "
        "positions=sys.argv[1])\n"
        "print({'pandas', 'dateutil', 'charset_normalizer'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", program, write(BOOK)]).strip() == b"set()"
