"""Unified Model PP and fieldsfiles as a lazy Dataset, through umfive."""

from collections.abc import Hashable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import umfive
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from xcloudoptics.cf.attributes import attribute
from xcloudoptics.cf.axes import axis_of

_HDF5_ATTRIBUTES = ("CLASS", "NAME", "DIMENSION_LIST", "_Netcdf4Dimid")


class _Field(BackendArray):
    """Holds a path and not an open file, so that it can be sent to a worker."""

    def __init__(self, path: Path, name: str, shape: tuple[int, ...], dtype: Any) -> None:
        self.file = (str(path), path.stat().st_mtime_ns)
        self.name, self.shape, self.dtype = name, shape, np.dtype(dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._read
        )

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        return np.asarray(_index(*self.file)[self.name][key], dtype=self.dtype)


@lru_cache(maxsize=32)
def _index(path: str, _modified: int) -> Any:
    return umfive.File(path)


def read_um(path: Path) -> xr.Dataset:
    path = path.resolve()
    variables = {}
    for name, source in _index(str(path), path.stat().st_mtime_ns).items():
        if b"not a netCDF variable" in source.attrs.get("NAME", b""):
            continue
        listed = source.attrs.get("DIMENSION_LIST")
        dims = (name,) if listed is None else tuple(dim for (dim,) in listed)
        attrs = {key: value for key, value in source.attrs.items() if key not in _HDF5_ATTRIBUTES}
        if "stash_code" in attrs:
            data: Any = indexing.LazilyIndexedArray(_Field(path, name, source.shape, source.dtype))
            name = str(attrs.get("um_stash_source", name)) + name.partition("_vn")[2].lstrip(
                "0123456789"
            )
        else:
            data = np.asarray(source[...]) if dims else np.int32(0)
        while name in variables:
            name += "_"
        variables[name] = xr.Variable(dims, data, attrs)
    return _by_level_number(xr.Dataset(variables))


def _by_level_number(dataset: xr.Dataset) -> xr.Dataset:
    """Level numbers become the vertical dimensions: they match theta levels to rho levels."""
    numbered: dict[Hashable, Hashable] = {}
    for field in list(dataset.data_vars.values()):
        levels = [dim for dim in field.dims if dim not in numbered and axis_of(field, dim) == "Z"]
        for name in attribute(field, "coordinates").split():
            numbers = dataset.variables.get(name)
            if not levels or numbers is None or not name.startswith("model_level_number"):
                continue
            # umfive gives theta and rho levels with equal numbers one variable, on either's axis.
            if numbers.dims != (levels[0],):
                name = f"{name}_axis{len(numbered)}"
                dataset[name] = xr.Variable(levels[0], numbers.values, numbers.attrs)
            numbered[levels[0]] = name
    for dim, renamed in numbered.items():
        if dim != renamed and dim in dataset.variables:
            dataset[dim].attrs.pop("axis", None)
    return dataset.swap_dims(numbered)
