"""One scalar function of a problem, whether it was given as a number, a formula or a callable."""

import inspect
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from gbsde.errors import ConvergenceError, InputError, under
from gbsde.formulas.formula import Formula, Scope
from gbsde.formulas.structure import degree, is_multiple, may_bend, may_jump
from gbsde.model.line import Line, Path, line_along

Function = float | str | Callable[..., Any]
Points = Sequence[np.ndarray]  # one array per axis; they broadcast against each other

_EXP_OVERFLOWS = 700  # exp is infinite beyond about this, so such a y or z has blown up
_FARTHEST = 1e300  # caps a squared distance, so that it stays below inf


def axis_names(dimension: int, letter: str = "x") -> tuple[str, ...]:
    return (letter,) if dimension == 1 else tuple(f"{letter}{i + 1}" for i in range(dimension))


class Piece(NamedTuple):
    """One of the user's functions within a payoff, and the point at which it is taken.

    `flag` is the index of a path variable that is 0 once the piece no longer counts.
    """

    function: "Coefficient"
    point: Sequence[Any]
    flag: int | None = None


class Coefficient:
    """A function of those of t, x, y and z that `arguments` lists, such as "tx". S may stand for x.

    `uses` tells which of them it may depend on, and `constant` is its value if none. `formula` is
    None for a callable. z is a list of arrays, as x is. x has `dimension` entries, and z has
    `noise_dimension`, which is by default the same.

    It may also use the scope's path variables, which then follow the entries of x. `reads` has
    their indices, and `uses` has "path" if there are any. A callable gets those that it has
    parameters for.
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
        self.key, self.dimension, self._path = key, dimension, scope.path
        self.noise_dimension = dimension if noise_dimension is None else noise_dimension
        self.formula: Formula | None = None
        self._function: Callable[..., Any]
        with under(*key):
            if callable(value):
                named = _parameters_among(value, scope.path)
                self._arguments = arguments = _arguments_taken(value, arguments, named)
                self._function, self.identity = value, repr(id(value))
                self.constant: float | None = None
                self._note_uses(set(arguments), named)
                return
            lengths = {"x": dimension, "S": dimension, "z": self.noise_dimension}
            names = {a: _variable_names(a, lengths.get(a, 1), scope) for a in arguments}
            variables = [name for a in arguments for name in names[a]]
            vectors = {a: names[a] for a in arguments if a in lengths and a not in scope}
            text = value if isinstance(value, str) else repr(scope.number(value))
            self._arguments = arguments
            formula = Formula(text, [*variables, *scope.path], scope, vectors)
            self._function = self.formula = formula
            self.identity, self.constant = formula.key, formula.constant
            self._note_uses({name[0] for name in formula.uses - scope.path.keys()}, formula.uses)

    def _note_uses(self, letters: set[str], names: Collection[str]) -> None:
        self.reads = [index for index, name in enumerate(self._path) if name in names]
        self.uses = letters | {"path"} if self.reads else letters

    def _slots(self, letters: str) -> list[int]:
        """Of a formula's variables that those letters stand for."""
        names = self.formula.variables if self.formula else ()
        return [k for k, name in enumerate(names) if name[0] in letters and name not in self._path]

    @property
    def uses_time(self) -> bool:
        return "t" in self.uses

    @property
    def uses_state(self) -> bool:
        return not self.uses.isdisjoint({"x", "S", "path"})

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
        return degree(self.formula, self._slots("yz")) <= 1

    @property
    def is_affine_in_z(self) -> bool:
        """Whether a driver has no z, or is a formula of degree 1 in it."""
        if self.formula is None:
            return "z" not in self.uses
        return degree(self.formula, self._slots("z")) <= 1

    @property
    def is_multiple_of_y(self) -> bool:
        """Whether a driver is a formula of the form c(t)·y, as in discounting."""
        if self.formula is None or self.constant is not None:
            return self.is_zero
        return is_multiple(self.formula, of=self._slots("y"), factor_uses=self._slots("t"))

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

    @property
    def may_bend(self) -> bool:
        """Whether it is a callable, or a formula with any operation that is not smooth."""
        return self.formula is None or may_bend(self.formula)

    def mirrored(self) -> "Coefficient":
        """-c(t, x, -y, -z)."""
        mirror = copy(self)
        if self.formula is not None:
            mirror._function = mirror.formula = formula = self.formula.mirrored(self._slots("yz"))
            mirror.identity, mirror.constant = formula.key, formula.constant
            return mirror

        def function(*values: Any, **named: Any) -> Any:
            pairs = zip(self._arguments, values, strict=False)  # z comes last, and by name
            given = [-value if name == "y" else value for name, value in pairs]
            named = {name: -value if name == "z" else value for name, value in named.items()}
            return -1.0 * np.asarray(self._function(*given, **named))

        mirror._function, mirror.identity = function, f"-{self.identity}"
        return mirror

    def variables(self, t: Any, x: Points, y: Any = None, z: Points | None = None) -> list[Any]:
        """In the order that `formula` takes them."""
        gradient = (None,) * self.noise_dimension if z is None else z
        state = x[: self.dimension]
        spread = {"t": (t,), "x": state, "S": state, "y": (y,), "z": gradient}
        return [*(value for a in self._arguments for value in spread[a]), *self._path_in(x)]

    def _path_in(self, x: Points) -> Sequence[Any]:
        """A point without path variables has them at their starts, which serves for a survey."""
        if not self._path:
            return ()
        return x[self.dimension :] if len(x) > self.dimension else list(self._path.values())

    def along(self, path: Path) -> Line:
        return line_along(self, path)

    def pieces(self, t: float, x: Sequence[Any]) -> list[Piece]:
        return [Piece(self, x)]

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
            gradient = [0.0] * self.noise_dimension if z is None else z
        point = [*x[: self.dimension], *self._path_in(x)]
        *arrays, _ = np.broadcast_arrays(*point, 0.0 if y is None else y, *gradient, t)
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
        """`arrays` are the entries of x, the path variables, y, and z if the callable takes it."""
        copies = [array.copy() for array in arrays]  # it may change them in place, as in x -= 1
        d, count = self.dimension, self.dimension + len(self._path)
        x, path, y, z = copies[:d], copies[d:count], copies[count], copies[count + 1 :]
        point = x[0] if d == 1 else np.stack(x)
        given = {"t": t, "x": point, "S": point, "y": y}
        named = {name: path[k] for k, name in enumerate(self._path) if k in self.reads}
        if z:
            named["z"] = z[0] if len(z) == 1 else np.stack(z)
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
        if self.reads and len(x) == self.dimension:
            raise InputError("uses path variables, and the engine gives it none", *self.key)
        values = self.unchecked(t, x, y, z)
        if np.isfinite(values).all():
            return values
        names = axis_names(self.dimension, "S" if "S" in self._arguments else "x")
        point = {"t": t, **dict(zip(names, x, strict=False)), "y": 0.0 if y is None else y}
        if z is not None:
            point |= zip(axis_names(len(z), "z"), z, strict=True)
        used = [name for name in point if name[0] in self.uses]
        unknown = [name for name in used if name[0] in "yz"]
        path = list(zip(self._path, self._path_in(x), strict=True))
        point |= dict(path)
        used += [path[index][0] for index in self.reads]
        values, *spread = np.broadcast_arrays(values, *point.values())
        # Of the points at fault, name the nearest to the origin.
        distance = np.minimum(sum(a**2 for a in x[: self.dimension]), _FARTHEST)
        distance = np.where(np.isfinite(values), np.inf, distance)
        index = np.unravel_index(distance.argmin(), distance.shape)
        at = {name: value[index] for name, value in zip(point, spread, strict=True)}
        place = ", ".join(f"{name} = {at[name]:.4g}" for name in used)
        unknowns = [abs(at[name]) for name in unknown]
        if np.isinf(values[index]) and max(unknowns, default=0) > _EXP_OVERFLOWS:
            raise ConvergenceError(f"the solution blows up near t = {at['t']:.4g} ({place})")
        raise InputError(
            f"is {values[index]} at {place}; it must be finite wherever the solution can go",
            *self.key,
        )


