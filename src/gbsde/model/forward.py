"""The forward state X, and the region in which it runs."""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from gbsde.errors import InputError, under
from gbsde.formulas.formula import Scope, entries, is_list
from gbsde.model.coefficient import Coefficient, Function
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


def read_domain(
    domain: Any, boundary: Function | None, x0: tuple[float, ...], scope: Scope
) -> tuple[list[tuple[float, float]] | None, Coefficient | None]:
    """The two ends of each axis, and Y beyond them; or None twice if X never stops."""
    d = len(x0)
    if domain is None:
        if boundary is not None:
            raise InputError("needs a domain, such as 'domain: [0, 150]'", "boundary")
        return None, None
    with under("domain"):
        plain = d == 1 and not (is_list(domain) and len(domain) == 1)
        ends = []
        for key, interval in [((), domain)] if plain else entries(domain, (d,)):
            with under(*key):
                ends.append(_read_ends(interval, scope))
    for (low, high), start in zip(ends, x0, strict=True):
        if not low < start < high:
            message = f"{start:g} must lie strictly inside the domain, from {low:g} to {high:g}"
            raise InputError(message, "x0")
    if not np.isfinite(ends).any():
        return None, None
    if boundary is None:
        raise InputError("needs a boundary: the formula for Y once X leaves it", "domain")
    return ends, Coefficient(boundary, ("boundary",), "tx", d, scope)


def _read_ends(interval: Any, scope: Scope) -> tuple[float, float]:
    given = [None, None] if interval is None else [end for _, end in entries(interval, (2,))]
    low, high = (
        far if str(end).strip().lower() in _OPEN else scope.number(end)
        for end, far in zip(given, (-inf, inf), strict=True)
    )
    if low >= high:
        raise InputError(f"the ends must rise from left to right, unlike [{low:g}, {high:g}]")
    return low, high
