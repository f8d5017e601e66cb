"""Vectors, matrices and tensors of functions, kept as their distinct nonzero entries."""

from collections.abc import Callable
from functools import wraps
from math import prod
from typing import Any, NamedTuple

import numpy as np

from gbsde.errors import LimitError, under
from gbsde.formulas.formula import Scope, entries, is_list
from gbsde.model.coefficient import Coefficient

MAX_ENTRIES = 2**16  # of a tensor other than 0
_MAX_MASKED = 2**24  # its entries times the distinct ones, since each of those keeps a mask


class Axes(NamedTuple):
    """How many the state X has, and how many the noise B."""

    state: int
    noise: int


class Term(NamedTuple):
    """A part of a sum over i and j: `coefficient` in every entry where `mask` is 1."""

    coefficient: Coefficient
    mask: np.ndarray


def read_terms(
    value: Any, key: str, arguments: str, shape: tuple[int, ...], axes: Axes, scope: Scope
) -> list[Term]:
    """A tensor of that shape, whose entries are functions of `arguments`, such as "tx"."""

    def read(entry: Any, *path: str | int) -> Coefficient:
        return Coefficient(entry, path, arguments, axes.state, scope, noise_dimension=axes.noise)

    is_zero = not is_list(value) and str(value).strip() in ("0", "0.0")
    if prod(shape) > MAX_ENTRIES and not is_zero:
        raise LimitError(f"has {prod(shape):,} entries; the limit is {MAX_ENTRIES:,}", key)
    given: list[tuple[tuple[int, ...], Any]]
    with under(key):
        if prod(shape) == 1 and not is_list(value):
            given = [((), value)]
        elif callable(value):
            read(value)  # checks its signature
            given = [(index, _entry_of(value, index)) for index in np.ndindex(shape)]
        elif is_zero:
            given = []
        else:
            given = entries(value, shape)
    terms: dict[str, Term] = {}
    by_text: dict[str, Coefficient] = {}  # most entries of a large tensor repeat
    for index, entry in given:
        text = repr(entry)  # that of a function has its address
        if text not in by_text:
            by_text[text] = read(entry, key, *index)
        coefficient = by_text[text]
        if coefficient.is_zero:
            continue
        if coefficient.identity not in terms:
            if len(terms) == (most := _MAX_MASKED // prod(shape)):
                raise LimitError(
                    f"has {prod(shape):,} entries, so at most {most:,} may differ", key
                )
            terms[coefficient.identity] = Term(coefficient, np.zeros(shape))
        terms[coefficient.identity].mask[index] = 1
    return list(terms.values())


def _entry_of(function: Callable[..., Any], index: tuple[int, ...]) -> Callable[..., Any]:
    @wraps(function, assigned=(), updated=())  # so that it shows the same signature
    def entry(*arguments: Any, **named: Any) -> Any:
        value = function(*arguments, **named)
        for i in index:
            value = value[i]
        return value

    return entry
