import pytest

from gbsde.formulas.formula import Formula, Scope
from gbsde.formulas.names import Names
from gbsde.formulas.parser import parse
from gbsde.formulas.tokens import tokenize
from gbsde.formulas.tree import fold


def test_a_shared_node_is_visited_once_and_after_its_children():
    names = Names(["x"], {}, {}, Scope(definitions={"twice(s)": "s + s"}).definitions)
    visited = []
    fold(parse(tokenize("twice(-x) * 2"), names), lambda node, _: visited.append(node.token.text))
    assert visited == ["x", "-", "+", "twice", "2", "*"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [("x" + "+x" * 4999, 5000), ("twice(" * 60 + "x" + ")" * 60, 2**60)],
    ids=["deep", "shared"],
)
def test_a_tree_that_is_deep_or_much_shared_compiles(text, expected):
    assert Formula(text, ["x"], Scope(definitions={"twice(s)": "s + s"}))(1.0) == expected
