"""A table of plain text, written as Markdown or as LaTeX. Text never becomes markup."""

import html
import re
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from gbsde.report.latex import joined, latex_text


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
  \def\gbsdebegin{\documentclass{article}\usepackage[margin=2.5cm]{geometry}
    \usepackage{graphicx}\begin{document}}
  \def\gbsdeend{\end{document}}
\fi
\gbsdebegin
% With graphicx, what is wider than a line is scaled down.
\ifx\gbsdebox\undefined\csname newsavebox\endcsname\gbsdebox\fi
\def\gbsdefit#1{\sbox\gbsdebox{#1}\def\gbsdeshow{\usebox\gbsdebox}%
  \ifx\resizebox\undefined\else\ifdim\wd\gbsdebox>\linewidth
    \def\gbsdeshow{\resizebox{\linewidth}{!}{\usebox\gbsdebox}}\fi\fi\gbsdeshow}"""
_LINES_PER_PAGE = 42
_FLOATS_AT_ONCE = 12  # LaTeX can hold back only a few dozen


def latex_file(parts: Sequence[str]) -> str:
    """A file that compiles alone, and by \\input."""
    lines, waiting = [_OPENING], 0
    for part in parts:
        lines.append(part)
        waiting += part.startswith((r"\begin{table}", r"\begin{figure}"))
        if waiting == _FLOATS_AT_ONCE:
            lines.append(r"\clearpage")
            waiting = 0
    return "\n".join([*lines, r"\gbsdeend", ""])


def latex(table: Table, label: str = "") -> str:
    return latex_file(floats(table, label))


def floats(table: Table, label: str) -> list[str]:
    """One `table` environment for each page. The first has the label."""
    pages, found = _pages(table.subtables), []
    for index, subtables in enumerate(pages):
        caption = latex_text(joined([table.caption, " (continued)" * bool(index)]))
        lines = [r"\begin{table}[!htbp]", r"\centering", rf"\caption{{{caption}}}"]
        if label and not index:
            lines.append(rf"\label{{{label}}}")
        lines.append(r"\footnotesize\def\arraystretch{1.15}")
        for _, group in groupby(subtables, key=lambda subtable: len(subtable.header)):
            alike = list(group)  # they share their columns
            lines.append(rf"\par\medskip\gbsdefit{{{_tabular(alike, table.stubs)}}}")
            lines += _notes([note for subtable in alike for note in subtable.notes])
        if index == len(pages) - 1:
            lines += _notes(table.notes)
        found.append("\n".join([*lines, r"\end{table}"]))
    return found


def _notes(notes: Sequence[str]) -> list[str]:
    return [rf"\par\smallskip\parbox{{\linewidth}}{{{latex_text(note)}}}" for note in notes]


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


def bare_tabular(table: Table) -> str:
    """All subtables in one `tabular`, with no caption and no notes."""
    return _tabular(table.subtables, table.stubs) + "\n"


def _tabular(subtables: Sequence[Subtable], stubs: int) -> str:
    width = max(len(subtable.header) for subtable in subtables)
    lines = [rf"\begin{{tabular}}{{{'l' * stubs}|{'r' * (width - stubs)}}} \hline"]
    for subtable in subtables:
        header, *rows = (
            "{}" + " & ".join(map(_latex_cell, row)) + r" \\"  # {} keeps a leading [ or * from \\
            for row in (subtable.header, *subtable.rows)
        )
        if subtable.title:
            lines.append(rf"\multicolumn{{{width}}}{{c}}{{{latex_text(subtable.title)}}} \\ \hline")
        lines += [header + r" \hline", *rows, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}"])


def _latex_cell(text: str) -> str:
    if "\n" not in text:
        is_negative = re.fullmatch(r"-\d[\d.,]*", text)
        return f"${text.replace(',', '{,}')}$" if is_negative else latex_text(text)
    lines = r" \\ {}".join(map(_latex_cell, text.split("\n")))
    return rf"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{lines}\end{{tabular}}"
