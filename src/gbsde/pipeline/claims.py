"""The job that prices a claim."""

import json
from pathlib import Path

import numpy as np

from gbsde.model.coefficient import axis_names
from gbsde.pipeline.job import Task, changed
from gbsde.pricing.claim import Claim
from gbsde.pricing.claim_file import read_claim
from gbsde.pricing.hedging import VOLATILITIES, hedge
from gbsde.pricing.prices import Price
from gbsde.pricing.prices import price as price_claim
from gbsde.scheme.meshes import resample
from gbsde.scheme.solution import Variable, described
from gbsde.study import store
from gbsde.study.fingerprints import file_hash

WINDOW = {1: 3.0, 2: 1.5}  # by assets, in standard deviations


def price(task: Task) -> None:
    path = Path(task.given["file"])
    claim, arguments = read_claim(path)
    if file_hash(path) != task.stamp["claim_hash"]:
        raise changed(path)
    result = price_claim(
        claim, task.stamp["tol"], window=WINDOW[claim.assets], threads=task.threads
    )
    variables = _bands(claim, result) | (_worst_cases(claim, result) if claim.assets == 1 else {})
    numbers = {name: np.ravel(value) for name, value in result.summary().items()}
    attributes = task.attributes | numbers | {"terms": json.dumps(arguments)}
    if task.stamp["hedged"]:
        hedged = hedge(claim)
        variables["rebalances"] = described(("rebalances",), np.array(hedged.rebalances), "trades")
        variables["surplus"] = described(
            ("volatility", "rebalances", "path"),
            hedged.surplus,
            f"final surplus of the hedge, under {', '.join(VOLATILITIES)} volatility",
        )
        attributes["hedge"] = json.dumps(hedged.summary())
    store.write(task.output, variables, attributes)


def _bands(claim: Claim, result: Price) -> dict[str, Variable]:
    """Today's two prices over spot."""
    short, long = result.solutions
    names = axis_names(claim.assets, "S")
    spots = zip(names, claim.prices(0.0, long.axes), strict=True)
    lower = -resample(short.y[:1], short.axes, long.axes)[0]
    return {name: described((name,), spot, "spot") for name, spot in spots} | {
        "lower_price": described(names, lower, "subhedging price today"),
        "upper_price": described(names, long.y[0], "superhedging price today"),
    }


def _worst_cases(claim: Claim, result: Price) -> dict[str, Variable]:
    """For each bound, the volatility that attains it and the gamma that decides."""
    variables: dict[str, Variable] = {}
    high = claim.volatility[0, 1]
    for bound, sign, solution in zip(("lower", "upper"), (-1, 1), result.solutions, strict=True):
        t, (x,), z = solution.times[:-1], solution.axes, sign * solution.z[:-1, :, 0]
        dims = (f"t_{bound}", f"x_{bound}")
        spot = claim.prices(t[:, None], [x])[0]
        gamma = np.exp(claim.rate * t[:, None]) * (
            np.gradient(z, x, axis=1, edge_order=2) - high * z
        )
        volatility = high * np.sqrt(solution.covariances[solution.scenario[:-1], 0, 0])
        variables |= {
            dims[0]: described(dims[:1], t, "time"),
            f"spot_{bound}": described(dims, spot, "spot"),
            f"volatility_{bound}": described(dims, volatility, f"volatility of the {bound} price"),
            f"gamma_{bound}": described(dims, gamma / (high * spot) ** 2, "its gamma"),
        }
    return variables
