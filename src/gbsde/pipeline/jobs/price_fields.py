"""A priced claim as the variables and attributes of a NetCDF file."""

import json
from typing import Any

import numpy as np

from gbsde.model.coefficient import axis_names
from gbsde.pricing.claim import Claim
from gbsde.pricing.hedging import VOLATILITIES, hedge
from gbsde.pricing.prices import Price, price
from gbsde.scheme.meshes import resample
from gbsde.scheme.solution import Variable, described

WINDOW = {1: 3.0, 2: 1.5}  # by assets, in standard deviations
_AS_JSON = ("notes", "positions_lower", "positions_upper")


def priced(
    claim: Claim, tol: float | None, hedged: bool
) -> tuple[dict[str, Variable], dict[str, Any]]:
    result = price(claim, tol, window=WINDOW[claim.assets])
    variables = _bands(claim, result) | (_worst_cases(claim, result) if claim.assets == 1 else {})
    attributes: dict[str, Any] = {
        name: json.dumps(value) if name in _AS_JSON else np.ravel(value).astype(float)
        for name, value in result.summary().items()
    }
    if hedged:
        trial = hedge(claim, prices=result)
        variables["rebalances"] = described(("rebalances",), np.array(trial.rebalances), "trades")
        variables["surplus"] = described(
            ("volatility", "rebalances", "path"),
            trial.surplus,
            f"final surplus of the hedge, under {', '.join(VOLATILITIES)} volatility",
        )
        attributes["hedge"] = json.dumps(trial.summary())
    return variables, attributes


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
