"""The correlation, and dividends."""

import re
from typing import Any

import numpy as np

from gbsde.errors import InputError, under
from gbsde.formulas.formula import Scope, entries, is_list
from gbsde.model.coefficient import Coefficient
from gbsde.model.uncertainty import read_correlations
from gbsde.pricing.terms.rates import read_rate
from gbsde.pricing.terms.times import Calendar

_UNUSUAL_YIELD = 0.2  # few assets yield more, and many pay such an amount in cash


def read_correlation(value: Any, assets: int, scope: Scope) -> np.ndarray:
    """One matrix, or the two at the ends of a band."""
    if value is not None and assets == 1:
        raise InputError("needs two assets or more; remove it, or give a list of spots")
    return read_correlations(value, assets, scope, "assets")


def refuse_percentage(value: Any, remedy: str) -> None:
    """Where an amount of money stands, 2% would be read as 0.02."""
    if isinstance(value, str) and re.fullmatch(r"[\d. ]+%", value.strip()):
        raise InputError(f"{value} of what? Write {remedy}")


def read_yields(value: Any, assets: int, calendar: Calendar) -> np.ndarray:
    """The continuous dividend yield of each asset."""
    yields = []
    for _, given in entries(value if is_list(value) else [value] * assets, (assets,)):
        yields.append(read_rate(given, calendar.scope))
        if yields[-1] > _UNUSUAL_YIELD and "%" not in str(given):
            calendar.notes.append(
                f"The dividend {yields[-1]:g} is a yield of {100 * yields[-1]:g}% a year. An "
                "amount of money belongs under cash_dividends (--cash-dividends)."
            )
    return np.array(yields)


@np.errstate(all="ignore")
def read_dividends(value: Any, spot: np.ndarray, calendar: Calendar) -> dict[float, Coefficient]:
    """The drops of the price that are still to come, by ex-date."""
    with under("cash_dividends"):
        schedule = calendar.schedule(value, "{2027-03-15: 1.2, 6m: 0.01 * S}")
    drops, past = {}, []
    for time, (key, given) in schedule.items():
        with under("cash_dividends", key):
            refuse_percentage(given, f"an amount, or {given} * S for a share of the price")
        drop = Coefficient(given, ("cash_dividends", key), "S", 1, calendar.scope)
        if np.min(drop(time, [spot])) < 0:
            raise InputError("a dividend must not be negative", "cash_dividends", key)
        if time > 0:
            drops[time] = drop
        else:
            past.append(key)
    if past:
        calendar.notes.append(f"The spot is taken to be after the dividends of {', '.join(past)}.")
    return drops
