"""A table of plain text, written as Markdown or as LaTeX. Text never becomes markup."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple


class Block(NamedTuple):
    """Rows under one header. `title` may be empty."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


class Table(NamedTuple):
    caption: str
    blocks: Sequence[Block]
    notes: Sequence[str] = ()
    stubs: int = 2  # the leading columns that name a row


def markdown(table: Table) -> str:
    parts = [f"## {markdown_text(table.caption)}"]
    for block in table.blocks:
        rule = ["---" if i < table.stubs else "---:" for i in range(len(block.header))]
        header, *rows = ([markdown_text(c) for c in row] for row in (block.header, *block.rows))
        parts += [f"**{markdown_text(block.title)}**"] * bool(block.title)
        parts.append("\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows)))
    return "\n\n".join([*parts, *map(markdown_text, table.notes)]) + "\n"


def markdown_text(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|#$~])", r"\\\1", text)
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


# \@nodocument is \relax once a document has begun. So the file compiles alone, and by \input.
_OPENING = r"""% Needs no package. Compile this file, or \input it into a document.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\gbsdebegin{}\def\gbsdeend{}
\else
  \def\gbsdebegin{\documentclass{article}\textwidth=18cm\oddsidemargin=-1cm
    \def\caption{\textbf}\begin{document}}
  \def\gbsdeend{\end{document}}
\fi
\gbsdebegin"""
_ROWS_PER_PAGE = 44


def latex(table: Table) -> str:
    lines = [_OPENING]
    pages = _pages(table.blocks)
    for index, blocks in enumerate(pages):
        caption = latex_text(table.caption + " (continued)" * bool(index))
        lines += [r"\begin{table}[htbp]", r"\centering\footnotesize", rf"\caption{{{caption}}}"]
        for block in blocks:
            lines += _tabular(block, table.stubs)
        if index == len(pages) - 1:
            lines += [rf"\par\smallskip {latex_text(note)}" for note in table.notes]
        lines += [r"\end{table}"] + [r"\clearpage"] * (len(pages) > 1)
    return "\n".join([*lines, r"\gbsdeend", ""])


def _pages(blocks: Sequence[Block]) -> list[list[Block]]:
    """A float cannot break across pages, so long tables are cut."""
    pages: list[list[Block]] = [[]]
    size = _ROWS_PER_PAGE - 3
    for block in blocks:
        for start in range(0, len(block.rows), size):
            part = block._replace(rows=block.rows[start : start + size])
            if sum(len(b.rows) + 3 for b in (*pages[-1], part)) > _ROWS_PER_PAGE:
                pages.append([])
            pages[-1].append(part)
    return pages


def _tabular(block: Block, stubs: int) -> list[str]:
    width = len(block.header)
    header, *rows = (
        "{}" + " & ".join(map(latex_text, row)) + r" \\"  # {} keeps a leading [ or * from \\
        for row in (block.header, *block.rows)
    )
    title = rf"\multicolumn{{{width}}}{{c}}{{{latex_text(block.title)}}} \\ \hline"
    return [
        rf"\par\medskip\begin{{tabular}}{{{'l' * stubs}|{'r' * (width - stubs)}}} \hline",
        *[title] * bool(block.title),
        header + r" \hline",
        *rows,
        r"\hline \end{tabular}",
    ]


_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "varsigma sigma tau upsilon varphi chi psi omega"
)
_LATEX = {
    **{char: f"\\{char}" for char in "#$%&_{}"},
    **{char: f"${char}$" for char in "<>|"},
    **{chr(ord("α") + i): f"$\\{name}$" for i, name in enumerate(_GREEK.split())},
    **{char: f"$_{digit}$" for digit, char in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{char: f"$^{digit}$" for digit, char in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{"\\": r"$\backslash$", "^": r"\^{}", "~": r"\~{}", "ο": "o", "Δ": r"$\Delta$"},
    **{"−": "$-$", "–": "--", "—": "---", "±": r"$\pm$", "×": r"$\times$", "·": r"$\cdot$"},
    **{"≤": r"$\le$", "≥": r"$\ge$", "≠": r"$\ne$", "≈": r"$\approx$", "½": "$1/2$"},
    **{"∂": r"$\partial$", "’": "'", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}"},
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def latex_text(text: str) -> str:
    """ASCII that plain pdfLaTeX prints as `text`, with [U+…] for what its fonts lack."""
    return "".join(map(_latex_character, unicodedata.normalize("NFC", text)))


def _latex_character(char: str) -> str:
    decomposed = unicodedata.normalize("NFD", char)
    letter, mark = decomposed[0], decomposed[1:]
    if char in _LATEX:
        return _LATEX[char]
    if letter.isascii() and letter.isalpha() and mark in _ACCENTS:
        return f"\\{_ACCENTS[mark]}{{{letter}}}"
    return char if " " <= char <= "~" else f"[U+{ord(char):04X}]"
