"""Numbers written with no more digits than are sure."""

from math import ceil, floor, isfinite, log10

UNKNOWN = "?"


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
