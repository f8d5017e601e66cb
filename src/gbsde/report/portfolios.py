"""What the report says of portfolios."""

import pandas as pd

from gbsde.report.digits import money
from gbsde.report.findings import Finding
from gbsde.report.labels import counted
from gbsde.report.markup import Table
from gbsde.report.price_tables import MONEY, of_columns
from gbsde.study.config import PortfolioEntry
from gbsde.study.results import Results

_COLUMNS = {
    "positions": ("legs", ",.0f"),
    "spot": ("spot", MONEY),
    "low volatility": ("volatility_low", ".1%"),
    "high volatility": ("volatility_high", ".1%"),
    "lower": ("lower", MONEY),
    "upper": ("upper", MONEY),
    "error estimate": ("error_estimate", ".1e"),
}
_ADDED = ["legs", "lower", "upper", "error_estimate"]


def total(results: Results, portfolio: PortfolioEntry) -> Finding:
    row = results.rows("totals", portfolio=portfolio.name).iloc[0]
    if row.missing:
        return Finding(
            False,
            f"The total of {portfolio.heading} is incomplete: {row.missing} could not be priced.",
        )
    return Finding(
        True,
        f"Over {counted(int(row.underlyings), 'underlying')}, {portfolio.heading} is worth from "
        f"{money(row.lower)} to {money(row.upper)}, each ± {row.error_estimate:.1e}.",
    )


def portfolio_table(results: Results) -> Table:
    subtables = []
    for portfolio in results.config.portfolios:
        parts = results.rows("underlyings", portfolio=portfolio.name)
        whole = results.rows("totals", portfolio=portfolio.name).iloc[0]
        added = parts[_ADDED][parts.failure == ""].sum(min_count=1)
        rows = pd.concat([parts, added.to_frame().T], ignore_index=True)
        names = [*parts.underlying, "incomplete total" if whole.missing else "total"]
        said = (("could not be priced: ", parts.failure), ("has a note. ", parts.notes))
        notes = [
            f"{name} {lead}{text}"
            for lead, texts in said
            for name, text in zip(parts.underlying, texts, strict=True)
            if text
        ]
        subtable = of_columns(portfolio.heading, "underlying", names, rows, _COLUMNS)
        subtables.append(subtable._replace(notes=[*notes, *filter(None, [whole.notes])]))
    note = (
        "Each underlying has its own volatility, which moves within its band whatever the others "
        "do. So the prices of a portfolio are the sums of theirs."
    )
    return Table("Portfolios", subtables, [note], stubs=1)
