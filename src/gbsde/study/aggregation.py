"""Make the CSV files of a results folder from its fields and priced claims."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gbsde.scheme.simulated import NUMBERS
from gbsde.study import published, store, totals
from gbsde.study.cases import price_path
from gbsde.study.config import ClaimEntry, Config
from gbsde.study.csv_files import read_csv, write_csv
from gbsde.study.errors import Check, measure
from gbsde.study.rates import fit_rates, fit_space_rates, series_keys
from gbsde.study.totals import Contents

PRICE_COLUMNS = [
    *("lower", "upper", "error_estimate", "delta_lower", "delta_upper", "gamma_lower"),
    *("gamma_upper", "legs_lower", "legs_upper", "saving_lower", "saving_upper", "black_scholes"),
]
_FURTHER_COLUMNS = [  # empty where a claim has none
    *("delta_error", "gamma_error", "theta_lower", "theta_upper", "inner_lower", "inner_upper"),
    *("hedged_lower", "hedged_upper", "hedged_error", "theta_error", "comparison_error"),
]
# Only where some claim is simulated
_SIMULATED_COLUMNS = ["kind", *(f"{n}_{bound}" for n in NUMBERS for bound in ("lower", "upper"))]
_POSITION_COLUMNS = ["claim", "bound", "type", "strike", "maturity", "quantity", "price", "label"]


def aggregate(folder: Path, config: Config, check: Check = lambda *_: None) -> None:
    """`check` sees each field before it counts."""
    if config.studies:
        errors = pd.DataFrame([row for s in config.studies for row in measure(folder, s, check)])
        # Times differ from run to run, so they have a file of their own.
        _write(folder, "timings", [errors[[*series_keys(errors), "N", "cpu_seconds"]]])
        _write(folder, "errors", [errors.drop(columns="cpu_seconds")])
        _write(folder, "rates", [fit_rates(errors)])
        if errors.dx.notna().any():
            _write(folder, "space_rates", [fit_space_rates(errors)])
    # Read whole, so that damage shows here, though only the attributes are kept.
    stored = [(claim, store.read(folder / price_path(claim))[1]) for claim in config.claims]
    _write(folder, "prices", [_price_row(claim, attributes) for claim, attributes in stored])
    if stored:
        trades = [row for claim, attributes in stored for row in _positions(claim, attributes)]
        _write(folder, "positions", [pd.DataFrame(trades, columns=_POSITION_COLUMNS)])
    _write(folder, "hedges", [_hedge_rows(c, a["hedge"]) for c, a in stored if c.hedge])


def add_up(folder: Path, portfolios: Mapping[str, Contents]) -> None:
    parts = [(totals.underlyings(folder, name, own), own) for name, own in portfolios.items()]
    _write(folder, "underlyings", [rows for rows, _ in parts])
    _write(folder, "totals", [totals.total(*pair) for pair in parts])


def compare(folder: Path, config: Config) -> None:
    errors, rates = (read_csv(folder / f"tables/{name}.csv") for name in ("errors", "rates"))
    cells, series, others = [], [], []
    for study in config.studies:
        own = errors[errors.study == study.name]
        if study.published:
            printed = published.read_published(Path(study.published))
            cells.append(published.compare_errors(study, own, printed))
            series.append(published.compare_rates(rates[rates.study == study.name], own, printed))
        if study.independent:
            other = published.read_independent(Path(study.independent))
            others.append(published.compare_independent(own, other))
    _write(folder, "errors_vs_print", cells)
    _write(folder, "rates_vs_print", series)
    _write(folder, "errors_vs_independent", others)


def _write(folder: Path, name: str, parts: list[pd.DataFrame]) -> None:
    if parts:
        write_csv(folder / f"tables/{name}.csv", pd.concat(parts, ignore_index=True))


def _price_row(claim: ClaimEntry, attributes: dict[str, Any]) -> pd.DataFrame:
    """With several assets, the Greeks are those in the first. A simulation has only delta."""
    row = {name: np.ravel(attributes.get(name, np.nan))[0] for name in PRICE_COLUMNS}
    row |= {"known_lower": claim.known_lower, "known_upper": claim.known_upper}
    row |= {name: attributes.get(name) for name in _FURTHER_COLUMNS}
    row |= {name: getattr(claim, name) for name in ("known_hedged_lower", "known_hedged_upper")}
    for bound in ("lower", "upper"):
        for suffix in ("", "_error"):
            low, high, *_ = attributes.get(f"vega_{bound}{suffix}", (None, None))
            row |= {f"vega_{bound}_low{suffix}": low, f"vega_{bound}_high{suffix}": high}
    notes = " ".join(json.loads(attributes.get("notes", "[]")))
    frame = pd.DataFrame([row], dtype=float).assign(claim=claim.name, notes=notes)
    simulated = {name: attributes[name] for name in _SIMULATED_COLUMNS if name in attributes}
    return frame[["claim", *row, "notes"]].assign(**simulated)


def _positions(claim: ClaimEntry, attributes: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        {"claim": claim.name, "bound": bound, **position}
        for bound in ("lower", "upper")
        for position in json.loads(attributes.get(f"positions_{bound}", "[]"))
    ]


def _hedge_rows(claim: ClaimEntry, summary: str) -> pd.DataFrame:
    return pd.DataFrame([{"claim": claim.name, **row} for row in json.loads(summary)])
