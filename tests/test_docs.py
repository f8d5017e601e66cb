"""The pages' examples are run, and their links are followed.

A YAML block that starts with `# NAME` is saved as that file. `console` blocks are run: `...` skips
lines, and a number must be right to the digits shown. `pycon` blocks are doctests.
"""

import doctest
import re
import shlex
import subprocess
import sys
from decimal import Decimal

import pytest
from project import ROOT

import gbsde

PAGES = [ROOT / "README.md", ROOT / "config/README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, kind):
    return re.findall(rf"^```{kind}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def same_word(shown, found):
    if re.fullmatch(r"-?\d+\.\d+(e-\d+)?", shown) and re.fullmatch(r"-?\d[\d.e-]*", found):
        return abs(float(shown) - float(found)) <= 0.6 * 10.0 ** Decimal(shown).as_tuple().exponent
    return shown == found


def same_line(shown, found):
    words = shown.split(), found.split()
    return len(words[0]) == len(words[1]) and all(map(same_word, *words))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "console")], ids=lambda page: page.name
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for text in blocks(page, "yaml"):
        (tmp_path / text.split()[1]).write_text(text, encoding="utf-8")
    for text in "".join(blocks(page, "console")).split("$ ")[1:]:
        command, *shown = text.splitlines()
        output = subprocess.check_output([sys.executable, "-m", *shlex.split(command)], text=True)
        found = iter(output.splitlines())
        for line in shown:
            assert line == "..." or any(same_line(line, f) for f in found), f"{line}\n{output}"
    session = doctest.DocTestParser().get_doctest(
        "".join(blocks(page, "pycon")), {}, page.name, None, 0
    )
    assert doctest.DocTestRunner().run(session).failed == 0


def test_the_packages_own_example():
    assert tuple(doctest.testmod(gbsde))[:2] == (0, 3)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
