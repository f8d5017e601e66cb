"""Whether two NetCDF results are the same but for their CPU time, as the exit status.

The tests of `snakemake --generate-unit-tests` run this in place of `cmp`.
"""

import sys
from pathlib import Path

import numpy as np

from gbsde.study import store

_FROM_THE_CLOCK = ("cpu_seconds", "checksum")


def content(path: Path) -> dict[str, bytes]:
    arrays, attributes = store.read(path)
    values = arrays | {
        f"attribute {k}": v for k, v in attributes.items() if k not in _FROM_THE_CLOCK
    }
    return {name: np.asarray(value).tobytes() for name, value in values.items()}


if __name__ == "__main__":
    one, other = (content(Path(name)) for name in sys.argv[1:])
    if differing := sorted(name for name in one | other if one.get(name) != other.get(name)):
        sys.exit(f"they differ in {', '.join(differing)}")
