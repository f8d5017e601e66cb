"""A priced claim as the variables and attributes of a NetCDF file."""

import json
from typing import Any

import numpy as np

from gbsde.pricing import fields
from gbsde.pricing.claim import Claim
from gbsde.pricing.hedging import VOLATILITIES, hedge
from gbsde.pricing.prices import price
from gbsde.scheme.solution import Variable, described

_AS_JSON = ("notes", "positions_lower", "positions_upper")


def priced(
    claim: Claim, tol: float | None, hedged: bool
) -> tuple[dict[str, Variable], dict[str, Any]]:
    result = price(claim, tol, window=fields.WINDOW[claim.assets])
    variables = fields.variables(result)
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
