"""Opens one file lazily, in chunks of whole columns."""

import math
import warnings
from collections.abc import Hashable
from pathlib import Path

import xarray as xr

from xcloudoptics.cf.attributes import all_bounds, term_names
from xcloudoptics.cf.axes import axis_of, holds_dates
from xcloudoptics.cf.values import plain
from xcloudoptics.errors import InputError
from xcloudoptics.extras import require_extra
from xcloudoptics.files.encoding import as_computed
from xcloudoptics.files.formats import Format
from xcloudoptics.inputs.grid import CELLS_PER_CHUNK

_NAMES = {"netcdf": "netCDF", "zarr": "Zarr", "um": "a Unified Model file", "grib": "GRIB"}
# Reading part of a compressed chunk costs as much as all of it, up to this many chunks' worth.
_LARGEST_STORED_CHUNK = 8 * CELLS_PER_CHUNK


def open_parts(path: Path, kind: Format) -> list[xr.Dataset]:
    """The file as one Dataset, or as one for each kind of level in GRIB. Times stay undecoded."""
    from dask.base import tokenize

    if kind != "netcdf":
        require_extra(kind, f"Reading {path.name}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)
            warnings.simplefilter("ignore", FutureWarning)  # from cfgrib's use of xarray
            parts = _read(path, kind)
        token = tokenize(str(path.resolve()), _last_change(path))
        return [_prepared(part, f"{token}-{number}") for number, part in enumerate(parts)]
    except InputError:
        raise
    except Exception as error:  # each library has its own types for a damaged file
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path} does not open as {_NAMES[kind]}; it may be truncated or damaged ({reason})."
        ) from error


def _last_change(path: Path) -> list[tuple[int, int]]:
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    return [(status.st_mtime_ns, status.st_size) for status in map(Path.stat, files)]


def _read(path: Path, kind: Format) -> list[xr.Dataset]:
    undecoded = {"decode_times": False, "decode_timedelta": False}
    if kind == "um":
        from xcloudoptics.files.unified_model import read_um

        return [xr.decode_cf(read_um(path), **undecoded)]  # type: ignore[arg-type]
    if kind == "grib":
        import cfgrib

        options = {"indexpath": "", "errors": "raise"}  # no index files beside the user's data
        return list(cfgrib.open_datasets(str(path), backend_kwargs=options, **undecoded))
    engine = {"engine": "zarr", "consolidated": False} if kind == "zarr" else {"engine": "netcdf4"}
    return [xr.open_dataset(path, cache=False, **engine, **undecoded)]  # type: ignore[arg-type]


def _prepared(source: xr.Dataset, token: str) -> xr.Dataset:
    dataset = as_computed(plain(source))
    described, terms = all_bounds(dataset), term_names(dataset)
    # What describes the grid is small, and calls need it without computing.
    small = {
        name: variable.to_base_variable().load()
        for name, variable in dataset.variables.items()
        if name not in dataset.indexes
        and (
            (name in described and variable.ndim <= 2)
            or (
                variable.ndim <= 1
                and (name in dataset.coords or name in terms or holds_dates(variable))
            )
        )
    }
    chunked = dataset.chunk(_chunks(dataset), token=token).assign(small)
    if "expver" in chunked.dims:
        chunked = _without_versions(chunked)
    # Each open file holds megabytes, and xarray reopens it when it is read. But the netCDF library
    # can crash if one handle on a file with strings is closed while another is open.
    if not any(variable.dtype.kind in "OUT" for variable in source.variables.values()):
        source.close()
    chunked.set_close(source.close)
    return chunked


def _chunks(dataset: xr.Dataset) -> dict[Hashable, int]:
    """Whole columns; the outer dimensions of the largest variables are split first."""
    chunks: dict[Hashable, int] = {}
    axes = {dim: axis_of(dataset, dim) for dim in dataset.sizes}
    levels = [size for dim, size in dataset.sizes.items() if axes[dim] == "Z"]
    for dim, size in dataset.sizes.items():
        # Interfaces often bear no mark but their number.
        if axes[dim] == "Z" or (axes[dim] is None and any(abs(size - n) == 1 for n in levels)):
            chunks[dim] = max(size, 1)
    for array in sorted(dataset.data_vars.values(), key=lambda array: -array.size):
        stored = array.encoding.get("preferred_chunks", {})
        for dim in array.dims:
            if dim in chunks:
                continue
            others = math.prod(chunks.get(d, n) for d, n in array.sizes.items() if d != dim) or 1
            length = max(array.sizes[dim], 1)
            size = math.ceil(length / math.ceil(length / max(CELLS_PER_CHUNK // others, 1)))
            if size < stored.get(dim, 1) <= _LARGEST_STORED_CHUNK // others:
                size = stored[dim]
            chunks[dim] = min(size, length)
    return chunks


def _without_versions(dataset: xr.Dataset) -> xr.Dataset:
    """Old ERA5 files split final from preliminary data along `expver`; each time is in one."""
    ordered = dataset.sortby("expver") if "expver" in dataset.indexes else dataset
    merged = ordered.isel(expver=0, drop=True)
    for name, array in ordered.data_vars.items():
        for version in range(1, array.sizes.get("expver", 1)):
            later = array.isel(expver=version, drop=True)
            merged[name] = merged[name].fillna(later).assign_attrs(array.attrs)
    return merged
