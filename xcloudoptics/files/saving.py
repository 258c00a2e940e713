"""xco.save()"""

import glob
import uuid
from pathlib import Path

import dask
import netCDF4
import xarray as xr

from xcloudoptics.errors import InputError
from xcloudoptics.files.encoding import for_writing
from xcloudoptics.files.opening import sources_of
from xcloudoptics.files.staging import Progress, Staging, fingerprint
from xcloudoptics.tables import AnyPath
from xcloudoptics.writing import check_target, move_into_place, remove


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
        check_target(path, overwrite=overwrite)
        move_into_place(finished, target)
    except BaseException as error:
        kept = keep_unfinished and not isinstance(error, InputError) and any(folder.glob("*.npz"))
        for leftover in folder.iterdir() if kept else [folder]:
            if leftover.suffix != ".npz" or leftover == folder:
                remove(leftover)
        raise
    remove(folder)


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
        remove(folder)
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
