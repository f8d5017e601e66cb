"""The forward state X, and the region in which it runs."""

from collections.abc import Mapping
from math import inf
from typing import Any, NamedTuple

import numpy as np

from gbsde.errors import InputError, Key, under
from gbsde.formulas.formula import Scope, entries, is_list
from gbsde.model.coefficient import Coefficient, Points
from gbsde.model.terms import Axes, Term, read_terms

_OPEN = {"null", "none", "inf", "+inf", "-inf", ".inf", "-.inf", "infinity", "-infinity"}


class Forward(NamedTuple):
    """dX = drift dt + Σ h^ij d<B^i,B^j> + diffusion dB. No `diffusion` means the identity."""

    drift: list[Term]
    h: list[Term]
    diffusion: list[Term] | None

    @property
    def is_brownian(self) -> bool:
        """Whether X is x0 + B."""
        return not self.drift and not self.h and self.diffusion is None

    @property
    def terms(self) -> list[Term]:
        return [*self.drift, *self.h, *(self.diffusion or ())]


def read_forward(drift: Any, h: Any, diffusion: Any, axes: Axes, scope: Scope) -> Forward:
    n, d = axes
    sigma = None
    if diffusion is not None:
        sigma = read_terms(diffusion, "diffusion", "tx", (n, d), axes, scope)
        has_only_ones = all(term.coefficient.constant == 1 for term in sigma)
        if has_only_ones and np.array_equal(sum(term.mask for term in sigma), np.eye(n)):
            sigma = None
    elif n != d:
        message = f"is missing: a state with {n} axes and a noise with {d} need {n}×{d} entries"
        raise InputError(message, "diffusion")
    return Forward(
        drift=read_terms(drift, "drift", "tx", (n,), axes, scope),
        h=read_terms(h, "h", "tx", (d, d, n), axes, scope),
        diffusion=sigma,
    )


def read_start(x0: Any, n: int, scope: Scope) -> tuple[float, ...]:
    """One number stands for all axes."""
    with under("x0"):
        if not is_list(x0):
            return (0.0 if x0 is None else scope.number(x0) + 0.0,) * n
        return tuple(scope.numbers(x0, (n,)).tolist())


class Stop(NamedTuple):
    """Y is `value` once X is at or beyond the `ends` of any axis."""

    value: Coefficient
    ends: list[tuple[float, float]]

    def applies(self, x: Points) -> np.ndarray:
        pairs = zip(x, self.ends, strict=False)  # path variables may follow the axes
        return np.any([(axis <= low) | (axis >= high) for axis, (low, high) in pairs], axis=0)


class Reflection(NamedTuple):
    """X is reflected at the end `position`, on the left (`side` -1) or the right (1).

    There u_x = derivative(t, x, y).
    """

    side: int
    position: float
    derivative: Coefficient


class Region(NamedTuple):
    """The two ends of each axis, or None if X runs freely; and what happens there."""

    domain: list[tuple[float, float]] | None
    stops: list[Stop]
    reflections: list[Reflection]


def read_region(domain: Any, boundary: Any, x0: tuple[float, ...], scope: Scope) -> Region:
    d = len(x0)
    if domain is None:
        if boundary is not None:
            raise InputError("needs a domain, such as 'domain: [0, 150]'", "boundary")
        return Region(None, [], [])
    with under("domain"):
        plain = d == 1 and not (is_list(domain) and len(domain) == 1)
        ends = []
        for key, interval in [((), domain)] if plain else entries(domain, (d,)):
            with under(*key):
                ends.append(_read_ends(interval, scope))
    if not np.isfinite(ends).any():
        return Region(None, [], [])
    if boundary is None:
        raise InputError("needs a boundary: the formula for Y once X leaves it", "domain")
    if is_list(boundary) or isinstance(boundary, Mapping):
        region = _read_each_end(boundary, ends, scope)
    else:
        region = Region(
            ends, [Stop(Coefficient(boundary, ("boundary",), "tx", d, scope), ends)], []
        )
    for (low, high), start in zip(ends, x0, strict=True):
        is_reflected = any(start == reflection.position for reflection in region.reflections)
        if not (low < start < high or is_reflected):
            message = f"{start:g} must lie strictly inside the domain, from {low:g} to {high:g}"
            raise InputError(message, "x0")
    return region


def _read_each_end(boundary: Any, ends: list[tuple[float, float]], scope: Scope) -> Region:
    if len(ends) > 1:
        raise InputError("can reflect, or differ by end, in one dimension only", "boundary")
    with under("boundary"):
        given = entries(boundary, (2,)) if is_list(boundary) else [((), boundary)] * 2
    region = Region(ends, [], [])
    for side, position, (index, entry) in zip((-1, 1), ends[0], given, strict=True):
        key: Key = ("boundary", *index)
        if np.isinf(position):
            if index and str(entry).strip().lower() not in _OPEN:
                raise InputError("is for an open end of the domain; write null", *key)
        elif not isinstance(entry, Mapping):
            beyond = [(position, inf) if side < 0 else (-inf, position)]
            region.stops.append(Stop(Coefficient(entry, key, "tx", 1, scope), beyond))
        elif [str(name).strip().lower() for name in entry] == ["derivative"]:
            (value,) = entry.values()
            derivative = Coefficient(value, (*key, "derivative"), "txy", 1, scope)
            region.reflections.append(Reflection(side, position, derivative))
        else:
            raise InputError("expected a value of Y, or {derivative: …} for a reflecting end", *key)
    return region


def _read_ends(interval: Any, scope: Scope) -> tuple[float, float]:
    given = [None, None] if interval is None else [end for _, end in entries(interval, (2,))]
    low, high = (
        far if str(end).strip().lower() in _OPEN else scope.number(end)
        for end, far in zip(given, (-inf, inf), strict=True)
    )
    if low >= high:
        raise InputError(f"the ends must rise from left to right, unlike [{low:g}, {high:g}]")
    return low, high
