"""Choose between the NumPy sweep and the compiled one."""

from importlib import import_module
from types import ModuleType

from gbsde.scheme.lattice import sweep

LOAD_SECONDS = 0.05  # to load the cached machine code

_forgone = 0.0


def choose(saving: float) -> ModuleType:
    """`compiled` once this process has enough work to repay loading it, and `sweep` till then.

    `saving` is a modelled time, not a measured one, so the same job always chooses alike.
    """
    global _forgone
    _forgone += saving
    return import_module("gbsde.scheme.lattice.compiled") if _forgone > LOAD_SECONDS else sweep
