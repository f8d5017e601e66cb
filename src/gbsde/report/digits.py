"""Numbers written with no more digits than are sure."""

from collections.abc import Sequence
from math import ceil, floor, isfinite, log10

UNKNOWN = "?"

_LARGEST, _SMALLEST, _MOST_DECIMALS = 7, 6, 8  # digits in a column of money


def sure(value: float, error: float, most: int = 5) -> str:
    """Rounded to the first decimal place whose unit covers the error, and to `most` digits.

    A value whose error could not be estimated is not shown at all.
    """
    if not isfinite(error) or not isfinite(value):
        return UNKNOWN
    if not value and not error:
        return "0"
    places = [ceil(log10(error))] if error else []
    if value:
        places.append(floor(log10(abs(value))) - most + 1)
    last = max(places)  # the power of 10 of the last digit
    rounded = round(value, -last)
    if not rounded:
        return "0" if last < -most else f"{0:.{-last}f}" if last <= 0 else UNKNOWN
    digits = floor(log10(abs(rounded))) - last + 1
    return f"{rounded:#.{digits}g}".replace(".e", "e").removesuffix(".")


def money(value: float) -> str:
    (text,) = money_column([value])
    return text.rstrip("0").removesuffix(".") if "." in text and "e" not in text else text


def money_column(values: Sequence[float]) -> list[str]:
    """With separators, and with equally many decimals, so that they align. NaN is left empty.

    The largest gets seven digits, and the smallest at least six.
    """
    powers = [floor(log10(abs(value))) for value in values if value and isfinite(value)]
    decimals = max(_LARGEST - 1 - max(powers), _SMALLEST - 1 - min(powers), 0) if powers else 0
    if decimals > _MOST_DECIMALS:
        return [f"{value:,.{_LARGEST}g}" if isfinite(value) else "" for value in values]
    return [f"{value:,.{decimals}f}" if isfinite(value) else "" for value in values]


def with_separators(text: str) -> str:
    """A result of `sure`, with no exponent if it is large."""
    is_large = text != UNKNOWN and 1000 <= abs(float(text)) < 1e15
    return (
        f"{float(text):,.{0 if 'e' in text else len(text.partition('.')[2])}f}"
        if is_large
        else text
    )
