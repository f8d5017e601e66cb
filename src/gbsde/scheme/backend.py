"""Choose between the NumPy sweep and the compiled one."""

from importlib import import_module
from types import ModuleType

from gbsde.scheme import sweep

LOAD_SECONDS = 0.5  # to import Numba and load the cached kernels

_forgone = 0.0


def choose(saving: float) -> ModuleType:
    """`kernels` once this process has enough work to repay loading them, and `sweep` till then.

    `saving` is a modelled time, not a measured one, so the same job always chooses alike.
    """
    global _forgone
    _forgone += saving
    return import_module("gbsde.scheme.kernels") if _forgone > LOAD_SECONDS else sweep
