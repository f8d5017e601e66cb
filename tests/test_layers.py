import ast

import pytest

from gbsde.scheme.engines import ENGINES
from gbsde.study.fingerprints import PACKAGE, source_files

ORDER = ["errors", "formulas", "files", "model", "scheme", "pricing", "report", "pipeline", "cli"]
LEVELS = {name: level for level, name in enumerate(ORDER)} | {"study": ORDER.index("pricing")}


def imports():
    """(importer, imported) for all modules within packages, each as the parts after `gbsde`."""
    pairs = []
    for path in PACKAGE.glob("*/**/*.py"):
        ours = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom) and node.module != "gbsde":
                names = [f"{node.module}.{alias.name}" for alias in node.names]
            pairs += [(ours, tuple(n.split(".")[1:])) for n in names if n.startswith("gbsde.")]
    assert {ours[0] for ours, _ in pairs} == set(LEVELS) - {"errors"}
    return pairs


def test_imports_run_one_way():
    for ours, theirs in imports():
        assert theirs[0] == ours[0] or LEVELS[theirs[0]] < LEVELS[ours[0]], (ours, theirs)


def test_only_the_choice_of_an_engine_imports_one():
    for ours, theirs in imports():
        if theirs[0] == "scheme" and theirs[1] in ENGINES:
            assert ours[:2] in (theirs[:2], ("scheme", "systems")), (ours, theirs)


@pytest.mark.parametrize("stage", ["lattice", "analysis", "report", "pricing"])
def test_how_a_table_of_positions_is_read_reruns_only_prices(stage):
    assert (str(PACKAGE / "files/cells.py") in source_files(stage)) == (stage == "pricing")
