"""Compile a kernel once, and call the cached machine code.

A kernel is a function for Numba that takes integers, then pointers to integers, then pointers to
floats. It allocates nothing and cannot fail, so it needs no run-time library.

Importing Numba takes longer than most solves, so its own cache would not do. This one holds object
files, which LLVM alone can load, in a fifteenth of the time.
"""

import concurrent.futures.thread  # noqa: F401 (see _lock)
import ctypes
import hashlib
import logging  # noqa: F401 (see _lock)
import os
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from gbsde.scheme.native.sources import imported_files, numba_version_file

_HERE = Path(__file__).parent
# In NumPy's C interface, the pointer to an array's data follows the object's header. Reading it
# there is ten times as fast as `array.ctypes`, which would be much of the time of a small price.
_DATA, _POINTER_AT = object.__basicsize__, ctypes.c_void_p.from_address
_INTEGER, _FLOAT = np.dtype(np.int64), np.dtype(np.float64)
_POINTERS: dict[str, Any] = {
    "i": ctypes.POINTER(ctypes.c_int64),
    "f": ctypes.POINTER(ctypes.c_double),
}

# LLVM is not thread-safe. A fork waits for a thread that is loading a kernel, or the child would
# inherit this lock, Numba's and LLVM's, with no thread to release them. Numba uses `logging` and
# `concurrent.futures`, whose locks a fork also takes. Imported before this line, they are taken
# after ours; imported while the fork waits, they would be released without having been taken.
_lock = threading.Lock()
os.register_at_fork(
    before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
)
_loaded: dict[str, tuple[Callable[..., None], Any]] = {}  # a function, and what keeps it alive


def is_disabled() -> bool:
    """Whether the user has turned compiling off. Kernels then run as plain Python."""
    return os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")


def call(
    kernel: str, sizes: Sequence[int], indices: Sequence[np.ndarray], values: Sequence[np.ndarray]
) -> None:
    """Run a kernel, given by its dotted name. An array that it writes to must be contiguous."""
    if kernel not in _loaded:
        _provide(kernel, "n" * len(sizes) + "i" * len(indices) + "f" * len(values))
    kinds = [_INTEGER] * len(indices) + [_FLOAT] * len(values)
    arrays = list(map(np.ascontiguousarray, [*indices, *values], kinds))
    _loaded[kernel][0](*sizes, *[_POINTER_AT(id(array) + _DATA) for array in arrays])


def _provide(kernel: str, arguments: str) -> None:
    with _lock:
        if kernel not in _loaded:
            _loaded[kernel] = (_interpret if is_disabled() else _load)(kernel, arguments)


def _source(kernel: str) -> Any:
    module, _, name = kernel.rpartition(".")
    return getattr(import_module(module), name)


def _interpret(kernel: str, arguments: str) -> tuple[Callable[..., None], None]:
    source = _source(kernel)

    def function(*values: Any) -> None:
        pairs = zip(values, arguments, strict=True)
        source(*(v if k == "n" else ctypes.cast(v, _POINTERS[k]) for v, k in pairs))

    return function, None


def _compile(kernel: str, arguments: str) -> tuple[str, str]:
    """LLVM's text for a kernel, and the name of its C function there."""
    import numba

    pointer = numba.types.CPointer
    types = {"n": numba.int64, "i": pointer(numba.int64), "f": pointer(numba.float64)}
    signature = numba.void(*(types[kind] for kind in arguments))
    options = {"error_model": "numpy", "forceinline": True, "_nrt": False}
    function = numba.cfunc(signature, **options)(_source(kernel))
    return function.inspect_llvm(), function.native_name


def _load(kernel: str, arguments: str) -> tuple[Callable[..., None], Any]:
    import llvmlite.binding as llvm
    from llvmlite import __version__

    home, _, name = kernel.rpartition(".")
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, cpu, features = llvm.get_process_triple(), llvm.get_host_cpu_name(), ""
    with suppress(RuntimeError):  # not every platform can list them
        features = llvm.get_host_cpu_features().flatten()
    machine = llvm.Target.from_triple(triple).create_target_machine(cpu, features, opt=3, jit=True)

    # Nodes of a cluster share the cache but may differ in their processors.
    key = hashlib.sha256(repr((triple, cpu, features, __version__)).encode())
    # Numba builds in the value of each constant that a kernel imports.
    for source in (numba_version_file(), *imported_files(__name__, home)):
        key.update(source.read_bytes())
    paths = [folder / f"{name}-{key.hexdigest()[:20]}.bin" for folder in _cache_folders()]
    code = next(filter(None, map(_read, paths)), None)
    if code is None:
        text, symbol = _compile(kernel, arguments)
        module = llvm.parse_assembly(text)
        module.get_function(symbol).name = name
        # Seeing that the kernel returns no error, LLVM drops the wrapper's calls into Numba.
        passes = llvm.create_new_module_pass_manager()
        passes.add_ipsccp_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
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
