"""Price one underlying of a portfolio.

A failure is stored in place of the prices, so that the others still get their report. It has no
fingerprint, and so is tried again by the next run.
"""

import argparse
import json
from pathlib import Path
from typing import Any

from gbsde.errors import GbsdeError
from gbsde.pipeline.jobs import check_code
from gbsde.pipeline.stored import store_result
from gbsde.pricing.bounds import bounds
from gbsde.pricing.claim import Claim
from gbsde.pricing.fields import as_attributes
from gbsde.study.fingerprints import software


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("terms", type=json.loads, help="JSON: the arguments of Claim")
    add("-o", "--output", type=Path, required=True)
    add("--tol", type=float, help="the tolerance on each price")


def run(arguments: argparse.Namespace) -> None:
    fingerprint, claim = arguments.fingerprint, Claim(**arguments.terms)
    check_code(fingerprint, "pricing")
    low, high = claim.volatility[0].tolist()
    attributes: dict[str, Any] = {"terms": json.dumps(arguments.terms), **software("pricing")}
    attributes |= {"spot": claim.spot.item(), "volatility_low": low, "volatility_high": high}
    attributes["legs"] = sum(bool(leg.payoff.uses) for leg in claim.legs)
    try:
        attributes |= as_attributes(bounds(claim, arguments.tol).summary())
    except GbsdeError as error:
        attributes |= {"failure": str(error), "failed_at": fingerprint}
        fingerprint = ""
    store_result(arguments.output, fingerprint, {}, attributes)
