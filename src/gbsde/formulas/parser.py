"""Parse tokens into a tree, by precedence climbing.

Nothing here calls `eval`, so a formula cannot run other code.
"""

from collections.abc import Mapping
from itertools import pairwise

from gbsde.errors import InputError
from gbsde.formulas.functions import COMPARISONS, FUNCTIONS, REDUCTIONS, SYNONYMS
from gbsde.formulas.names import Names, path_hint
from gbsde.formulas.tokens import Token
from gbsde.formulas.tree import (
    Arithmetic,
    Call,
    Chain,
    Comparison,
    Defined,
    Logic,
    Name,
    Node,
    Numeral,
    Signed,
)

MAX_DEPTH = 100
MAX_TOKENS = 20_000  # counted with definitions written out

_BINDING = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 3), "+": 4, "-": 4, "*": 5, "/": 5}
_SIGN, _POWER = 6, 7  # -x^2 is -(x^2)
_BINDING["^"] = _POWER


def parse(tokens: list[Token], names: Names) -> Node:
    """The tree, with every name checked and every definition written out."""
    return _CheckingParser(names).parse(tokens)


def parse_as_written(tokens: list[Token], max_depth: int = MAX_DEPTH) -> Node:
    """The tree, for a reader who does not know the names. Any name before a bracket is a call."""
    return _Parser(max_depth).parse(tokens)


class _Parser:
    """The grammar."""

    def __init__(self, max_depth: int) -> None:
        self._pending: list[Token] = []  # reversed, so the next token is the last
        self._taken: list[Token] = []
        self._depth, self._max_depth = 0, max_depth

    def parse(self, tokens: list[Token]) -> Node:
        outer, self._pending = self._pending, tokens[::-1]
        tree = self._expression(0)
        self._expect("")
        self._pending = outer
        return tree

    def _take(self) -> Token:
        if len(self._taken) >= MAX_TOKENS:
            raise InputError(f"with its definitions written out it has over {MAX_TOKENS:,} terms")
        self._taken.append(self._pending.pop())
        return self._taken[-1]

    def _expect(self, text: str) -> None:
        token = self._take()
        if token.text == text:
            return
        if token.kind == "end":
            raise token.error("a closing bracket is missing")
        if token.text == ",":
            raise token.error("unexpected comma: if it is a decimal comma, write a point")
        if token.text == ")":
            raise token.error("this bracket closes nothing")
        if token.text in ("if", "else"):
            raise token.error("write a choice as where(condition, then, otherwise)")
        raise token.error(f"an operator is missing before {token.text!r}: write * for a product")

    def _expression(self, floor: int) -> Node:
        """Everything up to the next operator that binds no tighter than `floor`."""
        self._depth += 1
        if self._depth > self._max_depth:
            raise self._pending[-1].error(f"nested more than {self._max_depth} deep")
        tree = right = self._operand()
        previous = ""  # the operator before this one, within the same brackets
        while _BINDING.get(self._pending[-1].text, 0) > floor:
            token = self._take()
            operator, middle = token.text, right
            right = self._expression(_SIGN if operator == "^" else _BINDING[operator])
            if operator in COMPARISONS and previous in COMPARISONS:
                tree = Chain(tree, Comparison(operator, middle, right, token=token), token=token)
            elif operator in COMPARISONS:
                tree = Comparison(operator, tree, right, token=token)
            elif operator in ("and", "or"):
                tree = Logic(operator, tree, right, operator == previous, token=token)
            else:
                tree = Arithmetic(operator, tree, right, token=token)
            previous = operator
        self._depth -= 1
        return tree

    def _operand(self) -> Node:
        token = self._take()
        tree: Node
        if token.kind == "number":
            is_percentage = self._pending[-1].text == "%"
            if is_percentage:
                self._take()
            tree = Numeral(token.text, is_percentage, token=token)
        elif token.kind == "name":
            tree = self._name(token)
        elif token.text == "(":
            tree = self._expression(0)
            self._expect(")")
        elif token.text in ("-", "+"):
            tree = Signed(token.text, self._expression(_SIGN), token=token)
        else:
            found = repr(token.text) if token.text else "the end"
            raise token.error(f"expected a number, a name or a bracket, but found {found}")
        if self._pending[-1].text == "%":
            raise self._pending[-1].error("write a remainder as mod(a, b)")
        return tree

    def _name(self, token: Token) -> Node:
        if self._pending[-1].text != "(":
            return Name(token.text, token=token)
        arguments, _ = self._arguments(token)
        return Call(token.text, arguments, token=token)

    def _arguments(self, function: Token) -> tuple[tuple[Node, ...], list[slice]]:
        """Their trees, and where each lies among the tokens taken."""
        if self._take().text != "(":
            raise function.error(f"{function.text} is a function: write {function.text}(...)")
        arguments, spans = [], []
        while True:
            start = len(self._taken)
            arguments.append(self._expression(0))
            spans.append(slice(start, len(self._taken)))
            if self._pending[-1].text != ",":
                break
            self._take()
        self._expect(")")
        return tuple(arguments), spans


