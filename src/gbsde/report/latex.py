"""Text as LaTeX that needs no package. A user's text stays text; our symbols go in math mode."""

import re
import unicodedata
from collections.abc import Iterable

GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "varsigma sigma tau upsilon varphi chi psi omega"
)
_IN_MATH = {
    **{chr(ord("α") + i): f"\\{name}" for i, name in enumerate(GREEK.split())},
    **{char: f"_{digit}" for digit, char in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{char: f"^{digit}" for digit, char in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{"ο": "o", "Δ": r"\Delta", "∂": r"\partial", "∞": r"\infty", "𝟙": r"\mathbf{1}"},
    **{"−": "-", "±": r"\pm", "×": r"\times", "·": r"\cdot", "½": "1/2"},
    **{"≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx", "⟨": r"\langle", "⟩": r"\rangle"},
}
_IN_TEXT = {
    **{char: f"${tex}$" for char, tex in _IN_MATH.items()},
    **{char: f"\\{char}" for char in "#$%&_{}"},
    **{char: f"${char}$" for char in "<>|"},
    **{"\\": r"$\backslash$", "^": r"\^{}", "~": r"\~{}", "ο": "o", "–": "--", "—": "---"},
    **{'"': r'\texttt{"}', "`": r"\`{}", "\u200c": "{}", "£": r"\pounds{}"},
    **{"’": "'", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}"},
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))

_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?"
_PAIR = rf"\({_NUMBER}, {_NUMBER}\)"
_SYMBOL = r"(?:[YZNMT]|[α-ω]|Δx|L(?=²))[₀-₉²]*"
# A symbol, maybe with its value; a pair; or a number that has a sign or a small e.
_MATHEMATICS = re.compile(
    rf"(?<![\w.])({_SYMBOL}(?: = (?:{_PAIR}|{_NUMBER}))?|{_PAIR}|(?=[-+]|[\d.]+e){_NUMBER})(?!\w)"
)
# What only amsmath has, and what stands for it.
_ENVIRONMENTS = {
    r"\begin{pmatrix}": r"\left(\begin{array}{*{10}{c}}",
    r"\end{pmatrix}": r"\end{array}\right)",
    r"\begin{cases}": r"\left\{\begin{array}{ll}",
    r"\end{cases}": r"\end{array}\right.",
}


class Typeset(str):
    """Plain text that knows its LaTeX. Any operation on it gives plain text again."""

    tex: str

    def __new__(cls, text: str, tex: str = "") -> "Typeset":
        self = super().__new__(cls, text)
        self.tex = tex or latex_text(str(text))
        return self


def latex_text(text: str) -> str:
    """ASCII that plain pdfLaTeX prints as `text`, with [U+…] for what its fonts lack."""
    if isinstance(text, Typeset):
        return text.tex
    text = re.sub(r"([-'])(?=\1)", "\\1\u200c", unicodedata.normalize("NFC", text))  # no ligatures
    return "".join(map(_character, text))


def _character(char: str) -> str:
    decomposed = unicodedata.normalize("NFD", char)
    letter, mark = decomposed[0], decomposed[1:]
    if char in _IN_TEXT:
        return _IN_TEXT[char]
    if letter.isascii() and letter.isalpha() and mark in _ACCENTS:
        return f"\\{_ACCENTS[mark]}{{{letter}}}"
    return char if " " <= char <= "~" else f"[U+{ord(char):04X}]"


def symbols(text: str) -> Typeset:
    """Our own words, in which Y₀, "N = 8" and the like are mathematics. Never pass a user's."""
    parts = _MATHEMATICS.split(text)
    tex = (f"${math_text(part)}$" if i % 2 else latex_text(part) for i, part in enumerate(parts))
    return Typeset(text, "".join(tex))


def joined(parts: Iterable[str], separator: str = "") -> Typeset:
    parts = list(parts)
    return Typeset(separator.join(parts), latex_text(separator).join(map(latex_text, parts)))


def math_text(text: str) -> str:
    """Symbols and numbers, for use in math mode."""
    text = re.sub(r"(?<=\d)[eE]([-+]?\d+)", lambda m: rf"\times10^{{{int(m[1])}}}", text)
    return plain_math(text)


def plain_math(tex: str) -> str:
    """The TeX of `mathematics/`, which is meant for a browser, as ASCII without amsmath."""
    for ours, theirs in _ENVIRONMENTS.items():
        tex = tex.replace(ours, theirs)
    tex = re.sub(r"\\text\{([^{}]*)\}", lambda match: _upright(match[1]), tex)
    return re.sub(r"[^\x00-\x7f](?=(.?))", lambda match: _in_math(match[0], match[1]), tex)


def _upright(word: str) -> str:
    """Only \\mathrm shrinks in an exponent, and it takes only letters."""
    if word.isascii() and word.isalnum():
        return rf"\mathrm{{{word}}}"
    return rf"\mbox{{{latex_text(word)}}}"


def _in_math(char: str, following: str) -> str:
    if char not in _IN_MATH:
        return rf"\mbox{{{_character(char)}}}"
    return _IN_MATH[char] + " " * following.isalpha()
