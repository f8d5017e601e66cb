"""A formula of a problem or claim file, written as TeX from its tree."""

import re
from collections.abc import Collection
from typing import NamedTuple

from gbsde.formulas.parser import parse_as_written
from gbsde.formulas.tokens import tokenize
from gbsde.formulas.tree import (
    Arithmetic,
    Call,
    Chain,
    Comparison,
    Logic,
    Name,
    Node,
    Numeral,
    Signed,
)
from gbsde.report.latex import GREEK

BREAK = r"\allowbreak "  # where a line may break
MAX_TOKENS = 250  # longer formulas are not read as mathematics, and their trees are deep

_LOGIC, _COMPARISON, _SUM, _PRODUCT, _FRACTION, _POWER, _ATOM = range(7)  # how tightly they bind
_RELATIONS = {"<": "<", "<=": r"\le", ">": ">", ">=": r"\ge", "==": "=", "!=": r"\ne"}
_FENCES = {"abs": ("|", "|"), "floor": (r"\lfloor", r"\rfloor"), "ceil": (r"\lceil", r"\rceil")}
_ROOTS = {"sqrt": r"\sqrt", "cbrt": r"\sqrt[3]"}
_LETTERS = {name.removeprefix("var"): f"\\{name} " for name in GREEK.split() if name != "omicron"}


class Tex(NamedTuple):
    text: str
    binding: int = _ATOM

    def at_least(self, binding: int) -> str:
        return self.text if self.binding >= binding else fenced(self.text)


def formula_tex(formula: str | float, defined: Collection[str] = ()) -> str:
    """`defined` are the file's own names, which hide the functions of those names.

    Raises a ValueError for what is too long, or is no formula.
    """
    return _Writer(defined).lines(_tree(formula))


def factor_tex(formula: str | float, defined: Collection[str] = ()) -> str:
    """Likewise, but in brackets if it is a sum."""
    return _Writer(defined).value(_tree(formula)).at_least(_PRODUCT)


def condition_tex(formula: str | float, defined: Collection[str] = ()) -> str:
    """Likewise, but as the statement that it is not 0."""
    return _Writer(defined).condition(_tree(formula)).text


def _tree(formula: str | float) -> Node:
    tokens = tokenize(str(formula))
    if len(tokens[:-1]) > MAX_TOKENS:  # the last only marks the end
        raise ValueError("the formula is too long to typeset")
    return parse_as_written(tokens, max_depth=MAX_TOKENS)


def name_tex(name: str) -> str:
    return _name(name).text


def fenced(text: str, left: str = "(", right: str = ")") -> str:
    """Brackets grow only around what is tall, and no line breaks within them."""
    text = text.replace(BREAK, "")
    if left not in "([" or r"\frac" in text or r"\begin" in text:
        return rf"\left{left} {text} \right{right} "
    return f"{left}{text}{right}"


def _signed(sign: str, operand: Tex) -> Tex:
    """Within braces, a sign is not spaced as a subtraction."""
    return Tex(f"{{{sign}{operand.at_least(_PRODUCT)}}}", _SUM)


def _number(text: str) -> Tex:
    digits, _, exponent = text.lower().partition("e")
    digits = re.sub(r"\.0?$", "", re.sub(r"^\.", "0.", digits))
    if not exponent:
        return Tex(digits)
    if digits == "1":
        return Tex(f"10^{{{int(exponent)}}}", _POWER)
    return Tex(rf"{digits} \times 10^{{{int(exponent)}}}", _PRODUCT)


def _name(name: str) -> Tex:
    """x1 and u_x have subscripts, rho is a Greek letter, and last_fixing is upright and whole."""
    if name == "sigma2":
        return Tex(r"\sigma^{2}", _POWER)
    match = re.fullmatch(r"([^_\d]+)(?:(\d+)|_([^_]+))", name)
    is_phrase = re.fullmatch(r"[^_]{2,}_\D{2,}", name) and name.split("_")[0] not in _LETTERS
    if match and not is_phrase:
        return Tex(f"{_word(match[1])}_{{{match[2] or _word(match[3])}}}")
    return Tex(_word(name))


def _word(word: str) -> str:
    if word in _LETTERS:
        return _LETTERS[word]
    return word if len(word) == 1 and word != "_" else rf"\text{{{word}}}"


def _is_word(node: Node) -> bool:
    """Whether it is an upright name, or a power of one."""
    if isinstance(node, Arithmetic) and node.operator == "^":
        return _is_word(node.left)
    return isinstance(node, Name) and name_tex(node.name).startswith(r"\text")


def _last_factor(node: Node) -> Node:
    if isinstance(node, Signed):
        return _last_factor(node.operand)
    return node.right if isinstance(node, Arithmetic) and node.operator == "*" else node


