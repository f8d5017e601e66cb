"""Compile `kernels` once, and call the cached machine code.

Importing Numba takes longer than most solves, so its own cache would not do. This one holds object
files, which LLVM alone can load, in a fifteenth of the time.
"""

import ctypes
import hashlib
import os
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numpy as np

_HERE = Path(__file__).parent
_SOURCES = ("../lattice/compiled.py", "../lattice/kernels.py", "lanes.py", "machine_code.py")

_lock = threading.Lock()  # LLVM is not thread-safe
_loaded: dict[str, tuple[Callable[..., None], Any]] = {}  # a function, and what keeps it alive


def call(
    name: str, sizes: Sequence[int], indices: Sequence[np.ndarray], values: Sequence[np.ndarray]
) -> None:
    """Run a kernel. An array that it writes to must be contiguous already."""
    arrays = [np.ascontiguousarray(array, np.int64) for array in indices]
    arrays += [np.ascontiguousarray(array, np.float64) for array in values]
    with _lock:
        if name not in _loaded:
            _loaded[name] = _load(name, "n" * len(sizes) + "i" * len(indices) + "f" * len(values))
    _loaded[name][0](*sizes, *[array.ctypes.data for array in arrays])


def _load(name: str, arguments: str) -> tuple[Callable[..., None], Any]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, cpu, features = llvm.get_process_triple(), llvm.get_host_cpu_name(), ""
    with suppress(RuntimeError):  # not every platform can list them
        features = llvm.get_host_cpu_features().flatten()
    machine = llvm.Target.from_triple(triple).create_target_machine(cpu, features, opt=3, jit=True)

    # Nodes of a cluster share the cache but may differ in their processors.
    key = hashlib.sha256(repr((triple, cpu, features, llvmlite.__version__)).encode())
    for source in _SOURCES:
        key.update((_HERE / source).read_bytes())
    paths = [folder / f"{name}-{key.hexdigest()[:20]}.bin" for folder in _cache_folders()]
    code = next(filter(None, map(_read, paths)), None)
    if code is None:
        from gbsde.scheme.lattice.kernels import compile_kernel

        text, symbol = compile_kernel(name, arguments)
        module = llvm.parse_assembly(text)
        module.get_function(symbol).name = name
        code = machine.emit_object(module)
        if b"numba_gil" not in code:  # or else it would not load without Numba
            any(_write(path, code) for path in paths)  # the first folder that takes it, if any

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    types = [ctypes.c_int64 if kind == "n" else ctypes.c_void_p for kind in arguments]
    return ctypes.CFUNCTYPE(None, *types)(engine.get_function_address(name)), (engine, code)


def _cache_folders() -> list[Path]:
    """Beside the bytecode, or in the user's cache if the install is read-only."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "gbsde")]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return [_HERE / "__pycache__", Path(home, "gbsde")]


def _read(path: Path) -> bytes | None:
    """The code, if it is there and matches its checksum. Damaged code would crash the process."""
    with suppress(OSError):
        content = path.read_bytes()
        if hashlib.sha256(content[32:]).digest() == content[:32]:
            return content[32:]
    return None


def _write(path: Path, code: bytes) -> bool:
    """Concurrent writers write the same bytes, and a reader rejects a file that is not whole."""
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(hashlib.sha256(code).digest() + code)
        return True
    return False
