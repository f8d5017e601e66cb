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
    claim: Claim, tol: float | None, hedged: bool, engine: str | None = None, threads: int = 1
) -> tuple[dict[str, Variable], dict[str, Any]]:
    result = price(
        claim, tol, window=fields.WINDOW.get(claim.assets), engine=engine, threads=threads
    )
    variables = fields.variables(result)
    attributes = {name: _attribute(name, value) for name, value in result.summary().items()}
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


def _attribute(name: str, value: Any) -> Any:
    if name in _AS_JSON:
        return json.dumps(value)
    return value if isinstance(value, str) else np.ravel(value).astype(float)
