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
        if barrier and "rebate" in barrier and book.rate < 0:
            return False
        if (
            barrier
            and _is_double(barrier)
            and not barrier["below"] < option.strike < barrier["above"]
        ):
            return False
    return True


def by_formula(book: Book) -> float:
    """By closed forms, and for American options by Andersen, Lake and Offengenden's iteration."""
    market = process(book)
    return sum(option.quantity * _value(option, market) for option in book.options)


def greeks_by_formula(book: Book) -> tuple[float, float, float]:
    """The price, and delta and gamma by differences of the fourth order."""
    days = min(option.days for option in book.options)
    h = 0.01 * book.spot * book.volatility[1] * sqrt(days / YEAR)
    values = np.array([by_formula(book._replace(spot=book.spot + k * h)) for k in range(-2, 3)])
    delta, gamma = np.array([[1, -8, 0, 8, -1], [-1, 16, -30, 16, -1]]) @ values / 12
    return values[2], delta / h, gamma / h**2


def by_differences(book: Book, steps: int) -> np.ndarray:
    """The price, delta and gamma of one option with no barrier, from QuantLib's own grids.

    They have `steps` and twice as many in time, and are extrapolated, since early exercise leaves
    an error of the first order.
    """
    (option,), drops = book.options, book.cash_dividends or {}
    dividends = ql.DividendVector([TODAY + day for day in drops], list(drops.values()))
    priced, found = ql.VanillaOption(payoff(option), exercise(option)), []
    for count in (steps, 2 * steps):
        grid = count, 1000, 0, ql.FdmSchemeDesc.TrBDF2()
        priced.setPricingEngine(ql.FdBlackScholesVanillaEngine(process(book), dividends, *grid))
        found.append(np.array([priced.NPV(), priced.delta(), priced.gamma()]))
    return option.quantity * (2 * found[1] - found[0])


def _is_double(barrier: dict[str, float]) -> bool:
    return "below" in barrier and "above" in barrier


def _value(option: Option, market: Any) -> float:
    terms, barrier = (payoff(option), exercise(option)), option.knock_out or option.knock_in
    if not barrier:
        engine = ql.AnalyticEuropeanEngine(market)
        if option.american is not None:
            engine = ql.QdFpAmericanEngine(market, ql.QdFpAmericanEngine.highPrecisionScheme())
        return _npv(ql.VanillaOption(*terms), engine)
    rebate = barrier.get("rebate", 0)
    if not _is_double(barrier):
        side, level = ("Down", barrier["below"]) if "below" in barrier else ("Up", barrier["above"])
        kind = getattr(ql.Barrier, side + ("Out" if option.knock_out else "In"))
        return _npv(ql.BarrierOption(kind, level, rebate, *terms), ql.AnalyticBarrierEngine(market))

    kinds, levels = ql.DoubleBarrier, (barrier["below"], barrier["above"], 0)
    kind = kinds.KnockOut if option.knock_out else kinds.KnockIn
    engine = ql.AnalyticDoubleBarrierEngine(market, 12)
    value = _npv(ql.DoubleBarrierOption(kind, *levels, *terms), engine)
    if rebate:  # cash when either level is hit first, or at maturity if neither is
        cash = ql.CashOrNothingPayoff(ql.Option.Call, 0, rebate)
        when = exercise(option._replace(american=0) if option.knock_out else option)
        engine = ql.AnalyticDoubleBarrierBinaryEngine(market)
        for kind in (kinds.KIKO, kinds.KOKI) if option.knock_out else (kinds.KnockOut,):
            value += _npv(ql.DoubleBarrierOption(kind, *levels, cash, when), engine)
    return value


def _npv(instrument: Any, engine: Any) -> float:
    instrument.setPricingEngine(engine)
    return instrument.NPV()
