"""Parse formulas into programs. Nothing here calls `eval`, so a formula cannot run other code."""

import math
from collections.abc import Mapping
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gbsde.errors import InputError, nearest
from gbsde.formulas.functions import CONSTANTS, FUNCTIONS, OPERATORS, SYNONYMS
from gbsde.formulas.program import Operand, Program
from gbsde.formulas.tokens import Token

MAX_DEPTH = 100
MAX_TOKENS = 20_000  # counted with definitions written out

_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_BINDING = {"or": 1, "and": 2, **dict.fromkeys(_COMPARISONS, 3), "+": 4, "-": 4, "*": 5, "/": 5}
_SIGN, _POWER = 6, 7  # -x^2 is -(x^2)
_BINDING["^"] = _POWER


class Definition(NamedTuple):
    arguments: tuple[str, ...]
    tokens: list[Token]


class Parser:
    """Precedence climbing that writes into `program`, and writes definitions out in place."""

    def __init__(
        self, program: Program, names: Mapping[str, Operand], definitions: Mapping[str, Definition]
    ) -> None:
        self.program = program
        self.names = {**CONSTANTS, **names}
        self.definitions = definitions
        self._arguments: Mapping[str, Operand] = {}
        self._pending: list[Token] = []  # reversed, so the next token is the last
        self._expanding: list[str] = []
        self._depth = 0
        self._taken: list[Token] = []

    def parse(self, tokens: list[Token], arguments: Mapping[str, Operand]) -> Operand:
        outer = self._pending, self._arguments
        self._pending, self._arguments = tokens[::-1], arguments
        term = self._expression(0)
        self._expect("")
        self._pending, self._arguments = outer
        return term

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

    def _expression(self, floor: int) -> Operand:
        """Everything up to the next operator that binds no tighter than `floor`."""
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self._pending[-1].error(f"nested more than {MAX_DEPTH} deep")
        left = self._operand()
        compared: Operand | None = None
        while _BINDING.get(self._pending[-1].text, 0) > floor:
            token = self._take()
            right = self._expression(_SIGN if token.text == "^" else _BINDING[token.text])
            operation = OPERATORS[token.text]
            if token.text in _COMPARISONS and compared is not None:  # 0 < x < 1
                link = self.program.apply(operation, compared, right)
                left = self.program.apply(np.multiply, left, link)
            else:
                left = _finite(self.program.apply(operation, left, right), token)
            compared = right if token.text in _COMPARISONS else None
        self._depth -= 1
        return left

    def _operand(self) -> Operand:
        token = self._take()
        if token.kind == "number":
            term = _finite(float(token.text), token)
            if self._pending[-1].text == "%":
                self._take()
                term = term / 100
        elif token.kind == "name":
            term = _finite(self._name(token), token)
        elif token.text == "(":
            term = self._expression(0)
            self._expect(")")
        elif token.text == "-":
            term = self.program.apply(np.negative, self._expression(_SIGN))
        elif token.text == "+":
            term = self._expression(_SIGN)
        else:
            found = repr(token.text) if token.text else "the end"
            raise token.error(f"expected a number, a name or a bracket, but found {found}")
        if self._pending[-1].text == "%":
            raise self._pending[-1].error("write a remainder as mod(a, b)")
        return term

    def _name(self, token: Token) -> Operand:
        name = token.text
        if name in self._arguments:
            return self._arguments[name]
        if name in self.definitions:
            return self._expand(token)
        if name in self.names:
            return self.names[name]
        name = SYNONYMS.get(name, name)
        if name not in FUNCTIONS:
            raise token.error(self._unknown(name))
        operation, count = FUNCTIONS[name]
        if name in ("max", "min"):
            terms = self._call(token, count, or_more=True)
            return reduce(lambda a, b: self.program.apply(operation, a, b), terms)
        return self.program.apply(operation, *self._call(token, count))

    def _call(self, name: Token, count: int, or_more: bool = False) -> list[Operand]:
        if self._take().text != "(":
            raise name.error(f"{name.text} is a function: write {name.text}(...)")
        terms, spans = [], []
        while True:
            start = len(self._taken)
            terms.append(self._expression(0))
            spans.append((start, len(self._taken)))
            if self._pending[-1].text != ",":
                break
            self._take()
        self._expect(")")
        if or_more:
            _check_commas(name, [self._taken[start:stop] for start, stop in spans])
        if len(terms) < count or (len(terms) > count and not or_more):
            hint = "; if that is a decimal comma, write a point" * (len(terms) > count)
            raise name.error(f"{name.text} takes {count} argument(s), not {len(terms)}{hint}")
        return terms

    def _expand(self, token: Token) -> Operand:
        names, body = self.definitions[token.text]
        terms = self._call(token, len(names)) if names else []
        if token.text in self._expanding:
            raise token.error(f"{token.text} is defined in terms of itself")
        self._expanding.append(token.text)
        term = self.parse(body, dict(zip(names, terms, strict=True)))
        self._expanding.pop()
        return term

    def _unknown(self, name: str) -> str:
        variables = [key for key, term in self.names.items() if isinstance(term, int)]
        allowed = f"this formula may use {', '.join(variables) or 'no variable'}"
        values = [*self._arguments, *self.names, *self.definitions]
        if name in ("z", "Z", "z1", "z2", "z3"):
            return f"{name} cannot appear: only the drivers f and g may use Z, and {allowed}"
        if name in ("t", "x", "y", "x1", "x2", "x3", "S", "S1", "S2"):
            return f"{name} has no meaning here: {allowed}"
        for head, tail in ((name[:i], name[i:]) for i in range(1, min(len(name), 30))):
            if tail in values and SYNONYMS.get(head, head) in FUNCTIONS:
                return f"unknown name {name!r}: did you mean {head}({tail})?"
            if tail in values and head in values:
                return f"unknown name {name!r}: did you mean {head}*{tail}?"
        guess = nearest(name[:100], [*values, *FUNCTIONS])
        hint = f"did you mean {guess}?" if guess else f"{allowed}, and names under 'parameters'"
        return f"unknown name {name[:100]!r}: {hint}"


def _check_commas(name: Token, arguments: list[list[Token]]) -> None:
    """max and min take any number of arguments, so 1,500 or 97,5 would pass as two of them.

    Nobody needs two plain numbers beside a third argument, or writes 000 for a number.
    """
    literals = sum(all(token.kind != "name" for token in tokens) for tokens in arguments)
    for before, (right, *_) in pairwise(arguments):
        left = before[-1]
        touch = left.column + len(left.text) + 1 == right.column
        padded = right.text[:1] == "0" and right.text[1:2].isdigit()
        spare = literals >= 2 and len(arguments) > 2
        if left.kind == right.kind == "number" and touch and (spare or padded):
            raise left.error(
                f"the comma in {left.text},{right.text} splits it into two arguments of "
                f"{name.text}: write a number with a decimal point and no thousands separator, "
                "or put a space after a comma between arguments"
            )


def _finite(term: Operand, token: Token) -> Operand:
    if isinstance(term, float) and not math.isfinite(term):
        raise token.error("this constant overflows or is undefined")
    return term
