"""xco.open_dataset()"""

import glob
from collections.abc import Iterable
from functools import partial
from os import PathLike
from pathlib import Path

import xarray as xr

from xcloudoptics.cf.time import with_dates
from xcloudoptics.errors import InputError
from xcloudoptics.files.combining import OpenedFile, combine
from xcloudoptics.files.formats import TruncatedFile, format_of
from xcloudoptics.files.single import open_parts
from xcloudoptics.tables import AnyPath
from xcloudoptics.writing import is_zarr

SOURCES = "sources"  # the key of a Dataset's encoding that lists the files behind it
# In a folder, a file with one of these endings must open; any other is taken only if it is data.
_DATA_SUFFIXES = (".nc", ".nc4", ".cdf", ".pp", ".ff", ".grib", ".grb", ".grib2", ".grb2")


def open_dataset(paths: AnyPath | Iterable[AnyPath]) -> xr.Dataset:
    """Open model output lazily as one Dataset, in chunks of whole columns.

    `paths` is a file, a glob, a folder, or a list of these: netCDF, Zarr, Unified Model PP and
    fieldsfiles, or GRIB. Files with the same variables are joined along time, and then all are
    merged. Files on different grids or times raise `InputError`.
    """
    listed = [paths] if isinstance(paths, str | PathLike) else list(paths)
    files = list({file.resolve(): file for path in listed for file in _expand(path)}.values())
    if not files:
        raise InputError("No files were given.")
    raw = [(file, part) for file in files for part in open_parts(file, format_of(file))]
    decoded = [with_dates(part, cftime=False) for _, part in raw]
    # A run that passes 2262 has dates of two types unless all are cftime.
    if any(
        isinstance(index, xr.CFTimeIndex) for part in decoded for index in part.indexes.values()
    ):
        decoded = [with_dates(part, cftime=True) for _, part in raw]
    if not decoded:
        raise InputError(f"{files[0]} holds no fields.")
    dataset = combine(
        [OpenedFile(file.name, part) for (file, _), part in zip(raw, decoded, strict=True)]
    )
    dataset = dataset.copy()
    dataset.encoding = {SOURCES: [str(file.resolve()) for file in files]}
    dataset.set_close(partial(_close, [part for _, part in raw]))
    return dataset


def sources_of(dataset: xr.Dataset) -> list[str]:
    """The files that a Dataset was read from, as far as it remembers."""
    encodings = [dataset.encoding, *(variable.encoding for variable in dataset.variables.values())]
    single = [str(encoding["source"]) for encoding in encodings if "source" in encoding]
    return list(dict.fromkeys([*dataset.encoding.get(SOURCES, ()), *single]))


def _close(parts: list[xr.Dataset]) -> None:
    for part in parts:
        part.close()


def _expand(given: AnyPath) -> list[Path]:
    if not isinstance(given, str | PathLike):
        raise InputError(f"{given!r} is not a path.")
    if "://" in str(given):
        raise InputError(
            f"{given} is not a local path. Open it with xarray; ds.iceoptics works alike."
        )
    path = Path(given).expanduser()
    if path.is_dir() and not is_zarr(path):
        if found := _in_folder(path):
            return found
        raise InputError(f"The folder {path} holds no netCDF, Zarr, Unified Model or GRIB file.")
    if path.exists():
        return [path]
    matches = sorted(glob.glob(str(path), recursive=True))  # noqa: PTH207  (it may be absolute)
    if not matches:
        raise InputError(f"No file matches {given}.")
    return [file for match in matches if Path(match).exists() for file in _expand(match)]


def _in_folder(folder: Path) -> list[Path]:
    found = []
    for entry in sorted(folder.iterdir()):
        if entry.name.startswith("."):
            continue
        if entry.is_dir() and not is_zarr(entry):
            found += _in_folder(entry)
        elif entry.suffix.lower() in _DATA_SUFFIXES or _is_data(entry):
            found.append(entry)
    return found


def _is_data(path: Path) -> bool:
    try:
        format_of(path)
    except TruncatedFile:
        return True  # so that it is reported, and no time goes missing
    except InputError:
        return False
    return True
