"""Check the numbers that steer a solve."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

from gbsde.errors import InputError, LimitError, under
from gbsde.formulas.formula import Scope

MAX_STEPS = 10_000_000


def read_theta(value: Sequence[float]) -> tuple[float, float]:
    theta1, theta2 = Scope().numbers(value, (2,)).tolist()
    if not (0 <= theta1 <= 1 and 0 <= theta2 <= 1):
        raise InputError(f"θ1 and θ2 must lie in [0, 1], not ({theta1:g}, {theta2:g})")
    return theta1 + 0.0, theta2 + 0.0  # no negative zero


def number_text(value: float) -> str:
    """The shortest text that reads back as `value`, as in the names of files."""
    return repr(float(value) + 0.0).removesuffix(".0")


def read_count(value: Any, key: str, limit: int = MAX_STEPS) -> int:
    if isinstance(value, bool) or not isinstance(value, Real) or value < 1 or value % 1 != 0:
        raise InputError(f"expected a whole number from 1 up, not {value!r:.60}", key)
    count: int = int(value)  # type: ignore[call-overload]
    if count > limit:
        memory = min(count, 10**300) * 8 / 2**30
        estimate = f" ({memory:.2g} GiB at one number each)" if memory > 0.05 else ""
        raise LimitError(f"{count:,}{estimate} is beyond the limit of {limit:,}", key)
    return count


def read_seed(value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        raise InputError(f"expected a whole number from 0 up, not {value!r:.60}", "seed")
    return int(value)


def read_positive(value: Any, key: str) -> float:
    with under(key):
        if (number := Scope().number(value)) <= 0:
            raise InputError(f"expected a positive number, not {number:g}")
    return number
