"""Years, tenors and dates, all as years from the valuation date."""

import datetime
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from gbsde.errors import InputError, under
from gbsde.files.dates import Order, is_part_of_date, read_date
from gbsde.formulas.formula import Number, Scope

Time = Number | datetime.date | datetime.timedelta

MAX_YEARS = 1000
MAX_DATES = 1000  # in a curve, a list of dividends, or a leg's exercise dates

_MIN_YEARS = 1e-9  # 0.03 seconds, which nobody means as a maturity
_SLIP_DAYS = 7  # unequal months, and the leap days of a decade or so
_MAX_TENOR = 40  # characters; longer text would only slow the pattern
_YEARS = {"d": 1 / 365, "w": 7 / 365, "m": 1 / 12, "y": 1.0}
_TERM = r"(\d+(?:\.\d*)?|\.\d+) *(d(?:ays?)?|w(?:ks?|eeks?)?|m(?:os?|onths?)?|y(?:rs?|ears?)?) *"
_TENOR = re.compile(f"(?:{_TERM})+")
# What could be part of a date, but is far more often years: 1/8, 3/4, 6/12, 13.05.
_USUAL_YEARS = re.compile(r"1/(?:[2-9]|10)|(?:[1-9]|1[0-2])/(?:[234]|12)|[1-9]\d?\.\d+")
_MONTHS = re.compile(r"[1-9]\d/12")


class Calendar:
    """Reads times. A day is 1/365 of a year, and a month 1/12.

    `notes` gathers what is assumed while a claim is read.
    """

    def __init__(self, valuation_date: Any, scope: Scope) -> None:
        self.scope = scope
        self.notes: list[str] = []
        with under("valuation_date"):
            self.today = None if valuation_date is None else self._read_date(valuation_date)
            if self.today is None and valuation_date is not None:
                raise InputError(f"expected a date such as 2027-01-04, not {valuation_date!r:.60}")

    def time(self, value: Any, order: Order | None = None) -> float:
        """Negative for a date in the past. Rounded, so that 0.3 and 3 * 0.1 are one time."""
        years = self.years(value, order)
        if years > MAX_YEARS:
            raise InputError(f"expected a time in years, up to {MAX_YEARS}, not {years:g}")
        return float(f"{years:.14g}") + 0.0  # the sum turns -0.0 into 0.0

    def meeting(self, end: float, time: float, period: float) -> float:
        """Months of 1/12 of a year miss a date by a few days, which would lose or add a fixing."""
        days = abs(time - end) * 365
        if self.today and period >= _YEARS["m"] * (1 - 1e-9) and 1e-6 < days <= _SLIP_DAYS:
            self.notes.append(
                "A month is 1/12 of a year, so the last of some regular events was moved by a few "
                "days, onto their end. List the dates to have them exactly."
            )
            return end
        return time

    def skip_past(self) -> None:
        self.notes.append(
            "Events before today are left out; the starts under 'path' must hold what they did."
        )

    def maturity(self, value: Any, order: Order | None = None) -> float:
        """A time that is not past."""
        years = self.time(value, order)
        if years < 0 and (date := self._date(value, order)):
            raise InputError(f"{date} is before the valuation date, {self.today}")
        if years < 0 or 0 < years < _MIN_YEARS:
            raise InputError(f"expected a positive time in years, or 0 for today, not {years:g}")
        return years

    def schedule(self, values: Any, example: str) -> dict[float, tuple[str, Any]]:
        """A mapping by times, in rising order, as {time: (its key as given, its value)}."""
        if not isinstance(values, Mapping) and not hasattr(values, "items"):  # or a pandas Series
            raise InputError(f"expected values by time, such as {example}")
        if len(values) > MAX_DATES:
            raise InputError(f"there are {len(values):,} times; the limit is {MAX_DATES:,}")
        found: dict[float, tuple[str, Any]] = {}
        for key, value in values.items():
            with under(str(key)):
                if (time := self.time(key)) in found:
                    raise InputError(f"is the same time as {found[time][0]}; keep one")
            found[time] = str(key), value
        return dict(sorted(found.items()))

    def years(self, value: Any, order: Order | None = None) -> float:
        """As `time`, but not rounded."""
        if isinstance(value, datetime.timedelta):
            return value / datetime.timedelta(days=365)
        text = value.strip().lower() if isinstance(value, str) else ""
        if len(text) < _MAX_TENOR and _TENOR.fullmatch(text):
            return sum(float(count) * _YEARS[unit[0]] for count, unit in re.findall(_TERM, text))
        if is_part_of_date(text) and not self._is_meant_as_years(text):
            raise InputError(
                f"{text} looks like part of a date: write all of it, as 2027-09-17, "
                "or put spaces around the sign if it is arithmetic"
            )
        if (date := self._date(value, order)) is None:
            return self.scope.number(value)
        if self.today is None:
            raise InputError(
                f"the date {date} needs a valuation_date (--valuation-date) to count from"
            )
        return (date - self.today).days / 365

    def _is_meant_as_years(self, text: str) -> bool:
        """18/12 is 18 months only in a claim with no dates. Spaces mark arithmetic."""
        is_months = self.today is None and _MONTHS.fullmatch(text)
        return bool(is_months or _USUAL_YEARS.fullmatch(text) or re.search(" [-/−] ", text))

    def _date(self, value: Any, order: Order | None) -> datetime.date | None:
        if self.today is None and isinstance(value, str):
            with suppress(InputError):  # with no dates about, 1/2/12 is half a month
                if self.scope.number(value) <= MAX_YEARS:
                    return None
        if isinstance(value, str) and value.strip() in self.scope:  # a name such as mar27
            return None
        return self._read_date(value, order)

    def _read_date(self, value: Any, order: Order | None = None) -> datetime.date | None:
        date = read_date(value, order)
        if date and order is None and date != read_date(value, "month"):
            self.notes.append("Dates with points are read as day.month.year.")
        return date
