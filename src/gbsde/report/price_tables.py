"""The tables of prices and hedges."""

import pandas as pd

from gbsde.report.digits import UNKNOWN, money_column, sure, with_separators
from gbsde.report.findings import simulated
from gbsde.report.labels import MISSING, cell, heading
from gbsde.report.latex import joined
from gbsde.report.markup import Subtable, Table
from gbsde.study.results import Results

MONEY = "money"  # in place of a format


def claim_tables(results: Results) -> dict[str, Table]:
    claims = results.config.claims
    headings: dict[str, str] = {claim.name: heading(claim) for claim in claims}
    tables = {}
    if claims:
        tables["prices"] = _prices(results.rows("prices"), results.rows("positions"), headings)
    if any(claim.hedge for claim in claims):
        tables["hedges"] = _hedges(results.rows("hedges"), headings)
    return tables


def of_columns(
    title: str, stub: str, names: list[str], rows: pd.DataFrame, columns: dict[str, tuple[str, str]]
) -> Subtable:
    """Each column is a name and a format. One that would be empty is dropped."""

    def texts(name: str, form: str) -> list[str]:
        if form == MONEY:
            return [text or MISSING for text in money_column(rows[name].tolist())]
        return [cell(value, form) for value in rows[name]]

    shown = {
        k: texts(name, form) for k, (name, form) in columns.items() if rows[name].notna().any()
    }
    return Subtable(title, [stub, *shown], list(zip(names, *shown.values(), strict=True)))


def _prices(prices: pd.DataFrame, positions: pd.DataFrame, headings: dict[str, str]) -> Table:
    prices = prices.assign(saving_error=prices.comparison_error + prices.error_estimate)

    def subtable(title: str, columns: dict[str, tuple[str, str]], needs: str = "lower") -> Subtable:
        rows = prices.dropna(subset=needs)
        return of_columns(title, "claim", [headings[name] for name in rows.claim], rows, columns)

    def sure_subtable(title: str, columns: dict[str, tuple[str, str]]) -> Subtable:
        """Each column is a name and the name of its error estimate."""
        rows = [
            [
                headings[row["claim"]],
                *(with_separators(sure(row[name], row[e])) for name, e in columns.values()),
            ]
            for row in prices.dropna(subset="gamma_upper").to_dict("records")
        ]
        return Subtable(title, ["claim", *columns], rows)

    bounds = {
        "lower": ("lower", MONEY),
        "known lower": ("known_lower", ",.10g"),
        "upper": ("upper", MONEY),
        "known upper": ("known_upper", ",.10g"),
        "error estimate": ("error_estimate", ".1e"),
    }
    scale = {
        "legs' lower": ("legs_lower", "comparison_error"),
        "legs' upper": ("legs_upper", "comparison_error"),
        "saved on lower": ("saving_lower", "saving_error"),
        "saved on upper": ("saving_upper", "saving_error"),
        "Black–Scholes, mid": ("black_scholes", "comparison_error"),
    }
    greeks = {
        f"{greek}, {bound}": (f"{greek}_{bound}", f"{greek}_error")
        for greek in ("delta", "gamma", "theta")
        for bound in ("lower", "upper")
    }
    vegas = {
        f"{end} vega, {bound}": (f"vega_{bound}_{end}", f"vega_{bound}_{end}_error")
        for end in ("low", "high")
        for bound in ("lower", "upper")
    }
    inner = {
        "lower, at least": ("lower", MONEY),
        "lower, at most": ("inner_lower", MONEY),
        "upper, at least": ("inner_upper", MONEY),
        "upper, at most": ("upper", MONEY),
    }
    hedged = {
        title: (name.replace(stem, f"hedged_{stem}"), form)
        for title, (name, form) in bounds.items()
        for stem in ("lower", "upper")
        if stem in name
    } | {"error estimate": ("hedged_error", ".1e")}
    subtables = [
        subtable("Bounds", bounds),
        subtable("Books that were split", inner, "inner_lower"),
        subtable("Bounds with listed options", hedged, "hedged_error"),
        *(_simulated(simulated(prices), bound, headings) for bound in ("lower", "upper")),
        sure_subtable("Leg by leg", scale),
        sure_subtable("Delta, gamma and theta", greeks),
        sure_subtable("Vega", vegas),
        *(_trades(rows, headings[name]) for name, rows in positions.groupby("claim", sort=False)),
    ]
    subtables = [subtable for subtable in subtables if subtable.rows]
    notes = ["The bounds are the lower and the upper price. A dash stands where none is known."]
    on_mesh = [
        "Leg by leg, each leg is priced alone under its own worst volatility, and the prices are "
        "added. Pricing them together narrows that range by the amounts saved. Black–Scholes "
        "takes the middle of the band.",
        "Theta is the change of a price per year. The low and the high vega are its derivatives "
        "in the two ends of the band. With two assets, the Greeks are those in the first.",
        "A number without an error estimate beside it is rounded to the digits that its own "
        f"estimate leaves sure. {UNKNOWN} stands where none is.",
    ]
    notes += on_mesh if len(simulated(prices)) < len(prices) else []
    if len(simulated(prices)):
        notes.append(
            "A simulated price is that of one policy, so it is an inner bound: the true prices lie "
            "further apart, and a seller who charges the upper one may still lose. Its error "
            "estimate is made of the standard error, the effect of halving the time step, and the "
            "gain of the last two rounds of learning. Delta is that in the first asset."
        )
    if len(positions):
        notes.append(
            "Positions are in units of the asset: + is bought at the ask, and − sold at the bid. "
            "The book's buyer takes those of the lower price, and its seller those of the upper."
        )
    return Table("Prices under uncertain volatility", subtables, notes, stubs=1)


def _simulated(prices: pd.DataFrame, bound: str, headings: dict[str, str]) -> Subtable:
    columns = {
        "best constant": ("best_constant", ".5g"),
        "standard error": ("sampling_error", ".1e"),
        "step effect": ("step_effect", ".1e"),
        "last gain": ("policy_gain", ".1e"),
    }
    rows = [
        [
            headings[row["claim"]],
            cell(row[bound], ".5g"),
            *(cell(row[f"{name}_{bound}"], form) for name, form in columns.values()),
            f"{row[f'delta_{bound}']:.3g} ± {row['delta_error']:.1g}",
        ]
        for row in prices.to_dict("records")
    ]
    return Subtable(f"Simulated {bound} prices", ["claim", "price", *columns, "delta"], rows)


def _trades(positions: pd.DataFrame, claim: str) -> Subtable:
    rows: dict[str, list[str]] = {}
    for trade in positions.sort_values(["maturity", "strike"]).itertuples():
        row = rows.setdefault(trade.label, [trade.label, "0", "0"])
        row[1 if trade.bound == "lower" else 2] = f"{trade.quantity:+,.12g}"
    header = ["listed option", "for the lower price", "for the upper price"]
    return Subtable(joined(["Positions: ", claim]), header, list(rows.values()))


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
