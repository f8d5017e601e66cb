"""NetCDF files, without the import cost of xarray. docs/files.md has the format."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gbsde.model.errors import InputError
from gbsde.scheme.solution import Solution, Variable
from gbsde.study.files import atomic

# Shared file systems often lack locks, and a finished file is never written to again.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

import netCDF4

FORMAT_VERSION = 1


def write(path: Path, variables: Mapping[str, Variable], attributes: Mapping[str, Any]) -> None:
    with atomic(path) as part, netCDF4.Dataset(part, "w") as file:
        file.setncatts({"format_version": FORMAT_VERSION, **attributes})
        for name, (dimensions, values, notes) in variables.items():
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            # Deflate has a checksum, so damage to a field shows when it is read.
            compression: Any = "zlib" if values.ndim > 1 else None
            variable = file.createVariable(
                name, values.dtype, dimensions, compression=compression, complevel=1
            )
            variable.setncatts(notes)
            variable[:] = values


def read_attributes(path: Path) -> dict[str, Any]:
    with _opened(path) as file:
        return dict(file.__dict__)


def read(path: Path) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """The variables and the attributes."""
    with _opened(path) as file:
        return {name: data[:] for name, data in file.variables.items()}, dict(file.__dict__)


def read_solution(path: Path) -> tuple[Solution, dict[str, Any]]:
    """The inverse of writing a solution's variables and summary, and all the attributes."""
    data, attributes = read(path)
    return Solution.from_variables(data, attributes), attributes


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with netCDF4.Dataset(path) as file:
            version = getattr(file, "format_version", None)
            if version != FORMAT_VERSION:
                message = f"has format version {version}, and this gbsde reads {FORMAT_VERSION}"
                raise InputError(message, source=str(path))
            file.set_auto_mask(False)
            yield file
    except (OSError, RuntimeError, AttributeError) as error:
        message = f"cannot be read ({getattr(error, 'strerror', error)}); delete it and run again"
        raise InputError(message, source=str(path)) from None