class _Writer:
    def __init__(self, defined: Collection[str]) -> None:
        self.defined = defined

    def lines(self, node: Node) -> str:
        """The whole formula, which may break before each term of its outermost sum."""
        if isinstance(node, Arithmetic) and node.operator in ("+", "-"):
            return f"{self.lines(node.left)} {BREAK}{{}}{self._term(node)}"
        return self.value(node).text

    def value(self, node: Node, flat: bool = False) -> Tex:
        """`flat` writes a/b on one line, as in an exponent."""
        match node:
            case Numeral(digits, is_percentage=True):
                return Tex(_number(digits).text + r"\%", _FRACTION)
            case Numeral(digits):
                return _number(digits)
            case Name(name):
                return _name(name)
            case Signed(sign, operand):
                return _signed(sign, self.value(operand, flat))
            case Arithmetic("+" | "-", left):
                return Tex(f"{self.value(left, flat).text} {self._term(node, flat)}", _SUM)
            case Arithmetic("^", base, exponent):
                return self._power(base, self.value(exponent, flat=True).text, flat)
            case Arithmetic("*" | "/"):
                sign, product = self._product(node, flat)
                return _signed(sign, product) if sign else product
            case Comparison() | Chain() | Logic():
                return Tex(rf"𝟙\{{{self.condition(node).text}\}}", _FRACTION)
            case Call():
                return self._call(node, flat)
        raise ValueError("this is no formula")

    def _term(self, node: Arithmetic, flat: bool = False) -> str:
        return f"{node.operator} {self.value(node.right, flat).at_least(_PRODUCT)}"

    def _power(self, base: Node, exponent: str, flat: bool) -> Tex:
        text = self.value(base, flat).at_least(_ATOM)
        subscripted = isinstance(base, Name) and "_{" in text  # both scripts share a place
        return Tex((text if subscripted else f"{{{text}}}") + f"^{{{exponent}}}", _POWER)

    def _product(self, node: Node, flat: bool) -> tuple[str, Tex]:
        """The sign of the first factor, and the product without it."""
        if isinstance(node, Signed) and node.sign == "-":
            return "-", self.value(node.operand, flat)
        if not (isinstance(node, Arithmetic) and node.operator in ("*", "/")):
            return "", self.value(node, flat)
        (sign, left), right = self._product(node.left, flat), self.value(node.right, flat)
        if node.operator == "/" and not flat:
            return sign, Tex(rf"\frac{{{left.text}}}{{{right.text}}}", _FRACTION)
        first = left.at_least(_PRODUCT)
        if node.operator == "/":
            return sign, Tex(f"{first} / {right.at_least(_POWER)}", _PRODUCT)
        second = right.at_least(_PRODUCT)
        # Side by side, 2 and 3 would read as 23, 2 and ½ as 2½, and a/b and c as a/(bc).
        unclear = re.match(r"\{*\d|\\frac", second) or (flat and "/" in first)
        # A word would read as a function of what follows, or run into the name before it.
        before = _last_factor(node.left)
        has_word = _is_word(before) or (_is_word(node.right) and not isinstance(before, Numeral))
        times = r" \cdot " if unclear or has_word else r" \, "
        return sign, Tex(first + times + second, _PRODUCT)

    def condition(self, node: Node) -> Tex:
        match node:
            case Comparison(_, left):
                text = f"{self.value(left, flat=True).text} {self._relation(node)}"
            case Chain(earlier, last):
                text = f"{self.condition(earlier).text} {self._relation(last)}"
            case Logic(operator, left, right, continues_left):
                first = self.condition(left).at_least(_LOGIC if continues_left else _COMPARISON)
                second = self.condition(right).at_least(_COMPARISON)
                return Tex(rf"{first} \text{{ {operator} }} {second}", _LOGIC)
            case _:
                text = rf"{self.value(node, flat=True).text} \ne 0"
        return Tex(text, _COMPARISON)

    def _relation(self, node: Comparison) -> str:
        return f"{_RELATIONS[node.operator]} {self.value(node.right, flat=True).text}"

    def _call(self, call: Call, flat: bool) -> Tex:
        name = "" if call.name in self.defined else call.function
        arguments = call.arguments
        match name, arguments:
            case "exp", [exponent]:
                return Tex(rf"\text{{e}}^{{{self.value(exponent, flat=True).text}}}", _POWER)
            case "square", [base]:
                return self._power(base, "2", flat)
            case "power", [base, exponent]:
                return self._power(base, self.value(exponent, flat=True).text, flat)
            case "where", [condition, then, otherwise]:
                first, second = self.value(then, flat).text, self.value(otherwise, flat).text
                cases = (
                    rf"{first} & \text{{if }} {self.condition(condition).text} \\ "
                    rf"{second} & \text{{otherwise}}"
                )
                return Tex(rf"\begin{{cases}} {cases} \end{{cases}}", _SUM)
        inside = ", ".join(self.value(argument, flat).text for argument in arguments)
        if name in _FENCES:
            return Tex(fenced(inside, *_FENCES[name]))
        if name in _ROOTS:
            return Tex(f"{_ROOTS[name]}{{{inside}}}", _POWER)
        return Tex(_name(call.name).text + fenced(inside))
