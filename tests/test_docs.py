"""The pages' examples are run, and their links are followed.

A YAML or CSV block that starts with `# NAME` is saved as that file. `console` blocks are run: the
lines shown must appear in their order, a number must be right to the digits shown, and `...` stands
for lines left out, or for the rest of a line. Each command must show some of its output. `pycon`
blocks are doctests.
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


def commands(page):
    """Each command of the page, with the lines of output that are shown for it."""
    for text in re.split(r"^\$ ", "".join(blocks(page, "console")), flags=re.MULTILINE)[1:]:
        command, *shown = text.splitlines()
        yield command, shown


def same_word(shown, found):
    if re.fullmatch(r"[-+]?\d+\.\d+(e-\d+)?", shown) and re.fullmatch(r"[-+]?\d[\d.e-]*", found):
        return abs(float(shown) - float(found)) <= 0.6 * 10.0 ** Decimal(shown).as_tuple().exponent
    return shown == found


def same_line(shown, found):
    expected, words = (re.findall(r"[\[\]{},]|[^\s\[\]{},]+", line) for line in (shown, found))
    if expected[-1:] == ["..."]:
        expected, words = expected[:-1], words[: len(expected) - 1]
    return len(expected) == len(words) and all(map(same_word, expected, words))


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "(?:console|pycon)")],
    ids=lambda page: page.name,
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for text in blocks(page, "yaml") + [t for t in blocks(page, "csv") if t.startswith("# ")]:
        (tmp_path / text.split()[1]).write_text(text, encoding="utf-8")
    for command, shown in commands(page):
        output = subprocess.check_output([sys.executable, "-m", *shlex.split(command)], text=True)
        assert shown or not output.strip(), f"{command} shows none of its output:\n{output}"
        found = iter(output.splitlines())
        for line in shown:
            assert line == "..." or any(same_line(line, f) for f in found), f"{line}\n{output}"
    session = doctest.DocTestParser().get_doctest(
        "".join(blocks(page, "pycon")), {}, page.name, None, 0
    )
    assert doctest.DocTestRunner().run(session).failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_example_shows_only_dots(page):
    for command, shown in commands(page):
        assert not shown or any(line.strip(". …") for line in shown), command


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