class _CheckingParser(_Parser):
    """Looks each name up as it comes, so that `sin x` and `x(1 + x)` each get their own message."""

    def __init__(self, names: Names) -> None:
        super().__init__(MAX_DEPTH)
        self._names = names
        self._substitutions: Mapping[str, Node] = {}  # for the arguments of the current definition
        self._expanding: list[str] = []

    def _name(self, token: Token) -> Node:
        name = token.text
        if name in self._substitutions:
            return self._substitutions[name]
        if name in self._names.definitions:
            return self._expand(token)
        if name in self._names.values:
            self._check_no_time(token)
            return Name(name, token=token)
        function = SYNONYMS.get(name, name)
        if function not in FUNCTIONS and function not in REDUCTIONS:
            raise token.error(self._names.explain_unknown(name, self._substitutions))
        arguments, spans = self._arguments(token)
        if function in ("max", "min"):
            _check_commas(token, [self._taken[span] for span in spans])
        else:
            _check_count(token, arguments, 1 if function in REDUCTIONS else FUNCTIONS[function][1])
        return Call(name, arguments, token=token)

    def _check_no_time(self, token: Token) -> None:
        """S(0.5) is no product that lacks its *."""
        if token.text in ("S", "x") and [t.text for t in self._pending[-3:]][::2] == [")", "("]:
            when = self._pending[-2]
            if when.kind == "number":
                hint = path_hint(token.text, when.text)
                raise token.error(f"{hint}; or write * for a product")

    def _expand(self, token: Token) -> Defined:
        definition = self._names.definitions[token.text]
        arguments: tuple[Node, ...] = ()
        if definition.arguments:
            arguments, _ = self._arguments(token)
            _check_count(token, arguments, len(definition.arguments))
        if token.text in self._expanding:
            raise token.error(f"{token.text} is defined in terms of itself")
        outer = self._substitutions
        self._substitutions = dict(zip(definition.arguments, arguments, strict=True))
        self._expanding.append(token.text)
        body = self.parse(definition.tokens)
        self._expanding.pop()
        self._substitutions = outer
        return Defined(token.text, arguments, body, token=token)


def _check_count(function: Token, arguments: tuple[Node, ...], count: int) -> None:
    if len(arguments) != count:
        message = f"{function.text} takes {count} argument(s), not {len(arguments)}"
        if len(arguments) > count:
            message += "; if that is a decimal comma, write a point"
        raise function.error(message)


def _check_commas(function: Token, arguments: list[list[Token]]) -> None:
    """max and min take any number of arguments, so 1,500 or 97,5 would pass as two of them.

    Nobody needs two plain numbers beside a third argument, or writes 000 for a number.
    """
    plain_numbers = sum(all(token.kind != "name" for token in tokens) for tokens in arguments)
    has_spare_number = plain_numbers >= 2 and len(arguments) > 2
    for before, after in pairwise(arguments):
        left, right = before[-1], after[0]
        has_no_space = left.column + len(left.text) + 1 == right.column
        is_between_digits = left.kind == right.kind == "number" and has_no_space
        has_leading_zero = right.text[:1] == "0" and right.text[1:2].isdigit()
        if is_between_digits and (has_spare_number or has_leading_zero):
            raise left.error(
                f"the comma in {left.text},{right.text} splits it into two arguments of "
                f"{function.text}: write a number with a decimal point and no thousands "
                "separator, or put a space after a comma between arguments"
            )