def _variable_names(letter: str, length: int, scope: Scope) -> list[str]:
    """A file's own z or x4 keeps its meaning: the variable gets a prime, which no formula has."""
    return [f"{name}'" if name in scope.constants else name for name in axis_names(length, letter)]


def _parameters_among(function: Callable[..., Any], names: Collection[str]) -> list[str]:
    """Those of the names that it takes by keyword."""
    with suppress(ValueError):  # some built-in functions have no signature
        parameters = inspect.signature(function).parameters if names else {}
        takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
        return [name for name in names if takes_any or name in parameters]
    return []


def _arguments_taken(function: Callable[..., Any], offered: str, named: Sequence[str]) -> str:
    """All that are offered, but z only if the callable needs a parameter of that name."""
    plain, path = offered.replace("z", ""), dict.fromkeys(named)
    try:
        signature = inspect.signature(function)
    except ValueError:
        return plain  # some built-in functions have no signature to check
    with suppress(TypeError):
        signature.bind(*plain, **path)
        return plain
    with suppress(TypeError):
        signature.bind(*plain, z=None, **path)
        if "z" in offered:
            return offered
    forms = " or ".join(f"({', '.join(form)})" for form in dict.fromkeys([plain, offered]))
    raise InputError(f"a callable here takes {forms}{', and then path variables' * bool(named)}")
