"""Vectors, matrices and tensors of functions, kept as their distinct nonzero entries."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, NamedTuple

import numpy as np

from gbsde.errors import under
from gbsde.formulas.formula import Scope, entries, is_list
from gbsde.model.coefficient import Coefficient


class Term(NamedTuple):
    """A part of a sum over i and j: `coefficient` in every entry where `mask` is 1."""

    coefficient: Coefficient
    mask: np.ndarray


def read_terms(value: Any, key: str, arguments: str, rank: int, d: int, scope: Scope) -> list[Term]:
    shape = (d,) * rank
    given: list[tuple[tuple[int, ...], Any]]
    with under(key):
        if d == 1 and not is_list(value):
            given = [((), value)]
        elif callable(value):
            Coefficient(value, (), arguments, d, scope)  # checks its signature
            given = [(index, _entry_of(value, index)) for index in np.ndindex(shape)]
        elif not is_list(value) and str(value).strip() in ("0", "0.0"):
            given = []
        else:
            given = entries(value, shape)
    terms: dict[str, Term] = {}
    for index, entry in given:
        coefficient = Coefficient(entry, (key, *index), arguments, d, scope)
        if not coefficient.is_zero:
            term = terms.setdefault(coefficient.identity, Term(coefficient, np.zeros(shape)))
            term.mask[index] = 1
    return list(terms.values())


def assemble(terms: Sequence[Term], t: float, x: Sequence[np.ndarray]) -> Any:
    """The tensor at a list of points, which are its last axis; or 0 if there are no terms."""
    return sum(mask[..., None] * coefficient(t, x) for coefficient, mask in terms)


def _entry_of(function: Callable[..., Any], index: tuple[int, ...]) -> Callable[..., Any]:
    @wraps(function, assigned=(), updated=())  # so that it shows the same signature
    def entry(*arguments: Any, **named: Any) -> Any:
        value = function(*arguments, **named)
        for i in index:
            value = value[i]
        return value

    return entry
