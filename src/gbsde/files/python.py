"""An object from a user's own Python file. Only a flag or a call names one, never an input file."""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

from gbsde.errors import InputError, nearest


def load_object(reference: str) -> Any:
    """Run the file of "file.py:name", and take that name. It may import the modules beside it."""
    file, _, name = reference.rpartition(":")
    if not file.endswith(".py"):
        raise InputError("say what to take from it, as in file.py:name", source=reference)
    path = Path(file).expanduser()
    spec = spec_from_file_location(f"_gbsde_user_{path.stem}", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise InputError("cannot be read: there is no such file", source=file)
    # A dataclass looks up its own module by name while it is being defined.
    module = sys.modules[spec.name] = module_from_spec(spec)
    folder = str(path.resolve().parent)
    if folder not in sys.path:
        sys.path.append(folder)
    spec.loader.exec_module(module)
    if not hasattr(module, name):
        guess = nearest(name, vars(module))
        hint = f"; did you mean {guess}?" if guess else ""
        raise InputError(f"defines no {name!r}{hint}", source=file)
    return getattr(module, name)
