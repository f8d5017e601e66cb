"""A formula as a tree, which keeps its numbers, names and signs as they were written.

Brackets leave no node. Nodes never change and are compared by identity, so several parents may
share one, as the uses of a definition's argument do. A node's `token` places it in the text for
messages; a node that is not read from text needs none.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from gbsde.errors import InputError
from gbsde.formulas.functions import SYNONYMS
from gbsde.formulas.tokens import Token

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Node:
    token: Token | None = field(default=None, kw_only=True, repr=False)

    @property
    def children(self) -> tuple["Node", ...]:
        """In the order in which they are evaluated."""
        return ()

    def error(self, message: str) -> InputError:
        return self.token.error(message) if self.token else InputError(message)


@dataclass(frozen=True, eq=False)
class Numeral(Node):
    """0.25, 1e-3 or 15%."""

    digits: str
    is_percentage: bool = False

    @property
    def value(self) -> float:
        return float(self.digits) / 100 if self.is_percentage else float(self.digits)


@dataclass(frozen=True, eq=False)
class Name(Node):
    """A variable, a parameter or a constant such as pi. It may stand for a vector."""

    name: str


@dataclass(frozen=True, eq=False)
class Signed(Node):
    """-a or +a."""

    sign: str
    operand: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.operand,)


@dataclass(frozen=True, eq=False)
class Binary(Node):
    operator: str
    left: Node
    right: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return self.left, self.right


class Arithmetic(Binary):
    """a + b, a - b, a * b, a / b or a ^ b."""


class Comparison(Binary):
    """a < b and its like, worth 1 or 0."""


@dataclass(frozen=True, eq=False)
class Chain(Node):
    """a < b < c: the product of `earlier`, a < b, and `last`, b < c. They share the node b."""

    earlier: Node
    last: Comparison

    @property
    def children(self) -> tuple[Node, ...]:
        return self.earlier, self.last


@dataclass(frozen=True, eq=False)
class Logic(Binary):
    """`a and b` or `a or b`, worth 1 or 0.

    `continues_left` holds for the second `or` in `a or b or c`, but not in `(a or b) or c`.
    """

    continues_left: bool = False


@dataclass(frozen=True, eq=False)
class Call(Node):
    """A function, under the name that was written, and its arguments."""

    name: str
    arguments: tuple[Node, ...]

    @property
    def function(self) -> str:
        """Its standard name, such as log for ln."""
        return SYNONYMS.get(self.name, self.name)

    @property
    def children(self) -> tuple[Node, ...]:
        return self.arguments


@dataclass(frozen=True, eq=False)
class Defined(Node):
    """A use of a file's definition. It is worth `body`, in which `arguments` are substituted."""

    name: str
    arguments: tuple[Node, ...]
    body: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return *self.arguments, self.body


def fold(root: Node, rule: Callable[[Node, list[T]], T]) -> T:
    """The root's result, where a node's result is `rule(node, the results of its children)`.

    The rule meets each node once, from left to right and after its children. There is no
    recursion, since the tree of a sum is as deep as the sum is long.
    """
    results: dict[Node, T] = {}
    path = [(root, iter(root.children))]  # from the root down, each with its unvisited children
    while path:
        node, unvisited = path[-1]
        for child in unvisited:
            if child not in results:
                path.append((child, iter(child.children)))
                break
        else:
            path.pop()
            results[node] = rule(node, [results[child] for child in node.children])
    return results[root]
