"""section.tex: the problems, tables and figures of a config, as one section of a manuscript.

Its labels are sec:CONFIG, sec:CONFIG:STUDY, tab:CONFIG:TABLE and fig:CONFIG:FIGURE.
"""

from collections.abc import Iterator, Sequence

from gbsde.report import contents, findings
from gbsde.report.labels import heading, listed, stored_settings
from gbsde.report.latex import Typeset, latex_text, math_text, plain_math, symbols
from gbsde.report.markup import floats, latex_file
from gbsde.report.mathematics.formula_tex import formula_tex
from gbsde.report.mathematics.lines import Line
from gbsde.report.mathematics.statement import reflects
from gbsde.report.statements import (
    caption_of,
    follows_path,
    statement_of,
    stored_attributes,
    terms_of,
)
from gbsde.report.tables import make_table
from gbsde.scheme.arguments import number_text
from gbsde.study.config import ClaimEntry, Study
from gbsde.study.results import Results

# LaTeX has told a file its own folder since 2020. A file that is compiled alone is told none.
_FIGURES = r"""% The figures are looked for in figures/, beside this file.
% If they are elsewhere, first \def\gbsdefolder{path/to/them}.
\ifx\gbsdefolder\undefined
  \def\gbsdehere{figures}
  \IfFileExists{figures/FIRST}{}{\def\gbsdehere{results/CONFIG/figures}}
  \ifx\CurrentFilePath\undefined\else\ifx\CurrentFilePath\empty\else
    \edef\gbsdehere{\CurrentFilePath/figures}\fi\fi
\else\let\gbsdehere\gbsdefolder\fi
% A picture is scaled down to the line, and to a height that leaves room for its caption.
\ifx\includegraphics\undefined % pdfTeX can place a picture without graphicx
  \def\gbsdepicture#1#2#3{\pdfximage #2 #3{\gbsdehere/#1}%
    \sbox\gbsdebox{\pdfrefximage\pdflastximage}}
\else\def\gbsdepicture#1#2#3{\sbox\gbsdebox{\ifx\relax#2\relax\includegraphics{\gbsdehere/#1}%
  \else\includegraphics[#2=#3]{\gbsdehere/#1}\fi}}\fi
\def\gbsdefigure#1{\gbsdepicture{#1}{}{}%
  \ifdim\wd\gbsdebox>\linewidth\gbsdepicture{#1}{width}{\linewidth}\fi
  \ifdim\ht\gbsdebox>0.8\textheight\gbsdepicture{#1}{height}{0.8\textheight}\fi
  \usebox\gbsdebox}"""

_NOTATION = r"""Here $B$ is a $G$-Brownian motion, and $\langle B \rangle$ is its quadratic
variation. In the formulas, $x$ stands for the state, and $y$ and $z$ for the values of $Y$ and $Z$.
Each equation is solved in $N$ time steps."""
_THETA = r"""The weights $\theta = (\theta_1, \theta_2)$ say how implicitly a step treats the
drivers $f$ and $g$, and $M$ is the number of its substeps."""
_PATH = r"""Path variables remember the path, and $\leftarrow$ gives one a new value. On one date,
the lines of a statement act from the top down, and all before the payoff or terminal value."""
_REFLECTION = r"""At a reflecting end, $\ell$ is the least push that keeps $X$ in its domain, and
$u_x$ is the derivative of $Y = u(t, X)$ in the state."""


def section_tex(results: Results) -> str:
    config = results.config
    title = Typeset(config.title or "Numerical results", config.latex_title)
    parts = []
    if names := list(contents.figures(config)):
        parts.append(_FIGURES.replace("CONFIG", config.name).replace("FIRST", f"{names[0]}.pdf"))
    parts.append(rf"\section{{{title.tex}}}\label{{sec:{config.name}}}")
    if config.studies:
        parts.append(_NOTATION)
    if any(study.is_theta_scheme for study in config.studies):
        parts.append(_THETA)
    owners: list[Study | ClaimEntry] = [*config.studies, *config.claims]
    if any(follows_path(results, owner) for owner in owners):
        parts.append(_PATH)
    if any(reflects(terms_of(results, study)) for study in config.studies):
        parts.append(_REFLECTION)
    stated: list[tuple[list[Line], str]] = []
    for owner in owners:
        label = f"sec:{config.name}:{'claim:' * isinstance(owner, ClaimEntry)}{owner.name}"
        parts.append(f"\n\\subsection{{{heading(owner).tex}}}\\label{{{label}}}")
        lines = statement_of(results, owner)
        if earlier := next((name for other, name in stated if other == lines), None):
            parts.append(rf"The problem is that of Section~\ref{{{earlier}}}.")
        else:
            parts.append(_statement(lines))
            stated.append((lines, label))
        parts += _results(results, owner)
    for name, table in contents.tables(config).items():
        if table.study is None:
            parts += floats(make_table(results, table), f"tab:{config.name}:{name}")
    return latex_file(parts)


