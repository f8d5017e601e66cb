import ast

from gbsde.study.stamps import PACKAGE

LEVELS = {"model": 0, "scheme": 1, "pricing": 2, "study": 2, "report": 3, "pipeline": 4, "cli": 5}


def test_imports_run_one_way():
    for path in PACKAGE.glob("*/*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("gbsde."):
                ours, theirs = path.parent.name, node.module.split(".")[1]
                assert theirs == ours or LEVELS[theirs] < LEVELS[ours], f"{path}: {node.module}"
