"""One scalar function of a problem, whether it was given as a number, a formula or a callable."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import copy
from typing import Any

import numpy as np

from gbsde.errors import ConvergenceError, InputError, under
from gbsde.formulas.formula import Formula, Scope
from gbsde.formulas.structure import degree, is_multiple, may_jump

Function = float | str | Callable[..., Any]
Points = Sequence[np.ndarray]  # one array per axis; they broadcast against each other

_EXP_OVERFLOWS = 700  # exp is infinite beyond about this, so such a y or z has blown up
_FARTHEST = 1e300  # caps a squared distance, so that it stays below inf


def axis_names(dimension: int, letter: str = "x") -> tuple[str, ...]:
    return (letter,) if dimension == 1 else tuple(f"{letter}{i + 1}" for i in range(dimension))


class Coefficient:
    """A function of those of t, x, y and z that `arguments` lists, such as "tx". S may stand for x.

    `uses` tells which of them it may depend on, and `constant` is its value if none. `formula` is
    None for a callable. z is a list of arrays, as x is. x has `dimension` entries, and z has
    `noise_dimension`, which is by default the same.
    """

    def __init__(
        self,
        value: Function,
        key: tuple[Any, ...],
        arguments: str,
        dimension: int,
        scope: Scope,
        noise_dimension: int | None = None,
    ) -> None:
        self.key = key
        self._noise_dimension = dimension if noise_dimension is None else noise_dimension
        self.formula: Formula | None = None
        self._function: Callable[..., Any]
        with under(*key):
            if callable(value):
                self._arguments = arguments = _arguments_taken(value, arguments)
                self._function, self.identity = value, repr(id(value))
                self.uses, self.constant = set(arguments), None
                return
            lengths = {"x": dimension, "S": dimension, "z": self._noise_dimension}
            names = {a: _variable_names(a, lengths.get(a, 1), scope) for a in arguments}
            variables = [name for a in arguments for name in names[a]]
            vectors = {a: names[a] for a in arguments if a in lengths and a not in scope}
            text = value if isinstance(value, str) else repr(scope.number(value))
            self._arguments = arguments
            self._function = self.formula = formula = Formula(text, variables, scope, vectors)
            self.identity, self.constant = formula.key, formula.constant
            self.uses = {name[0] for name in formula.uses}

    @property
    def is_formula(self) -> bool:
        return self.formula is not None

    @property
    def is_zero(self) -> bool:
        return self.constant == 0

    @property
    def is_affine_in_unknowns(self) -> bool:
        """Whether a driver is a formula of degree 1 at most in y and z."""
        if self.formula is None:
            return False
        return degree(self.formula, _slots(self.formula, "yz")) <= 1

    @property
    def is_multiple_of_y(self) -> bool:
        """Whether a driver is a formula of the form c(t)·y, as in discounting."""
        if self.formula is None or self.constant is not None:
            return self.is_zero
        return is_multiple(
            self.formula, of=_slots(self.formula, "y"), factor_uses=_slots(self.formula, "t")
        )

    @property
    def is_piecewise_linear(self) -> bool:
        """Whether it is a formula made of straight pieces in all its variables."""
        if self.formula is None:
            return False
        return degree(self.formula, range(len(self.formula.variables)), piecewise=True) <= 1

    @property
    def may_jump(self) -> bool:
        """Whether it is a formula with an operation whose branches do not join."""
        return self.formula is not None and may_jump(self.formula)

    def mirrored(self) -> "Coefficient":
        """-c(t, x, -y, -z)."""
        mirror = copy(self)
        if self.formula is not None:
            mirror._function = mirror.formula = formula = self.formula.mirrored(
                _slots(self.formula, "yz")
            )
            mirror.identity, mirror.constant = formula.key, formula.constant
            return mirror

        def function(*values: Any, **z: Any) -> Any:
            pairs = zip(self._arguments, values, strict=False)  # z comes last, and by name
            given = [-value if name == "y" else value for name, value in pairs]
            return -1.0 * np.asarray(self._function(*given, **{k: -v for k, v in z.items()}))

        mirror._function, mirror.identity = function, f"-{self.identity}"
        return mirror

    def variables(self, t: Any, x: Points, y: Any = None, z: Points | None = None) -> list[Any]:
        """In the order that `formula` takes them."""
        gradient = (None,) * self._noise_dimension if z is None else z
        spread = {"t": (t,), "x": x, "S": x, "y": (y,), "z": gradient}
        return [value for a in self._arguments for value in spread[a]]

    def on(self, x: Points) -> Callable[..., Any]:
        """The function of t, y and z at fixed points. Terms in x alone are computed once."""
        formula = self.formula
        if formula is None:
            return lambda t, y=None, z=None: self(t, x, y, z)
        known = formula.settle(*self.variables(None, x))

        def function(t: Any, y: Any = None, z: Points | None = None) -> Any:
            values = formula(*self.variables(t, x, y, z), known=known)
            return values if np.isfinite(values).all() else self(t, x, y, z)

        return function

    def unchecked(self, t: Any, x: Points, y: Any = None, z: Points | None = None) -> Any:
        """The values, which broadcast against the arguments and may be NaN or infinite.

        t may be a column of times, with an axis of length 1 for each axis of the points.
        """
        if self.formula is not None:
            return self.formula(*self.variables(t, x, y, z))
        gradient: Sequence[Any] = ()
        if "z" in self.uses:
            gradient = [0.0] * self._noise_dimension if z is None else z
        *arrays, _ = np.broadcast_arrays(*x, 0.0 if y is None else y, *gradient, t)
        try:
            if np.ndim(t):  # a callable is promised one time at a call
                values = np.empty(arrays[0].shape)
                for n, time in enumerate(t.ravel().tolist()):
                    values[n] = self._call(time, [array[n] for array in arrays])
                return values
            values = self._call(t, arrays)
            if values.shape != arrays[0].shape and arrays[0].size:
                self._check_pointwise(t, arrays, values)
            return np.broadcast_to(values, arrays[0].shape)
        except InputError:
            raise
        except (TypeError, ValueError, IndexError) as error:
            message = (
                f"the callable must take NumPy arrays and give a real value per point: {error}"
            )
            raise InputError(message, *self.key) from error

    def _call(self, t: Any, arrays: Sequence[np.ndarray]) -> np.ndarray:
        """`arrays` are the entries of x, then y, then the entries of z if the callable takes it."""
        d = len(arrays) - 1 - (self._noise_dimension if "z" in self.uses else 0)
        copies = [array.copy() for array in arrays]  # it may change them in place, as in x -= 1
        x, y, z = copies[:d], copies[d], copies[d + 1 :]
        point = x[0] if d == 1 else np.stack(x)
        given = {"t": t, "x": point, "S": point, "y": y}
        named = {"z": z[0] if len(z) == 1 else np.stack(z)} if len(z) else {}
        values = self._function(*[given[a] for a in self._arguments if a != "z"], **named)
        return np.asarray(values).astype(float, casting="same_kind")

    def _check_pointwise(self, t: Any, arrays: Sequence[np.ndarray], values: np.ndarray) -> None:
        """One value for many points is right for a constant, and wrong for a reduction."""
        spread = np.broadcast_to(values, arrays[0].shape)
        for index in (0, spread.size // 3, spread.size - 1):
            alone = self._call(t, [array.flat[index : index + 1] for array in arrays])
            if not np.array_equal(alone.ravel(), [spread.flat[index]], equal_nan=True):
                raise ValueError("it gave one for many; np.max, for one, should be np.maximum")

    def __call__(self, t: Any, x: Points, y: Any = None, z: Points | None = None) -> Any:
        """The values, all finite, or an error that names a point where they are not."""
        values = self.unchecked(t, x, y, z)
        if np.isfinite(values).all():
            return values
        names = axis_names(len(x), "S" if "S" in self._arguments else "x")
        point = {"t": t, **dict(zip(names, x, strict=True)), "y": 0.0 if y is None else y}
        if z is not None:
            point |= zip(axis_names(len(z), "z"), z, strict=True)
        values, *spread = np.broadcast_arrays(values, *point.values())
        # Of the points at fault, name the nearest to the origin.
        distance = np.minimum(sum(a**2 for a in x), _FARTHEST)
        distance = np.where(np.isfinite(values), np.inf, distance)
        index = np.unravel_index(distance.argmin(), distance.shape)
        at = {name: value[index] for name, value in zip(point, spread, strict=True)}
        place = ", ".join(f"{n} = {value:.4g}" for n, value in at.items() if n[0] in self.uses)
        unknowns = [abs(value) for n, value in at.items() if n[0] in self.uses & {"y", "z"}]
        if np.isinf(values[index]) and max(unknowns, default=0) > _EXP_OVERFLOWS:
            raise ConvergenceError(f"the solution blows up near t = {at['t']:.4g} ({place})")
        raise InputError(
            f"is {values[index]} at {place}; it must be finite wherever the solution can go",
            *self.key,
        )


def _variable_names(letter: str, length: int, scope: Scope) -> list[str]:
    """A file's own z or x4 keeps its meaning: the variable gets a prime, which no formula has."""
    return [f"{name}'" if name in scope.constants else name for name in axis_names(length, letter)]


def _slots(formula: Formula, letters: str) -> list[int]:
    return [slot for slot, name in enumerate(formula.variables) if name[0] in letters]


def _arguments_taken(function: Callable[..., Any], offered: str) -> str:
    """All that are offered, but z only if the callable needs a parameter of that name."""
    plain = offered.replace("z", "")
    try:
        signature = inspect.signature(function)
    except ValueError:
        return plain  # some built-in functions have no signature to check
    with suppress(TypeError):
        signature.bind(*plain)
        return plain
    with suppress(TypeError):
        signature.bind(*plain, z=None)
        if "z" in offered:
            return offered
    forms = " or ".join(f"({', '.join(form)})" for form in dict.fromkeys([plain, offered]))
    raise InputError(f"a callable here takes {forms}")
