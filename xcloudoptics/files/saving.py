"""xco.save()"""

import glob
import os
import shutil
import uuid
from collections.abc import Iterable
from pathlib import Path

import dask
import netCDF4
import xarray as xr

from xcloudoptics.errors import InputError
from xcloudoptics.files.encoding import for_writing
from xcloudoptics.files.formats import is_zarr, require_extra
from xcloudoptics.files.opening import sources_of
from xcloudoptics.files.staging import Progress, Staging, fingerprint
from xcloudoptics.tables import AnyPath


def save(
    dataset: xr.Dataset,
    path: AnyPath,
    *,
    overwrite: bool = False,
    resume: bool = False,
) -> None:
    """Compute a Dataset and write it, compressed: as Zarr if `path` ends in .zarr, else netCDF.

    Nothing appears under `path` until it is complete, and an earlier file stays whole until then.
    A file that the Dataset was read from is never replaced, and another only with `overwrite`.

    With `resume`, finished chunks are kept beside `path` if the run stops, and the same call goes
    on from them.
    """
    write(dataset, path, overwrite=overwrite, resume=resume, keep_unfinished=resume)


def write(
    dataset: xr.Dataset,
    path: AnyPath,
    *,
    overwrite: bool,
    resume: bool,
    keep_unfinished: bool,
    progress: Progress | None = None,
) -> None:
    if isinstance(dataset, xr.DataArray) and dataset.name is not None:
        dataset = dataset.to_dataset()
    if not isinstance(dataset, xr.Dataset):
        raise InputError(f"save() takes a Dataset and then a path, not a {type(dataset).__name__}.")
    target = check_target(path, sources_of(dataset), overwrite=overwrite)
    prepared = for_writing(dataset, zarr=target.suffix == ".zarr")
    folder = _working_folder(target, fingerprint(prepared), resume=resume)
    try:
        folder.mkdir(exist_ok=True)
        staging = Staging(prepared, folder)
        staging.compute(progress)
        finished = folder / f"{uuid.uuid4().hex}{target.suffix}"
        _store(staging.assembled(), finished)
        check_target(path, (), overwrite=overwrite)
        _move_into_place(finished, target)
    except BaseException as error:
        kept = keep_unfinished and not isinstance(error, InputError) and any(folder.glob("*.npz"))
        for leftover in folder.iterdir() if kept else [folder]:
            if leftover.suffix != ".npz" or leftover == folder:
                _remove(leftover)
        raise
    _remove(folder)


def check_target(path: AnyPath, inputs: Iterable[AnyPath], *, overwrite: bool) -> Path:
    """The path to write, if nothing would be lost by writing it."""
    target = Path(path).expanduser().resolve()
    for source in map(Path, inputs):
        same = source.exists() and target.exists() and source.samefile(target)
        if same or source.resolve() in target.parents or target in source.resolve().parents:
            raise InputError(f"{path} is an input, or part of one. Write to another path.")
    if not target.parent.is_dir():
        raise InputError(f"The folder {target.parent} does not exist.")
    if target.is_dir() and not (target.suffix == ".zarr" and is_zarr(target)):
        raise InputError(f"{path} is a folder. Give the name of a file in it.")
    if target.exists() and not (target.is_file() or target.is_dir()):
        raise InputError(f"{path} is not a regular file. Write to another path.")
    if target.exists() and not overwrite:
        raise InputError(f"{path} exists. Pass overwrite=True to replace it.")
    if target.suffix == ".zarr":
        require_extra("zarr", "Writing Zarr")
    return target


def _working_folder(target: Path, job: str, *, resume: bool) -> Path:
    prefix = f".{target.name}.partial-"
    earlier = sorted(target.parent.glob(f"{glob.escape(prefix)}*"))
    folder = target.with_name(prefix + job)
    if resume and earlier and folder not in earlier:
        raise InputError(
            f"The unfinished run in {earlier[0]} had other inputs or options, or another version "
            "of xcloudoptics. Repeat it exactly, or delete that folder to start afresh."
        )
    if not resume:
        _remove(folder)
    return folder


def _store(dataset: xr.Dataset, path: Path) -> None:
    # In this process and one chunk at a time: HDF5 takes no parallel writers.
    with dask.config.set(scheduler="synchronous"):
        if path.suffix == ".zarr":
            dataset.to_zarr(path, zarr_format=2, consolidated=True, safe_chunks=False)
            return
        usual_cache = netCDF4.get_chunk_cache()
        # Chunks are written whole and once, so a cache for each variable would only fill memory.
        netCDF4.set_chunk_cache(2**20)
        try:
            dataset.to_netcdf(path, engine="netcdf4")
        except RuntimeError as error:  # all that the netCDF library says of a full disk
            raise OSError(f"writing failed ({error}); the disk may be full") from error
        finally:
            netCDF4.set_chunk_cache(*usual_cache)
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _move_into_place(finished: Path, target: Path) -> None:
    if not (target.exists() and finished.is_dir()):
        finished.replace(target)
        return
    # A folder cannot replace another in one step. The old one waits where no clean-up reaches it.
    earlier = target.rename(target.with_name(f".{target.name}.replaced-{uuid.uuid4().hex[:8]}"))
    try:
        finished.rename(target)
    except BaseException:
        earlier.rename(target)
        raise
    _remove(earlier)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
