"""A formula of a problem or claim file, written as TeX.

Formulas have Python's grammar once their tokens are respelt, so `ast` supplies the tree.
"""

import ast
import re
from collections.abc import Collection
from typing import NamedTuple

from gbsde.formulas.functions import SYNONYMS
from gbsde.formulas.tokens import tokenize
from gbsde.report.markup import GREEK

BREAK = r"\allowbreak "  # where a line may break
MAX_TOKENS = 250  # longer formulas are not read as mathematics, and their trees are deep

_LOGIC, _COMPARISON, _SUM, _PRODUCT, _FRACTION, _POWER, _ATOM = range(7)  # how tightly they bind
_RELATIONS = {
    ast.Lt: "<",
    ast.LtE: r"\le",
    ast.Gt: ">",
    ast.GtE: r"\ge",
    ast.Eq: "=",
    ast.NotEq: r"\ne",
}
_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.UAdd: "+", ast.USub: "-"}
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
    tokens = tokenize(str(formula))[:-1]
    if len(tokens) > MAX_TOKENS:
        raise ValueError("the formula is too long to typeset")
    leaves: dict[str, Tex] = {}
    names: dict[str, str] = {}
    words: list[str] = []
    for index, (kind, text, *_) in enumerate(tokens):
        key = f"_{index}"  # Python would refuse `lambda` as a name, and 007 as a number
        if kind == "operator" and text == "%" and words and words[-1] in leaves:
            leaves[words[-1]] = Tex(leaves[words[-1]].text + r"\%", _FRACTION)
        elif kind == "operator":
            words.append(text.replace("^", "**"))
        else:
            words.append(key)
            leaves[key] = _number(text) if kind == "number" else _name(text)
            names[key] = "" if text in defined else SYNONYMS.get(text, text)
    try:
        tree = ast.parse(" ".join(words), mode="eval").body
    except SyntaxError as error:
        raise ValueError("this is no formula") from error
    return _Writer(leaves, names).lines(tree)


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
    """x1 and u_x have subscripts, rho is a Greek letter, and a longer word is upright."""
    if name == "sigma2":
        return Tex(r"\sigma^{2}", _POWER)
    if match := re.fullmatch(r"([^_\d]+)(?:(\d+)|_([^_]+))", name):
        return Tex(f"{_word(match[1])}_{{{match[2] or _word(match[3])}}}")
    return Tex(_word(name))


def _word(word: str) -> str:
    if word in _LETTERS:
        return _LETTERS[word]
    return word if len(word) == 1 and word != "_" else rf"\text{{{word}}}"


class _Writer:
    def __init__(self, leaves: dict[str, Tex], names: dict[str, str]) -> None:
        self.leaves, self.names = leaves, names

    def lines(self, node: ast.expr) -> str:
        """The whole formula, which may break before each term of its outermost sum."""
        if isinstance(node, ast.BinOp) and type(node.op) in _SIGNS:
            return f"{self.lines(node.left)} {BREAK}{{}}{self._term(node)}"
        return self.value(node).text

    def value(self, node: ast.expr, flat: bool = False) -> Tex:
        """`flat` writes a/b on one line, as in an exponent."""
        match node:
            case ast.Name(key):
                return self.leaves[key]
            case ast.UnaryOp(op, operand):
                return _signed(_SIGNS[type(op)], self.value(operand, flat))
            case ast.BinOp(left, ast.Add() | ast.Sub()):
                return Tex(f"{self.value(left, flat).text} {self._term(node, flat)}", _SUM)
            case ast.BinOp(left, ast.Pow(), right):
                return self._power(left, self.value(right, flat=True).text, flat)
            case ast.BinOp(_, ast.Mult() | ast.Div()):
                sign, product = self._product(node, flat)
                return _signed(sign, product) if sign else product
            case ast.Compare() | ast.BoolOp():
                return Tex(rf"𝟙\{{{self._condition(node).text}\}}", _FRACTION)
            case ast.Call(ast.Name(key), arguments):
                return self._call(key, arguments, flat)
        raise ValueError("this is no formula")

    def _term(self, node: ast.BinOp, flat: bool = False) -> str:
        return f"{_SIGNS[type(node.op)]} {self.value(node.right, flat).at_least(_PRODUCT)}"

    def _power(self, base: ast.expr, exponent: str, flat: bool) -> Tex:
        text = self.value(base, flat).at_least(_ATOM)
        subscripted = isinstance(base, ast.Name) and "_{" in text  # both scripts share a place
        return Tex((text if subscripted else f"{{{text}}}") + f"^{{{exponent}}}", _POWER)

    def _product(self, node: ast.expr, flat: bool) -> tuple[str, Tex]:
        """The sign of the first factor, and the product without it."""
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            return "-", self.value(node.operand, flat)
        if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div)):
            return "", self.value(node, flat)
        (sign, left), right = self._product(node.left, flat), self.value(node.right, flat)
        if isinstance(node.op, ast.Div) and not flat:
            return sign, Tex(rf"\frac{{{left.text}}}{{{right.text}}}", _FRACTION)
        first = left.at_least(_PRODUCT)
        if isinstance(node.op, ast.Div):
            return sign, Tex(f"{first} / {right.at_least(_POWER)}", _PRODUCT)
        second = right.at_least(_PRODUCT)
        # Side by side, 2 and 3 would read as 23, 2 and ½ as 2½, and a/b and c as a/(bc).
        unclear = re.match(r"\{*\d|\\frac", second) or (flat and "/" in first)
        return sign, Tex(first + (r" \cdot " if unclear else r" \, ") + second, _PRODUCT)

    def _condition(self, node: ast.expr) -> Tex:
        if isinstance(node, ast.Compare):
            text = self.value(node.left, flat=True).text
            for relation, other in zip(node.ops, node.comparators, strict=True):
                text += f" {_RELATIONS[type(relation)]} {self.value(other, flat=True).text}"
            return Tex(text, _COMPARISON)
        if isinstance(node, ast.BoolOp):
            word = r" \text{ and } " if isinstance(node.op, ast.And) else r" \text{ or } "
            parts = [self._condition(part).at_least(_COMPARISON) for part in node.values]
            return Tex(word.join(parts), _LOGIC)
        return Tex(rf"{self.value(node, flat=True).text} \ne 0", _COMPARISON)

    def _call(self, key: str, arguments: list[ast.expr], flat: bool) -> Tex:
        name = self.names[key]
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
                    rf"{first} & \text{{if }} {self._condition(condition).text} \\ "
                    rf"{second} & \text{{otherwise}}"
                )
                return Tex(rf"\begin{{cases}} {cases} \end{{cases}}", _SUM)
        inside = ", ".join(self.value(argument, flat).text for argument in arguments)
        if name in _FENCES:
            return Tex(fenced(inside, *_FENCES[name]))
        if name in _ROOTS:
            return Tex(f"{_ROOTS[name]}{{{inside}}}", _POWER)
        return Tex(self.leaves[key].text + fenced(inside))
