"""A table of plain text, written as Markdown or as LaTeX. Text never becomes markup."""

import html
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple


class Subtable(NamedTuple):
    """Rows under one header. `title` may be empty, and a cell may have several lines."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()


class Table(NamedTuple):
    caption: str
    subtables: Sequence[Subtable]
    notes: Sequence[str] = ()
    stubs: int = 2  # the leading columns that name a row


def markdown(table: Table) -> str:
    parts = [f"## {markdown_text(table.caption)}"]
    for subtable in table.subtables:
        rule = ["---" if i < table.stubs else "---:" for i in range(len(subtable.header))]
        header, *rows = (
            [markdown_text(c) for c in row] for row in (subtable.header, *subtable.rows)
        )
        parts += [f"**{markdown_text(subtable.title)}**"] * bool(subtable.title)
        parts.append("\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows)))
        parts += map(markdown_text, subtable.notes)
    return "\n\n".join([*parts, *map(markdown_text, table.notes)]) + "\n"


def markdown_text(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|#$~])", r"\\\1", text)
    text = re.sub(r"^(\d+(?=[.)] )|(?=[-+] ))", r"\1\\", text)  # or it would start a list
    return html.escape(text, quote=False).replace("\n", "<br>")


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
_LINES_PER_PAGE = 44


def latex(table: Table) -> str:
    lines = [_OPENING]
    pages = _pages(table.subtables)
    for index, subtables in enumerate(pages):
        caption = latex_text(table.caption + " (continued)" * bool(index))
        lines += [r"\begin{table}[htbp]", r"\centering\footnotesize", rf"\caption{{{caption}}}"]
        for subtable in subtables:
            lines += _tabular(subtable, table.stubs)
        if index == len(pages) - 1:
            lines += [rf"\par\smallskip {latex_text(note)}" for note in table.notes]
        lines += [r"\end{table}"] + [r"\clearpage"] * (len(pages) > 1)
    return "\n".join([*lines, r"\gbsdeend", ""])


def _pages(subtables: Sequence[Subtable]) -> list[list[Subtable]]:
    """A float cannot break across pages, so long tables are cut."""
    pages: list[list[Subtable]] = [[]]
    used = 0
    for subtable in subtables:
        height = 1 + max(text.count("\n") for row in subtable.rows for text in row)
        size = (_LINES_PER_PAGE - 3) // height
        for start in range(0, len(subtable.rows), size):
            notes = subtable.notes if start + size >= len(subtable.rows) else ()
            part = subtable._replace(rows=subtable.rows[start : start + size], notes=notes)
            lines = 3 + height * len(part.rows) + 3 * len(notes)
            if used + lines > _LINES_PER_PAGE and pages[-1]:
                pages.append([])
                used = 0
            pages[-1].append(part)
            used += lines
    return pages


def _tabular(subtable: Subtable, stubs: int) -> list[str]:
    width = len(subtable.header)
    header, *rows = (
        "{}" + " & ".join(map(_latex_cell, row)) + r" \\"  # {} keeps a leading [ or * from \\
        for row in (subtable.header, *subtable.rows)
    )
    title = rf"\multicolumn{{{width}}}{{c}}{{{latex_text(subtable.title)}}} \\ \hline"
    return [
        rf"\par\medskip\begin{{tabular}}{{{'l' * stubs}|{'r' * (width - stubs)}}} \hline",
        *[title] * bool(subtable.title),
        header + r" \hline",
        *rows,
        r"\hline \end{tabular}",
        *(rf"\par\smallskip {latex_text(note)}" for note in subtable.notes),
    ]


def _latex_cell(text: str) -> str:
    lines = r" \\ {}".join(map(latex_text, text.split("\n")))
    return rf"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{lines}\end{{tabular}}" if "\n" in text else lines


GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "varsigma sigma tau upsilon varphi chi psi omega"
)
_LATEX = {
    **{char: f"\\{char}" for char in "#$%&_{}"},
    **{char: f"${char}$" for char in "<>|"},
    **{chr(ord("α") + i): f"$\\{name}$" for i, name in enumerate(GREEK.split())},
    **{char: f"$_{digit}$" for digit, char in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{char: f"$^{digit}$" for digit, char in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{"\\": r"$\backslash$", "^": r"\^{}", "~": r"\~{}", "ο": "o", "Δ": r"$\Delta$"},
    **{"−": "$-$", "–": "--", "—": "---", "±": r"$\pm$", "×": r"$\times$", "·": r"$\cdot$"},
    **{"≤": r"$\le$", "≥": r"$\ge$", "≠": r"$\ne$", "≈": r"$\approx$", "½": "$1/2$"},
    **{'"': r'\texttt{"}', "`": r"\`{}", "\u200c": "{}", "£": r"\pounds{}"},
    **{"∂": r"$\partial$", "’": "'", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}"},
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def latex_text(text: str) -> str:
    """ASCII that plain pdfLaTeX prints as `text`, with [U+…] for what its fonts lack."""
    text = re.sub(r"([-'])(?=\1)", "\\1\u200c", unicodedata.normalize("NFC", text))  # no ligatures
    return "".join(map(_latex_character, text))


def _latex_character(char: str) -> str:
    decomposed = unicodedata.normalize("NFD", char)
    letter, mark = decomposed[0], decomposed[1:]
    if char in _LATEX:
        return _LATEX[char]
    if letter.isascii() and letter.isalpha() and mark in _ACCENTS:
        return f"\\{_ACCENTS[mark]}{{{letter}}}"
    return char if " " <= char <= "~" else f"[U+{ord(char):04X}]"
