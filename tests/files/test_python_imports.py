from gbsde.files.python_imports import own_modules

FILES = {
    "main.py": "import numpy, json, gbsde, absent\nimport kit.deep.leaf\n"
    "def later():\n    from lazy import thing\n    from loose.inner import part",
    "lazy.py": "import main2",
    "main2.py": "import lazy\nthis is no Python",
    "kit/__init__.py": "from . import sibling",
    "kit/sibling.py": "",
    "kit/unused.py": "",
    "kit/cousin.py": "",
    "kit/deep/__init__.py": "",
    "kit/deep/leaf.py": "from ..cousin import name\nimport shared",
    "loose/inner/part.py": "",  # in folders that have no __init__.py
    "unused.py": "",
}


def test_all_that_is_imported_and_the_users_is_found(tmp_path, monkeypatch):
    for name, text in (FILES | {"../elsewhere/shared.py": ""}).items():
        path = tmp_path / "code" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "elsewhere"))
    found = own_modules(str(tmp_path / "code/main.py"))
    expected = {tmp_path / "code" / name for name in FILES if "unused" not in name}
    assert set(found.values()) == expected | {tmp_path / "elsewhere/shared.py"}
