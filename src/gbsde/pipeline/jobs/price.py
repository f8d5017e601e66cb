"""Price one claim, and simulate its hedge."""

import argparse
import json
from pathlib import Path

from gbsde.pipeline.jobs import check_code, check_part
from gbsde.pipeline.jobs.price_fields import priced
from gbsde.pipeline.stored import store_result
from gbsde.pricing.claim_file import read_claim
from gbsde.study.fingerprints import data_hash, file_hash, software


def declare(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("claim", type=Path, help="a claim file")
    add("-o", "--output", type=Path, required=True)
    add("--tol", type=float, help="the tolerance on each price")
    add("--hedge", action="store_true", help="simulate the hedge of the upper price")
    add("--engine", help="simulation, even where a mesh could serve")
    add("--threads", type=int, default=1)


def run(arguments: argparse.Namespace) -> None:
    path, fingerprint = arguments.claim, arguments.fingerprint
    claim, terms = read_claim(path)
    origin = {
        "claim": arguments.output.stem,
        "claim_hash": file_hash(path),
        "terms": json.dumps(terms),
        "tol": arguments.tol,
        "hedged": int(arguments.hedge),
        **software("pricing"),
    }
    check_code(fingerprint, "pricing")
    check_part(fingerprint, "claim", origin["claim_hash"], path)
    check_part(fingerprint, "data", data_hash(claim.files), f"a file that {path} names")
    variables, attributes = priced(
        claim, arguments.tol, arguments.hedge, arguments.engine, arguments.threads
    )
    store_result(arguments.output, fingerprint, variables, origin | attributes)
