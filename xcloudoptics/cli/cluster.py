"""--workers and --scheduler"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask
import xarray as xr

from xcloudoptics.errors import InputError
from xcloudoptics.extras import require_extra

# dask has glibc hand back every freed 64 kB, so that the solver's working arrays fault in afresh.
_KEEP_FREED_MEMORY = {"MALLOC_TRIM_THRESHOLD_": 2**25, "MALLOC_MMAP_THRESHOLD_": 2**21}
_OPEN_FILES = 8  # on each worker; xarray would keep 128, at some megabytes each


def local_client(workers: int | None) -> Any:
    """A client of its own worker processes, with one thread each, on loopback."""
    from distributed import Client

    key = "distributed.nanny.pre-spawn-environ"
    with dask.config.set({key: dask.config.get(key) | _KEEP_FREED_MEMORY}):
        client = Client(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            silence_logs=logging.CRITICAL,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        )
    client.run(xr.set_options, file_cache_maxsize=_OPEN_FILES)
    return client


@contextmanager
def running_on(workers: int | None, scheduler: str | None) -> Iterator[None]:
    if workers is None and scheduler is None:
        yield
        return
    if workers is not None and scheduler is not None:
        raise InputError("Pass --workers or --scheduler, not both.")
    require_extra("distributed", "A cluster")
    from distributed import Client, KilledWorker

    try:
        client = Client(scheduler, timeout=10) if scheduler else local_client(workers)
    except ValueError as error:
        raise InputError(f"{scheduler!r} is not a scheduler's address: {error}") from None
    with client:
        try:
            yield
        except KilledWorker as error:
            raise OSError("workers keep dying, probably for lack of memory") from error
