"""`gbsde price -o`: the results as one row of a CSV file, or as the workflow stores them."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gbsde.errors import InputError

if TYPE_CHECKING:
    from gbsde.pricing.claim import Claim
    from gbsde.pricing.hedging import Hedge
    from gbsde.pricing.prices import Price


def check(path: Path, claim: "Claim") -> None:
    """Before the solve, so that no work is lost."""
    from gbsde.study.files import check_writable

    if path.suffix.lower() not in (".csv", ".nc"):
        raise InputError("must end in .csv or .nc", "--output")
    if path.exists() and any(map(path.samefile, claim.files)):
        raise InputError("is a table that was read; choose another name", "--output")
    check_writable(path)


def options(path: Path, claim: "Claim") -> dict[str, Any]:
    """What `price` must keep for that file."""
    from gbsde.pricing.fields import WINDOW

    return {"window": WINDOW.get(claim.assets)} if path.suffix.lower() == ".nc" else {}


def write(path: Path, found: "Price", trial: "Hedge | None") -> None:
    if path.suffix.lower() == ".nc":
        from gbsde.pipeline.jobs.price_fields import stored
        from gbsde.study import store
        from gbsde.study.fingerprints import software

        variables, attributes = stored(found, trial)
        store.write(path, variables, software("pricing") | attributes)
    else:
        import pandas as pd

        from gbsde.study.csv_files import write_csv

        summary: dict[str, Any] = found.summary() | {"hedge": trial.summary() if trial else []}
        summary["notes"] = " ".join(found.notes)
        write_csv(path, pd.DataFrame([dict(_flat("", summary))]))


def _flat(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """A column for each number, such as vega_upper_2 or positions_upper_1_strike."""
    if isinstance(value, Mapping | list):
        entries = value.items() if isinstance(value, Mapping) else enumerate(value, start=1)
        for key, entry in entries:
            yield from _flat(f"{name}_{key}".lstrip("_"), entry)
    else:
        yield name, value
