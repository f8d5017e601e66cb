"""The tables of prices and hedges."""

import pandas as pd

from gbsde.report.labels import cell
from gbsde.report.markup import Subtable, Table
from gbsde.study.results import Results


def claim_tables(results: Results) -> dict[str, Table]:
    claims = results.config.claims
    headings = {claim.name: claim.heading for claim in claims}
    tables = {}
    if claims:
        tables["prices"] = _prices(results.rows("prices"), headings)
    if any(claim.hedge for claim in claims):
        tables["hedges"] = _hedges(results.rows("hedges"), headings)
    return tables


def _prices(prices: pd.DataFrame, headings: dict[str, str]) -> Table:
    def subtable(title: str, columns: dict[str, tuple[str, str]]) -> Subtable:
        rows = [
            [headings[row["claim"]], *(cell(row[name], form) for name, form in columns.values())]
            for row in prices.to_dict("records")
        ]
        return Subtable(title, ["claim", *columns], rows)

    bounds = {
        "lower": ("lower", ".7g"),
        "known lower": ("known_lower", ".10g"),
        "upper": ("upper", ".7g"),
        "known upper": ("known_upper", ".10g"),
        "error estimate": ("error_estimate", ".1e"),
    }
    scale = {
        "legs' lower": ("legs_lower", ".5g"),
        "legs' upper": ("legs_upper", ".5g"),
        "saved on lower": ("saving_lower", ".4g"),
        "saved on upper": ("saving_upper", ".4g"),
        "Black–Scholes, mid": ("black_scholes", ".5g"),
    }
    greeks = {
        f"{greek}, {bound}": (f"{greek}_{bound}", ".4g")
        for greek in ("delta", "gamma")
        for bound in ("lower", "upper")
    }
    subtables = [
        subtable("Bounds", bounds),
        subtable("Leg by leg", scale),
        subtable("Greeks", greeks),
    ]
    notes = [
        "The bounds are the lower and the upper price. A dash stands where none is known.",
        "Leg by leg, each leg is priced alone under its own worst volatility, and the prices are "
        "added. Pricing them together narrows that range by the amounts saved. Black–Scholes "
        "takes the middle of the band.",
        "With two assets, the Greeks are those in the first.",
    ]
    return Table("Prices under uncertain volatility", subtables, notes, stubs=1)


def _hedges(hedges: pd.DataFrame, headings: dict[str, str]) -> Table:
    header = ["volatility", "rebalances", "mean surplus", "rms surplus", "mean shortfall"]
    subtables = []
    for name, subtable in hedges.groupby("claim", sort=False):
        rows = [
            [r.volatility, str(r.rebalances), *(f"{v:.4g}" for v in (r.mean, r.rms, r.shortfall))]
            for r in subtable.itertuples()
        ]
        subtables.append(Subtable(headings[name], header, rows))
    note = (
        "The surplus is what the seller has left after paying the claim. The shortfall is what "
        "is missing when the surplus is negative, and rms stands for root mean square."
    )
    return Table("The hedge of the upper price, on simulated paths", subtables, [note], stubs=1)
