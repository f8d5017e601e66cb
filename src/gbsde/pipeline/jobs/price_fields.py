"""A priced claim as the variables and attributes of a NetCDF file."""

from typing import Any

import numpy as np

from gbsde.pricing import fields
from gbsde.pricing.claim import Claim
from gbsde.pricing.hedging import VOLATILITIES, Hedge, hedge
from gbsde.pricing.prices import Price, price
from gbsde.scheme.solution import Variable, described

Stored = tuple[dict[str, Variable], dict[str, Any]]


def priced(
    claim: Claim, tol: float | None, hedged: bool, engine: str | None = None, threads: int = 1
) -> Stored:
    window = fields.WINDOW.get(claim.assets)
    result = price(claim, tol, window=window, engine=engine, threads=threads)
    return stored(result, hedge(claim, prices=result) if hedged else None)


def stored(result: Price, trial: Hedge | None) -> Stored:
    variables, summary = fields.variables(result), result.summary()
    if trial:
        variables["rebalances"] = described(("rebalances",), np.array(trial.rebalances), "trades")
        variables["surplus"] = described(
            ("volatility", "rebalances", "path"),
            trial.surplus,
            f"final surplus of the hedge, under {', '.join(VOLATILITIES)} volatility",
        )
        summary["hedge"] = trial.summary()
    return variables, fields.as_attributes(summary)
