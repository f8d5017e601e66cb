"""All fields of a study as one Dataset, which reads a file only when its numbers are asked for."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray
from xarray.backends import BackendArray
from xarray.core import indexing  # as xarray's guide to lazy backends has it

from gbsde.errors import InputError, nearest
from gbsde.study import store
from gbsde.study.grids import case_settings

_RESULTS = ("y0", "work", "cpu_seconds")
# Coordinates that differ by less than this share of their axis are one, such as 1/4 and 3/12.
_SAME = 1e-11


class _File(NamedTuple):
    path: Path
    header: store.Header


def open_study(folder: str | PathLike[str], study: str) -> xarray.Dataset:
    """Y, Z and the other fields of all cases of a study, over `case`, `t` and `x`.

    `case` is a MultiIndex of the settings, so `.sel(N=16, theta1=0)` picks cases. Cases may have
    different grids. So `t` and `x` hold the points of them all, and a case is NaN at those that are
    not its own. `y0`, `work` and `cpu_seconds` have one value for each case.

    Args:
        folder: a results folder, such as "results/mine".
        study: the name of the study.

    Warns:
        UserWarning: if the files were not all made from the same code and input.
    """
    files = _files(Path(folder).expanduser().absolute(), study)
    labels = pd.DataFrame([case_settings(file.header.attributes) for file in files])
    order = labels.sort_values(list(labels.columns), kind="stable").index
    files, labels = [files[i] for i in order], labels.loc[order]
    fields = {
        name: dimensions
        for file in files
        for name, dimensions in file.header.dimensions.items()
        if dimensions[:1] == ("t",) and len(dimensions) > 1
    }
    if len({file.header.dimensions["Y"] for file in files if "Y" in file.header.dimensions}) > 1:
        raise InputError(f"the fields of {study} differ in their dimension; open them one by one")
    axes = {name: _union(files, name) for name in fields.get("Y", ())}
    variables: dict[str, Any] = {
        name: xarray.Variable(
            ("case", *dimensions), indexing.LazilyIndexedArray(_Field(files, name, axes))
        )
        for name, dimensions in fields.items()
    }
    for name in _RESULTS:
        variables[name] = ("case", [file.header.attributes.get(name, np.nan) for file in files])
    index = xarray.Coordinates.from_pandas_multiindex(pd.MultiIndex.from_frame(labels), "case")
    names = {"file": ("case", [file.path.name for file in files])}
    return xarray.Dataset(variables, index, {"study": study}).assign_coords(axes | names)


def _files(folder: Path, study: str) -> list[_File]:
    studies = sorted(path.name for path in folder.glob("fields/*/"))
    if study not in studies:
        guess = nearest(str(study), studies)
        has = f"it has {', '.join(studies)}" if studies else "give a folder such as results/paper"
        hint = f"did you mean {guess}?" if guess else has
        raise InputError(f"has no study {study!r}; {hint}", source=str(folder))
    paths = sorted((folder / "fields" / study).glob("[!.]*.nc"))
    if not paths:
        raise InputError(f"has no field of {study} yet; run the workflow", source=str(folder))
    files = [_File(path, store.read_header(path)) for path in paths]
    # A study's files share their fingerprint, which in format 1 they did not.
    later = [file for file in files if file.header.attributes["format_version"] > 1]
    by_origin = {file.header.attributes.get("stamp"): file.path.name for file in later}
    if len(by_origin) > 1:
        one, other, *_ = by_origin.values()
        warnings.warn(
            f"{one} and {other} were made from different code or input. A case that the config no "
            "longer lists is not made again; delete its file",
            stacklevel=3,
        )
    return files


def _union(files: Sequence[_File], name: str) -> np.ndarray:
    points = np.unique(np.concatenate([f.header.coordinates.get(name, []) for f in files]))
    return points[np.diff(points, prepend=-np.inf) > _SAME * np.ptp(points)]


class _Field(BackendArray):
    """One variable of all files, on the axes that they have together."""

    def __init__(self, files: Sequence[_File], name: str, axes: Mapping[str, np.ndarray]) -> None:
        self._files, self._name, self._axes = files, name, axes
        self.shape = (len(files), *map(len, axes.values()))
        self.dtype = np.dtype(float)

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        """`key` has a number, a slice or a list for each axis."""
        picked = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        cases, *points = map(np.atleast_1d, picked)
        values = np.full([len(cases), *map(len, points)], np.nan)
        for row, case in zip(values, cases, strict=True):
            arrays = store.read(self._files[case].path)[0]
            if self._name in arrays:
                own = [
                    _own_indices(arrays[name], axis)[wanted]
                    for (name, axis), wanted in zip(self._axes.items(), points, strict=True)
                ]
                known = np.ix_(*(indices >= 0 for indices in own))
                row[known] = arrays[self._name][np.ix_(*(i[i >= 0] for i in own))]
        return values.reshape([len(indices) for indices in picked if indices.ndim])


def _own_indices(own: np.ndarray, union: np.ndarray) -> np.ndarray:
    """For each point of the union its index among a file's own points, or -1."""
    indices = np.full(len(union), -1)
    indices[union.searchsorted(own, side="right") - 1] = np.arange(len(own))
    return indices
