"""Seeded books of made-up options on one asset, which mix every term. Tests run them too."""

from math import exp, sqrt
from typing import Any, NamedTuple

import numpy as np

import gbsde

YEAR = 365
PAYOFFS = {"call": "max(S - {!r}, 0)", "put": "max({!r} - S, 0)", "digital": "S > {!r}"}


class Option(NamedTuple):
    """Times are in days. `american` is the first day of exercise; barriers are as for a Leg."""

    kind: str
    strike: float
    days: int
    quantity: float = 1.0
    american: int | None = None
    bermudan: tuple[int, ...] = ()
    knock_out: dict[str, float] | None = None
    knock_in: dict[str, float] | None = None

    def leg(self) -> dict[str, Any]:
        terms: dict[str, Any] = {"knock_out": self.knock_out, "knock_in": self.knock_in}
        if self.american is not None:
            terms |= {"exercise": "american", "exercise_from": self.american / YEAR or None}
        elif self.bermudan:
            terms["exercise"] = [day / YEAR for day in self.bermudan]
        payoff = PAYOFFS[self.kind].format(self.strike)
        terms |= {"payoff": payoff, "maturity": self.days / YEAR, "quantity": self.quantity}
        return {key: value for key, value in terms.items() if value is not None}


class Book(NamedTuple):
    """As a Claim, but a curve of zero rates and the cash dividends are by day."""

    options: list[Option]
    spot: float = 100.0
    volatility: tuple[Any, Any] = (0.15, 0.25)
    rate: float | dict[int, float] = 0.0
    dividend: float = 0.0
    borrow_rate: float | None = None
    cash_dividends: dict[int, Any] | None = None

    def claim(self) -> gbsde.Claim:
        market = self._asdict()
        for key, value in market.items():
            if isinstance(value, dict):
                market[key] = {day / YEAR: entry for day, entry in value.items()}
        return gbsde.Claim(legs=[option.leg() for option in market.pop("options")], **market)

    def features(self) -> str:
        """In a few words, to tell one book from another in a list."""
        low, high = self.volatility
        found = {
            "formulas": isinstance(high, str),
            "certain": low == high,
            "from 0": low == 0,
            "curve": isinstance(self.rate, dict),
            "borrowing": self.borrow_rate,
            "dividends": self.cash_dividends,
            "American": any(o.american is not None for o in self.options),
            "Bermudan": any(o.bermudan for o in self.options),
            "knock-out": any(o.knock_out for o in self.options),
            "knock-in": any(o.knock_in for o in self.options),
            "digital": any(o.kind == "digital" for o in self.options),
        }
        return ", ".join(name for name, present in found.items() if present)


def random_book(seed: int) -> Book:
    """One to four options. Every fourth book has one volatility, one rate and no cash dividend."""
    rng = np.random.default_rng(seed)
    spot = _rounded(10 ** rng.uniform(-2.3, 9)) if rng.random() < 0.3 else 100.0
    days, high = int(10 ** rng.uniform(1, 3.4)), _rounded(rng.uniform(0.08, 0.6))
    rate = _rounded(rng.uniform(-0.02, 0.08))
    dividend = _rounded(rng.uniform(0, 0.06)) if rng.random() < 0.4 else 0.0
    later = [days] + [days if rng.random() < 0.5 else _day(rng, days) + 1 for _ in range(3)]
    options = [_option(rng, spot, high, day) for day in later[: rng.integers(1, 5)]]
    book = Book(options, spot, (high, high), rate, dividend)
    if seed % 4 == 0:
        return book

    low = 0.0 if rng.random() < 0.1 else _rounded(high * rng.uniform(0.3, 0.95))
    book = book._replace(volatility=(low, high))
    if rng.random() < 0.15:
        shape = rng.choice(
            [
                f"clip(({spot!r} / S)^0.5, 0.5, 2)",
                f"(1 + 0.3 * t / {days / YEAR!r})",
                f"(1 + 0.5 * (t < {_day(rng, days) / YEAR!r}))",
                f"(1 + 0.3 * exp(-t) * tanh(log({spot!r} / S)))",
            ]
        )
        book = book._replace(volatility=(low and f"{low} * {shape}", f"{high} * {shape}"))
    if rng.random() < 0.25:
        knots = sorted({days // 4, days // 2, days})
        book = book._replace(rate={day: _rounded(rate + rng.uniform(0, 0.01)) for day in knots})
    if rng.random() < 0.2:
        book = book._replace(borrow_rate=_rounded(rate + rng.uniform(0.035, 0.07)))
    if rng.random() < 0.3:
        drops = {}
        for _ in range(rng.integers(1, 4)):
            day = options[-1].days if rng.random() < 0.15 else _day(rng, days)
            share = _rounded(rng.uniform(0.002, 0.03))
            drops[day] = f"{share} * S" if rng.random() < 0.3 else _rounded(share * spot)
        book = book._replace(cash_dividends=drops)
    return book


def _option(rng: np.random.Generator, spot: float, volatility: float, days: int) -> Option:
    def level(first: float, last: float) -> float:
        return _rounded(spot * exp(rng.uniform(first, last) * volatility * sqrt(days / YEAR)))

    kind = str(rng.choice(list(PAYOFFS), p=[0.42, 0.46, 0.12]))
    size = _rounded(spot / 10) if kind == "digital" else 1.0
    option = Option(kind, level(-1.3, 1.3), days, float(size * rng.choice([-2, -1, 0.5, 1, 3])))
    barrier = {"below": level(-2, -0.1), "above": level(0.1, 2)}
    barrier.pop(str(rng.choice(["below", "above", "neither"], p=[0.4, 0.4, 0.2])), None)
    if rng.random() < 0.4:
        barrier["rebate"] = _rounded(rng.uniform(0, 0.03) * spot / size)
    style = rng.random()
    if style < 0.25:
        option = option._replace(american=_day(rng, days) if rng.random() < 0.3 else 0)
    elif style < 0.4:
        dates = {_day(rng, days) for _ in range(rng.integers(1, 7))}
        option = option._replace(bermudan=tuple(sorted(dates)))
    elif style < 0.52:
        return option._replace(knock_in=barrier)
    return option._replace(knock_out=barrier) if rng.random() < 0.25 else option


def _day(rng: np.random.Generator, days: int) -> int:
    """After today and before `days`."""
    return int(rng.integers(1, days))


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")
