"""Split a formula into numbers, names and operators, however it was typed."""

import re
from typing import NamedTuple

from gbsde.errors import InputError
from gbsde.formulas.dates import find_date

MAX_LENGTH = 10_000
_CONTEXT = 40  # characters that a message shows on each side of a fault

_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_LOOKALIKES = str.maketrans("−–—‐‑×·⋅∗÷（）", "-----****/()")
_SPELLINGS = {"**": "^", "≤": "<=", "≥": ">=", "≠": "!=", "&": "and", "|": "or"}
_TOKEN = re.compile(
    r"""(?P<space>[\s\u200b\ufeff]+)
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<superscript>⁻?[⁰¹²³⁴-⁹]+)
      | (?P<operator>\*\*|[<>=!]=|[-+*/^()<>,%≤≥≠&|]|and\b|or\b)
      | (?:np\.|numpy\.|math\.)?(?P<name>[^\W\d⁰¹²³⁴-⁹][^\W⁰¹²³⁴-⁹]*)""",
    re.VERBOSE,
)
_HINTS = {
    ".": "attribute access is not allowed",
    "=": "write == to compare, and put named values under 'parameters'",
    **dict.fromkeys("[]{}", "use round brackets"),
    **dict.fromkeys("“”‘’", "use straight quotes around a formula, or none"),
}


class Token(NamedTuple):
    kind: str  # number, name, operator or end
    text: str
    source: str
    column: int

    def error(self, message: str) -> InputError:
        """An error that shows where this token stands."""
        start, stop = max(0, self.column - _CONTEXT), self.column + _CONTEXT
        before = "…" if start > 0 else ""
        after = "…" if stop < len(self.source) else ""
        shown = before + self.source[start:stop] + after
        return InputError(f"{message} (column {self.column + 1} of {shown!r})")


def tokenize(source: str) -> list[Token]:
    """The tokens of `source`, closed by one of kind `end`."""
    if len(source) > MAX_LENGTH:
        raise InputError(f"the formula has {len(source):,} characters; the limit is {MAX_LENGTH:,}")
    text = source.translate(_LOOKALIKES)
    if found := find_date(text):
        raise Token("end", "", source, found[1]).error(
            f"{found[0]} looks like a date, but a number belongs here: give a time in years, "
            "or if it is arithmetic, put brackets around its first two numbers"
        )
    tokens = []
    column = 0
    while column < len(text):
        match = _TOKEN.match(text, column)
        if match is None or match.lastgroup is None:
            hint = _HINTS.get(text[column], "formulas hold arithmetic, comparisons and functions")
            raise Token("end", "", source, column).error(f"unexpected {text[column]!r}: {hint}")
        kind, word = match.lastgroup, match[match.lastgroup]
        if kind == "superscript":
            tokens.append(Token("operator", "^", source, column))
            tokens.append(Token("number", word.translate(_SUPERSCRIPTS), source, column))
        elif kind != "space":
            tokens.append(Token(kind, _SPELLINGS.get(word, word), source, column))
        column = match.end()
    return [*tokens, Token("end", "", source, column)]
