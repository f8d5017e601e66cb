"""QuantLib's prices of books with one volatility, which share no code with ours."""

from math import sqrt
from typing import Any

import numpy as np
import QuantLib as ql

from benchmarks.random_books import YEAR, Book, Option

TODAY = ql.Date(1, 1, 2030)
_COUNT = ql.Actual365Fixed()


def process(book: Book) -> Any:
    ql.Settings.instance().evaluationDate = TODAY
    if isinstance(book.rate, dict):
        discounts = [np.exp(-rate * day / YEAR) for day, rate in book.rate.items()]
        rates = ql.DiscountCurve([TODAY + day for day in (0, *book.rate)], [1, *discounts], _COUNT)
        rates.enableExtrapolation()
    else:
        rates = ql.FlatForward(TODAY, book.rate, _COUNT)
    return ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(book.spot)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, book.dividend, _COUNT)),
        ql.YieldTermStructureHandle(rates),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(TODAY, ql.NullCalendar(), book.volatility[1], _COUNT)
        ),
    )


def payoff(option: Option) -> Any:
    if option.kind == "digital":
        return ql.CashOrNothingPayoff(ql.Option.Call, option.strike, 1.0)
    side = ql.Option.Call if option.kind == "call" else ql.Option.Put
    return ql.PlainVanillaPayoff(side, option.strike)


def exercise(option: Option) -> Any:
    if option.american is not None:
        return ql.AmericanExercise(TODAY + option.american, TODAY + option.days)
    if option.bermudan:
        return ql.BermudanExercise([TODAY + day for day in (*option.bermudan, option.days)])
    return ql.EuropeanExercise(TODAY + option.days)


def has_formula(book: Book) -> bool:
    """Whether `by_formula` can price the book."""
    if book.volatility[0] != book.volatility[1] or book.borrow_rate or book.cash_dividends:
        return False
    for option in book.options:
        barrier, early = option.knock_out or option.knock_in, option.american is not None
        if not (barrier or early or option.bermudan):
            continue
        if option.bermudan or option.kind == "digital" or isinstance(book.rate, dict):
            return False
        if early and (barrier or option.american or book.rate < 0):
            return False
        if barrier and "below" in barrier and "above" in barrier:
            inside = barrier["below"] < option.strike < barrier["above"]
            if "rebate" in barrier or not inside:
                return False
        elif barrier and "rebate" in barrier and book.rate < 0:
            return False
    return True


def by_formula(book: Book) -> float:
    """By closed forms, and for American options by Andersen, Lake and Offengenden's iteration."""
    market = process(book)
    return sum(option.quantity * _priced(option, market).NPV() for option in book.options)


def greeks_by_formula(book: Book) -> tuple[float, float, float]:
    """The price, and delta and gamma by differences of the fourth order."""
    days = min(option.days for option in book.options)
    h = 0.01 * book.spot * book.volatility[1] * sqrt(days / YEAR)
    values = np.array([by_formula(book._replace(spot=book.spot + k * h)) for k in range(-2, 3)])
    delta, gamma = np.array([[1, -8, 0, 8, -1], [-1, 16, -30, 16, -1]]) @ values / 12
    return values[2], delta / h, gamma / h**2


def _priced(option: Option, market: Any) -> Any:
    terms, barrier = (payoff(option), exercise(option)), option.knock_out or option.knock_in
    if not barrier:
        priced, engine = ql.VanillaOption(*terms), ql.AnalyticEuropeanEngine(market)
        if option.american is not None:
            engine = ql.QdFpAmericanEngine(market, ql.QdFpAmericanEngine.highPrecisionScheme())
    elif "below" in barrier and "above" in barrier:
        kind = ql.DoubleBarrier.KnockOut if option.knock_out else ql.DoubleBarrier.KnockIn
        priced = ql.DoubleBarrierOption(kind, barrier["below"], barrier["above"], 0, *terms)
        engine = ql.AnalyticDoubleBarrierEngine(market, 12)
    else:
        side, level = ("Down", barrier["below"]) if "below" in barrier else ("Up", barrier["above"])
        kind = getattr(ql.Barrier, side + ("Out" if option.knock_out else "In"))
        priced = ql.BarrierOption(kind, level, barrier.get("rebate", 0), *terms)
        engine = ql.AnalyticBarrierEngine(market)
    priced.setPricingEngine(engine)
    return priced
