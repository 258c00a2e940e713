"""--workers and --scheduler"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from xcloudoptics.errors import InputError
from xcloudoptics.files.formats import require_extra


@contextmanager
def running_on(workers: int | None, scheduler: str | None) -> Iterator[None]:
    if workers is None and scheduler is None:
        yield
        return
    if workers is not None and scheduler is not None:
        raise InputError("Pass --workers or --scheduler, not both.")
    require_extra("distributed", "A cluster")
    from distributed import Client, KilledWorker

    local = {
        "n_workers": workers,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "silence_logs": logging.CRITICAL,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    try:
        client = Client(scheduler, timeout=10) if scheduler else Client(**local)
    except ValueError as error:
        raise InputError(f"{scheduler!r} is not a scheduler's address: {error}") from None
    with client:
        try:
            yield
        except KilledWorker as error:
            raise OSError("workers keep dying, probably for lack of memory") from error
