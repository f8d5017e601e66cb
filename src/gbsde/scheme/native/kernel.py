"""Declare a kernel, which is a function for Numba, and call it with arguments that fit.

Compiled code checks no index, so an array of the wrong shape would corrupt the memory. A kernel is
therefore declared with the type and shape of each argument, and every call is checked against that.
The declaration stands with the caller, since the kernel's own module imports Numba, which is slow.
"""

from collections.abc import Callable
from functools import cached_property
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from gbsde.scheme.native.machine_code import Source, is_disabled, load


class Length(NamedTuple):
    """The size of that name plus `extra`. With no name it is `extra` alone."""

    name: str
    extra: int


class Array(NamedTuple):
    dtype: np.dtype
    shape: tuple[Length, ...]


def floats(*shape: str | int) -> Array:
    """Each length is a number, a name such as "nodes", or a sum such as "nodes + 1"."""
    return Array(np.dtype(np.float64), tuple(map(_length, shape)))


def integers(*shape: str | int) -> Array:
    """As `floats`."""
    return Array(np.dtype(np.int64), tuple(map(_length, shape)))


def _length(given: str | int) -> Length:
    if isinstance(given, int):
        return Length("", given)
    name, _, extra = given.partition(" + ")
    return Length(name, int(extra or 0))


class Kernel:
    """The function with that dotted name. Each parameter is an Array, or `int`, `float` or `bool`.

    A kernel allocates nothing and raises nothing. It returns an integer.
    """

    def __init__(self, name: str, /, **parameters: Array | type) -> None:
        self._module, _, self._name = name.rpartition(".")
        self._arrays = {key: kind for key, kind in parameters.items() if isinstance(kind, Array)}
        self._scalars = {key: kind for key, kind in parameters.items() if isinstance(kind, type)}

    def __call__(self, **arguments: Any) -> int:
        sizes = self._checked_sizes(arguments)
        if is_disabled():
            return self._function(**arguments)
        scalars = [kind(arguments[key]) for key, kind in self._scalars.items()]
        addresses = [arguments[key].ctypes.data for key in self._arrays]
        return load(self._source)(*sizes, *scalars, *addresses)

    def _checked_sizes(self, arguments: dict[str, Any]) -> list[int]:
        """The named sizes, in the order in which they first appear."""
        sizes = {"": 0}
        for key, (dtype, shape) in self._arrays.items():
            array = arguments[key]
            if array.dtype != dtype or array.ndim != len(shape) or not array.flags.c_contiguous:
                wanted = f"a contiguous {dtype} array with {len(shape)} axes"
                raise TypeError(f"the kernel {self._name} takes {key} as {wanted}")
            for (name, extra), length in zip(shape, array.shape, strict=True):
                expected = sizes.setdefault(name, length - extra) + extra
                if length != expected:
                    raise ValueError(
                        f"the kernel {self._name} got {key} with the shape {array.shape}, "
                        f"where a length of {expected} belongs"
                    )
        return list(sizes.values())[1:]

    @cached_property
    def _function(self) -> Callable[..., Any]:
        return getattr(import_module(self._module), self._name)

    @cached_property
    def _source(self) -> Source:
        """A C function that views its pointers as arrays of the declared shapes."""
        names = [length.name for array in self._arrays.values() for length in array.shape]
        sizes = {f"size_{name}": "int" for name in names if name}
        types = sizes | {key: kind.__name__ for key, kind in self._scalars.items()}
        types |= {key: f"{array.dtype}*" for key, array in self._arrays.items()}
        arguments = [f"{key}={key}" for key in self._scalars]
        for key, array in self._arrays.items():
            lengths = [f"size_{name} + {k}" if name else str(k) for name, k in array.shape]
            arguments.append(f"{key}=view({key}, ({', '.join(lengths)},))")
        text = f"def entry({', '.join(types)}): return kernel({', '.join(arguments)})"
        return Source(self._module, self._name, text, tuple(types.values()))
