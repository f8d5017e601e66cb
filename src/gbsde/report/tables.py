"""The tables: errors in the paper's layout, rates, the comparison with print, and prices."""

import pandas as pd

from gbsde.report.labels import MISSING, cell, groups, order
from gbsde.report.markup import Block, Table, latex, markdown, markdown_text
from gbsde.report.verdict import verdict
from gbsde.study import published
from gbsde.study.config import Study
from gbsde.study.files import write_text
from gbsde.study.results import Results

_THETAS = ["theta1", "theta2"]
_PER_BLOCK = 7  # values of N that fit across a page
_MARKS = dict(zip(published.VERDICTS, "=≈≠", strict=True))


def write_tables(results: Results) -> None:
    tables = claim_tables(results)
    for study in results.config.studies:
        tables |= study_tables(results, study)
    for name, table in tables.items():
        write_text(results.folder / f"tables/{name}.md", markdown(table))
        write_text(results.folder / f"tables/{name}.tex", latex(table))
    findings = [finding.text for finding in verdict(results)]
    listed = "".join(f"- {markdown_text(text)}\n" for text in findings)
    write_text(results.folder / "tables/verdict.md", f"## Verdict\n\n{listed}")
    write_text(results.folder / "tables/verdict.txt", "".join(f"{text}\n" for text in findings))


def study_tables(results: Results, study: Study) -> dict[str, Table]:
    errors, rates = (results.rows(name, study=study.name) for name in ("errors", "rates"))
    tables = {
        study.name: _errors(study, errors, rates),
        f"{study.name}-rates": _rates(study, rates, exact=errors.against.iloc[0] == "exact"),
    }
    if study.published:
        compared = (results.rows(f"{n}_vs_print", study=study.name) for n in ("errors", "rates"))
        tables[f"{study.name}-vs-print"] = _against_print(study, *compared)
    return tables


def _errors(study: Study, errors: pd.DataFrame, rates: pd.DataFrame) -> Table:
    notes = ["Entries are |Y₀ − Y⁰|. CR is minus the least-squares slope of log error on log N."]
    if errors.against.iloc[0] != "exact":
        notes.append(
            "No exact solution is given, so errors are measured against a finer solve, whose own "
            f"error is at most about {errors.resolution.max():.1e}."
        )
    notes += [f"CR is {note}." for note in dict.fromkeys(rates.note) if note]
    blocks = _by_steps(
        errors.assign(text=[format(error, ".2E") for error in errors.error]),
        rates.assign(text=["undefined" if pd.isna(r) else f"{r:.3f}" for r in rates.rate]),
    )
    return Table(f"{study.heading}: errors and convergence rates", blocks, notes)


def _against_print(study: Study, errors: pd.DataFrame, rates: pd.DataFrame) -> Table:
    blocks = _by_steps(
        errors.assign(text=[f"{r.printed:.2E} {_MARKS[r.verdict]}" for r in errors.itertuples()]),
        rates.assign(text=[f"{r.printed:.3f} {_MARKS[r.verdict]}" for r in rates.itertuples()]),
    )
    key = "Entries are the printed values: = agrees to printed precision, ≈ close, ≠ differs."
    return Table(f"{study.heading}: comparison with print", blocks, [key, published.RULE])


def _by_steps(errors: pd.DataFrame, rates: pd.DataFrame) -> list[Block]:
    """`text` in the paper's layout: a block per σ² and M, a row per θ, a column per N."""
    rate = {label: rows.text.iloc[0] for label, rows in groups(rates, ["sigma2", *_THETAS, "M"])}
    blocks = []
    for title, block in groups(errors, ["sigma2", "M"]):
        steps = sorted(set(block.N))
        for start in range(0, len(steps), _PER_BLOCK):
            shown, rows = steps[start : start + _PER_BLOCK], []
            for label, series in groups(block, ["sigma2", *_THETAS, "M"]):
                text = dict(zip(series.N, series.text, strict=True))
                cells = [text.get(n, MISSING) for n in shown]
                rows.append([*_thetas(series.iloc[0]), *cells, rate.get(label, MISSING)])
            blocks.append(Block(title, ["θ₁", "θ₂", *(f"N = {n}" for n in shown), "CR"], rows))
    return blocks


def _rates(study: Study, rates: pd.DataFrame, exact: bool) -> Table:
    header = ["θ₁", "θ₂", "rate at (0, 0)", "standard error", "rate of the field", "order"]
    blocks = []
    for title, block in groups(rates, ["sigma2", "M"]):
        rows = [
            [
                *_thetas(row),
                *(cell(value, ".3f") for value in (row.rate, row.rate_stderr, row.max_error_rate)),
                order(row.predicted_order),
            ]
            for row in block.itertuples()
        ]
        blocks.append(Block(title, header, rows))
    origin = "the study expects" if study.order else "the theorem guarantees for smooth data"
    where = "over the stored window" + (" and times" if exact else " at t = 0")
    note = f"The field's error is the largest {where}. The order is the one that {origin}."
    return Table(f"{study.heading}: fitted rates", blocks, [note])


def _thetas(row: pd.Series) -> list[str]:
    return [f"{row.theta1:.10g}", f"{row.theta2:.10g}"]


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
    def block(title: str, columns: dict[str, tuple[str, str]]) -> Block:
        rows = [
            [headings[row["claim"]], *(cell(row[name], form) for name, form in columns.values())]
            for row in prices.to_dict("records")
        ]
        return Block(title, ["claim", *columns], rows)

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
    blocks = [block("Bounds", bounds), block("Leg by leg", scale), block("Greeks", greeks)]
    note = "With two assets, the Greeks are those in the first."
    return Table("Prices under uncertain volatility", blocks, [note], stubs=1)


def _hedges(hedges: pd.DataFrame, headings: dict[str, str]) -> Table:
    header = ["volatility", "rebalances", "mean surplus", "rms surplus", "mean shortfall"]
    blocks = []
    for name, block in hedges.groupby("claim", sort=False):
        rows = [
            [r.volatility, str(r.rebalances), *(f"{v:.4g}" for v in (r.mean, r.rms, r.shortfall))]
            for r in block.itertuples()
        ]
        blocks.append(Block(headings[name], header, rows))
    return Table("The hedge of the upper price, on simulated paths", blocks, stubs=1)
