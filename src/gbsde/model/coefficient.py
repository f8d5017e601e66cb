"""One scalar function of a problem, whether it was given as a number, a formula or a callable."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gbsde.model.errors import ConvergenceError, InputError, under
from gbsde.model.formulas.formula import Formula, Scope

Function = float | str | Callable[..., Any]
Points = Sequence[np.ndarray]  # one array per axis; they broadcast against each other


def axis_names(dimension: int, letter: str = "x") -> tuple[str, ...]:
    return (letter,) if dimension == 1 else tuple(f"{letter}{i + 1}" for i in range(dimension))


class Coefficient:
    """A function of those of t, x and y that `arguments` lists, such as "tx". S may stand for x.

    `uses` tells which of them it may depend on, and `constant` is its value if none.
    """

    def __init__(
        self, value: Function, key: tuple[Any, ...], arguments: str, dimension: int, scope: Scope
    ) -> None:
        self._key = key
        self._arguments = arguments
        self._function: Callable[..., Any]
        with under(*key):
            if callable(value):
                check_signature(value, arguments)
                self._function, self.identity = value, repr(id(value))
                self.uses, self.constant = set(arguments), None
            else:
                names = {a: axis_names(dimension, a) if a in "xS" else (a,) for a in arguments}
                text = value if isinstance(value, str) else repr(scope.number(value))
                formula = Formula(text, [n for a in arguments for n in names[a]], scope)
                self._function, self.identity = formula, formula.key
                self.uses, self.constant = {name[0] for name in formula.uses}, formula.constant

    @property
    def is_formula(self) -> bool:
        return isinstance(self._function, Formula)

    @property
    def is_zero(self) -> bool:
        return self.constant == 0

    def _variables(self, t: Any, x: Points, y: Any) -> list[Any]:
        spread = {"t": (t,), "x": x, "S": x, "y": (y,)}
        return [value for a in self._arguments for value in spread[a]]

    def on(self, x: Points) -> Callable[[Any, Any], Any]:
        """The function of t and y at fixed points. Terms in x alone are computed once."""
        formula = self._function
        if not isinstance(formula, Formula):
            return lambda t, y: self(t, x, y)
        known = formula.settle(*self._variables(None, x, None))

        def function(t: Any, y: Any) -> Any:
            values = formula(*self._variables(t, x, y), known=known)
            return values if np.isfinite(values).all() else self(t, x, y)

        return function

    def unchecked(self, t: Any, x: Points, y: Any = None) -> Any:
        """The values, which broadcast against the arguments and may be NaN or infinite."""
        if self.is_formula:
            return self._function(*self._variables(t, x, y))
        arrays = np.broadcast_arrays(*x, 0.0 if y is None else y)
        try:
            values = self._call(t, arrays)
            if values.shape != arrays[0].shape:
                self._check_pointwise(t, arrays, values)
            return np.broadcast_to(values, arrays[0].shape)
        except InputError:
            raise
        except (TypeError, ValueError, IndexError) as error:
            message = (
                f"the callable must take NumPy arrays and give a real value per point: {error}"
            )
            raise InputError(message, *self._key) from error

    def _call(self, t: Any, arrays: Sequence[np.ndarray]) -> np.ndarray:
        *x, y = arrays
        point = x[0] if len(x) == 1 else np.stack(x)
        given = {"t": t, "x": point, "S": point, "y": y}
        values = np.asarray(self._function(*[given[a] for a in self._arguments]))
        return values.astype(float, casting="same_kind")

    def _check_pointwise(self, t: Any, arrays: Sequence[np.ndarray], values: np.ndarray) -> None:
        """One value for many points is right for a constant, and wrong for a reduction."""
        spread = np.broadcast_to(values, arrays[0].shape)
        for index in (0, spread.size // 3, spread.size - 1):
            alone = self._call(t, [array.flat[index : index + 1] for array in arrays])
            if not np.array_equal(alone.ravel(), [spread.flat[index]], equal_nan=True):
                raise ValueError("it gave one for many; np.max, for one, should be np.maximum")

    def __call__(self, t: Any, x: Points, y: Any = None) -> Any:
        """The values, all finite, or an error that names a point where they are not."""
        values = self.unchecked(t, x, y)
        if np.isfinite(values).all():
            return values
        values, t, y, *x = np.broadcast_arrays(values, t, 0.0 if y is None else y, *x)
        distance = np.where(np.isfinite(values), np.inf, np.minimum(sum(a**2 for a in x), 1e300))
        index = np.unravel_index(distance.argmin(), distance.shape)
        names = axis_names(len(x), "S" if "S" in self._arguments else "x")
        point = {"t": t, **dict(zip(names, x, strict=True)), "y": y}
        place = ", ".join(
            f"{name} = {value[index]:.4g}" for name, value in point.items() if name[0] in self.uses
        )
        if "y" in self.uses and np.isinf(values[index]) and abs(y[index]) > 1e20:
            raise ConvergenceError(f"the solution blows up near t = {t[index]:.4g} ({place})")
        raise InputError(
            f"is {values[index]} at {place}; it must be finite wherever the solution can go",
            *self._key,
        )


def check_signature(function: Callable[..., Any], arguments: Sequence[str]) -> None:
    try:
        inspect.signature(function).bind(*arguments)
    except ValueError:
        return  # some built-in functions have no signature to check
    except TypeError:
        raise InputError(f"a callable here takes ({', '.join(arguments)})") from None