def _statement(lines: Sequence[Line]) -> str:
    """A formula may break between its terms, so it is not a display."""
    items, previous = [], ""
    for line in lines:
        label = "" if line.label == previous else latex_text(line.label)
        formula = rf"$\displaystyle {plain_math(line.tex)}$" if line.tex else ""
        formula += r"\quad" * bool(line.tex and line.text)
        items.append(rf"\item[{{{label}}}] {formula} {latex_text(line.text)}".rstrip())
        previous = line.label
    layout = r"\labelwidth=9em\leftmargin=10em\labelsep=1em\itemsep=2pt\parsep=0pt\raggedright"
    return "\n".join([rf"\begin{{list}}{{}}{{{layout}}}", *items, r"\end{list}"])


def _results(results: Results, owner: Study | ClaimEntry) -> Iterator[str]:
    """A paragraph, and the tables and figures that it refers to."""
    config = results.config
    tables = {
        f"tab:{config.name}:{name}": table
        for name, table in contents.tables(config).items()
        if table.study is owner and _is_shown(table.kind, table.study)
    }
    figures = {name: f for name, f in contents.figures(config).items() if f.owner is owner}
    if isinstance(owner, Study):
        yield _settings(results, owner)
    else:
        yield symbols(f"The price runs {findings.price_range(results, owner)}.").tex
    labels = [f"fig:{config.name}:{name}" for name in figures]
    yield f"See {' and '.join(filter(None, [_refs('Table', [*tables]), _refs('Figure', labels)]))}."
    for label, table in tables.items():
        yield from floats(make_table(results, table), label)
    for label, (name, figure) in zip(labels, figures.items(), strict=True):
        caption = f"{heading(owner).tex}. {symbols(caption_of(results, figure)).tex}"
        if isinstance(owner, Study) and figure.files:  # a style may have turned its title off
            caption += f" Here {stored_settings(stored_attributes(results, owner)).tex}."
        yield (
            f"\\begin{{figure}}[!htbp]\n\\centering\\gbsdefigure{{{name}.pdf}}\n"
            f"\\caption{{{caption}}}\\label{{{label}}}\n\\end{{figure}}"
        )


def _is_shown(kind: str, study: Study) -> bool:
    """A study that rebuilds a published table shows that, and not its further errors."""
    if study.published:
        return kind in ("errors", "versus")
    if study.refines_only_space:
        return kind in ("space", "versus")
    if kind == "errors":  # it repeats the errors of Y₀, and adds only that θ can be compared
        return len(study.thetas) > 1 or "Y0" not in study.columns
    return kind != "rates"


def _refs(noun: str, labels: Sequence[str]) -> str:
    if not labels:
        return ""
    return f"{noun}{'s' * (len(labels) > 1)}~" + listed(rf"\ref{{{label}}}" for label in labels)


def _settings(results: Results, study: Study) -> str:
    scheme = rf"the scheme \texttt{{{latex_text(study.engine_name)}}}"
    if study.is_theta_scheme:
        scheme = r"the $\theta$-scheme"
    sentences = [f"It is solved by {scheme} with $N = {', '.join(map(str, sorted(study.N)))}$."]
    if study.grid.dx is not None:
        spacings = study.grid.dx if study.sweeps_dx else [study.grid.dx]
        texts = [formula_tex(dx if isinstance(dx, str) else number_text(dx)) for dx in spacings]
        sentences.append(rf"The grid has the spacing $\Delta x = {plain_math(', '.join(texts))}$.")
    errors = results.rows("errors", study=study.name)
    if errors.against.iloc[0] == "exact":
        sentences.append("Errors are measured against the exact solution.")
    else:
        limit = math_text(f"{errors.resolution.max():.1e}")
        sentences.append(f"Errors are measured against a finer solve, which is within ${limit}$.")
    return "\n".join(sentences)
