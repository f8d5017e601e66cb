"""Choose between the NumPy sweep and the compiled one."""

from types import ModuleType

from gbsde.scheme.lattice import compiled, sweep
from gbsde.scheme.native.machine_code import is_disabled

LOAD_SECONDS = 0.05  # to load the cached machine code


def choose(saving: float) -> ModuleType:
    """`compiled` if this solve has enough work to repay loading it, and else `sweep`.

    `saving` is a modelled time, not a measured one, so the same solve always chooses alike.
    """
    return compiled if saving > LOAD_SECONDS and not is_disabled() else sweep
