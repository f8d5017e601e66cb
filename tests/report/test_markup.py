import shutil
import subprocess

import pytest

from gbsde.report.markup import Subtable, Table, latex, markdown, markdown_text

HOSTILE = r"50% a_b $x$ #1 & {\input x} ~^ <script> | [é] θ₁ σ² 漢 --tol £5"
TABLE = Table(
    HOSTILE,
    [Subtable(HOSTILE, ["a", "b", "c"], [["[x]", "*", "1\n≠ 2"]] * 100, ["a note"])],
    [HOSTILE],
)


def test_markdown_keeps_text_as_text():
    text = markdown(TABLE)
    assert r"a\_b \$x\$ \#1 &amp; {\\input x} \~^ &lt;script&gt; \| \[é\]" in text
    assert "| 1<br>≠ 2 |" in text and "<" not in text.replace("<br>", "")
    assert [markdown_text(t) for t in ("1. A", "- A", "1.5")] == [r"1\. A", r"\- A", "1.5"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex and pdftotext")
@pytest.mark.parametrize("main", ["table", "document"])
def test_latex_compiles_alone_and_in_a_document_and_keeps_text_as_text(tmp_path, built, main):
    (tmp_path / "table.tex").write_text(latex(TABLE), encoding="ascii")
    shutil.copy(built.results / "tables/first.tex", tmp_path)
    body = r"\input{table}\input{first}the end"
    (tmp_path / "document.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    )
    subprocess.run(["pdflatex", "-halt-on-error", main], cwd=tmp_path, check=True, input=b"")
    text = subprocess.check_output(["pdftotext", tmp_path / f"{main}.pdf", "-"], text=True)
    assert "$x$ #1 &" in text and "--tol" in text
    assert (text.count("[x]"), text.count("a note")) == (100, 1)
    assert ("the end" in text) == (main == "document")
