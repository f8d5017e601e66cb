"""The volatility band, the correlation, and cash dividends."""

import re
from typing import Any

import numpy as np

from gbsde.model.coefficient import Coefficient
from gbsde.model.errors import InputError, under
from gbsde.model.formulas.formula import Scope, entries, is_list
from gbsde.pricing.terms.times import Calendar

MAX_CORRELATION = 0.99
MIN_VOLATILITY = 1e-6  # of an upper end other than 0
REACH = 6  # standard deviations of log S within which formulas are checked

Band = tuple[Coefficient, Coefficient]


def read_volatility(value: Any, spot: np.ndarray, scope: Scope) -> tuple[np.ndarray, Band | None]:
    """Each asset's interval today at the spot, and the band if an end depends on t or S."""
    nested = is_list(value) and any(is_list(entry) for entry in value)
    if len(spot) == 2 and not nested:
        raise InputError("two assets need two intervals, such as [[0.1, 0.2], [0.1, 0.2]]")
    intervals, band = [], None
    for key, given in entries(value, spot.shape) if nested else [((), value)]:
        with under(*key):
            band = _read_band(given, scope)
            if band and len(spot) == 2:
                raise InputError("a formula in t or S is for one asset; with two, give numbers")
            low, high = scope.interval([_today(end, spot) for end in band] if band else given)
            if high > 3 and "%" not in str(given[1] if is_list(given) else given):
                raise InputError(
                    f"{high:g} means {100 * high:g}%; write percentages as fractions, "
                    f"[{low / 100:g}, {high / 100:g}], or with their sign, [{low:g}%, {high:g}%]"
                )
            if low < 0:
                raise InputError("the lower end must not be negative")
            if high < MIN_VOLATILITY and (high > 0 or len(spot) == 2):
                zero = ", or 0 for one asset"
                raise InputError(f"the upper end must be at least {MIN_VOLATILITY:g}{zero}")
        intervals.append((low, high))
    return np.array(intervals), band


def _read_band(given: Any, scope: Scope) -> Band | None:
    ends = entries(given, (2,)) if is_list(given) else [((), given)]
    band = [Coefficient(end, key, "tS", 1, scope) for key, end in ends]
    return (band[0], band[-1]) if any(end.uses for end in band) else None


@np.errstate(all="ignore")
def _today(end: Coefficient, spot: np.ndarray) -> float:
    return float(np.ravel(end(0.0, [spot]))[0])


@np.errstate(all="ignore")
def check_band(band: Band, spot: np.ndarray, horizon: float) -> None:
    """0 ≤ low ≤ high, wherever the price is likely to go."""
    times = np.linspace(0, horizon, 33).tolist()
    spread = max(np.max(band[1](t, [spot])) for t in times) * np.sqrt(horizon)
    z = np.linspace(-REACH, REACH, 97)
    prices = spot * np.exp(spread * z[np.argsort(abs(z))])  # the nearest fault is the one named
    for t in times:
        low, high, _ = np.broadcast_arrays(*(end(t, [prices]) for end in band), prices)
        if (wrong := (low < 0) | (low > high + 1e-12)).any():
            i = wrong.argmax()
            raise InputError(
                f"is [{low[i]:.4g}, {high[i]:.4g}] at t = {t:.4g}, S = {prices[i]:.4g}; keep "
                "0 ≤ low ≤ high wherever the price can go, with max, min or clip"
            )


def middle(band: Band) -> Band:
    """The band shrunk to its middle."""
    low, high = band
    mean = Coefficient(
        lambda t, S: (low.unchecked(t, [S]) + high.unchecked(t, [S])) / 2,
        ("volatility",),
        "tS",
        1,
        Scope(),
    )
    mean.uses = low.uses | high.uses
    return mean, mean


def read_correlation(value: Any, assets: int, scope: Scope) -> tuple[float, float]:
    if value is None:
        return 0.0, 0.0
    if assets == 1:
        raise InputError("needs two assets; remove it, or give two spots")
    low, high = scope.interval(value)
    if max(-low, high) > MAX_CORRELATION:
        raise InputError(
            f"must lie within ±{MAX_CORRELATION}: no grid can follow a correlation of ±1"
        )
    return low, high


def refuse_percentage(value: Any, remedy: str) -> None:
    """Where an amount of money stands, 2% would be read as 0.02."""
    if isinstance(value, str) and re.fullmatch(r"[\d. ]+%", value.strip()):
        raise InputError(f"{value} of what? Write {remedy}")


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
