"""Functions of the point as a network: each node is a simple function of an affine *form* in the
point's entries and the earlier nodes.

In that shape the Hessian is a short sum, Σ over nodes of (∂u/∂node)·f''·∇form ∇formᵀ, whatever the
dimension. The network is built for one time, and carries its values on pilot points.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

_DIGITS = 9  # to which two forms must agree to be one
_CANCELLED = 1e-12  # a sum of two weights that is so small beside them is 0


class Operation(IntEnum):
    """`spline_kernel` has each with its derivatives."""

    IDENTITY = 0
    SQUARE = 1
    LOG = 2
    EXP = 3
    RAMP = 4  # log(1 + e^a), which is a smooth max(a, 0)
    STEP = 5  # its derivative, which is a smooth (a > 0)


_FUNCTIONS: dict[Operation, Any] = {
    Operation.IDENTITY: np.positive,
    Operation.SQUARE: np.square,
    Operation.LOG: np.log,
    Operation.EXP: np.exp,
    Operation.RAMP: lambda a: np.logaddexp(a, 0),
    Operation.STEP: lambda a: (1 + np.tanh(a / 2)) / 2,
}


@dataclass(frozen=True, eq=False)
class Form:
    """constant + Σ weight·node, by the nodes' numbers. The point's entries are the first nodes.

    `sample` is (2, points): its values on the pilot points, and after those diffuse for a moment.
    """

    weights: Mapping[int, float]
    constant: float
    sample: Any

    __array_ufunc__ = None  # so that NumPy's numbers leave products to this class

    @staticmethod
    def of(value: "Form | float") -> "Form":
        return value if isinstance(value, Form) else Form({}, float(value), float(value))

    def __add__(self, value: "Form | float") -> "Form":
        other, weights = Form.of(value), dict(self.weights)
        for node, weight in other.weights.items():
            weights[node] = weights.get(node, 0.0) + weight
            if abs(weights[node]) <= _CANCELLED * abs(weight):
                del weights[node]
        constant = self.constant + other.constant
        return Form(weights, constant, self.sample + other.sample) if weights else Form.of(constant)

    def __mul__(self, factor: float) -> "Form":
        if factor == 0:
            return Form.of(0)
        weights = {node: float(factor * weight) for node, weight in self.weights.items()}
        return Form(weights, float(factor * self.constant), factor * self.sample)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: "Form | float") -> "Form":
        return self + -1 * other

    def __truediv__(self, divisor: float) -> "Form":
        return self * (1 / divisor)

    @property
    def is_constant(self) -> bool:
        return not self.weights

    @property
    def values(self) -> np.ndarray:
        return self.sample[0]

    @cached_property
    def direction(self) -> Hashable:
        """Equal for forms that differ only by a factor and a constant."""
        first = self.weights[min(self.weights)] if self.weights else 1.0
        return tuple((k, f"{w / first:.{_DIGITS}g}") for k, w in sorted(self.weights.items()))

    @cached_property
    def identity(self) -> Hashable:
        """Equal for equal forms."""
        first = self.weights[min(self.weights)] if self.weights else 1.0
        return self.direction, f"{first:.{_DIGITS}g}", f"{self.constant:.{_DIGITS}g}"


def weighted_sum(weights: Iterable[float], forms: Iterable[Form]) -> Form:
    return sum((weight * form for weight, form in zip(weights, forms, strict=True)), Form.of(0))


class Node(NamedTuple):
    """It is a function of the one form `root`, and depends on those `entries` of the point.

    An entry of the point has no argument.
    """

    operation: Operation
    argument: Form | None
    value: Form
    root: Form
    entries: frozenset[int]


class Rows(NamedTuple):
    """Nodes as arrays. Row r is the node after r others and the entries of the point.

    Its form has `weights` for the nodes `sources`, from starts[r] up to starts[r + 1].
    """

    operations: np.ndarray
    constants: np.ndarray
    starts: np.ndarray
    sources: np.ndarray
    weights: np.ndarray


class Network:
    """`samples` is (entries, 2, points), as in Form. The moment has that `duration`."""

    def __init__(self, samples: np.ndarray, duration: float) -> None:
        self._duration = duration
        self.point = [Form({k: 1.0}, 0.0, sample) for k, sample in enumerate(samples)]
        self.nodes = [
            Node(Operation.IDENTITY, None, form, form, frozenset([k]))
            for k, form in enumerate(self.point)
        ]
        self._known: dict[Hashable, Form] = {}

    def apply(self, operation: Operation, argument: Form) -> Form:
        value = _FUNCTIONS[operation](argument.sample)
        if argument.is_constant:
            return Form.of(value)
        key = operation, argument.identity
        if key not in self._known:
            form = self._known[key] = Form({len(self.nodes): 1.0}, 0.0, value)
            entries = self.entries_of(argument)
            self.nodes.append(Node(operation, argument, form, self.root(argument), entries))
        return self._known[key]

    def entries_of(self, form: Form) -> frozenset[int]:
        return frozenset().union(*(self.nodes[node].entries for node in form.weights))

    def part(self, form: Form, nodes: Iterable[int]) -> Form:
        """Its terms in those nodes."""
        return sum((form.weights[node] * self.nodes[node].value for node in nodes), Form.of(0))

    def root(self, form: Form) -> Form:
        """The innermost form that it is a function of: b, for min(max(b - 90, 0), 20) - b."""
        inner = self.nodes[max(form.weights)].root
        others = {
            node: weight
            for node, weight in form.weights.items()
            if self.nodes[node].root.direction != inner.direction
        }
        is_function_of_it = not others or Form(others, 0, None).direction == inner.direction
        return inner if is_function_of_it else form

    def pace(self, form: Form) -> float:
        """The typical standard deviation that it gains in a unit of time."""
        return float(np.sqrt(np.mean(np.diff(form.sample, axis=0) ** 2) / self._duration))

    def rows(self, outputs: Sequence[Form]) -> Rows:
        """The nodes that those forms need, and then one row for each of them."""
        inputs = len(self.point)
        needed = {node for form in outputs for node in form.weights}
        for number in reversed(range(inputs, len(self.nodes))):
            if number in needed and (argument := self.nodes[number].argument):
                needed |= argument.weights.keys()
        kept = sorted(node for node in needed if node >= inputs)
        renumbered = {old: new for new, old in enumerate([*range(inputs), *kept])}
        operations = [self.nodes[node].operation for node in kept]
        forms = [*filter(None, (self.nodes[node].argument for node in kept)), *outputs]
        return Rows(
            operations=np.array(operations + [Operation.IDENTITY] * len(outputs), dtype=np.int64),
            constants=np.array([form.constant for form in forms], dtype=float),
            starts=np.cumsum([0, *(len(form.weights) for form in forms)], dtype=np.int64),
            sources=np.array([renumbered[k] for f in forms for k in f.weights], dtype=np.int64),
            weights=np.array([w for form in forms for w in form.weights.values()], dtype=float),
        )
