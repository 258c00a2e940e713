"""Computes a lazy Dataset into pieces on disk, from which the final file is put together.

Each piece is written whole by one task and then renamed. Tasks therefore need no lock, a task
that is run twice does no harm, and a run that stops can go on from the pieces that exist.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from threading import Event, Thread
from typing import Any

import dask
import dask.array
import numpy as np
import xarray as xr
from dask.base import get_scheduler, tokenize
from dask.system import CPU_COUNT

from xcloudoptics.chunks import fused
from xcloudoptics.errors import InputError, lacks_memory
from xcloudoptics.version import __version__
from xcloudoptics.writing import replacing

Progress = Callable[[int, int], None]  # pieces done, and in all


def fingerprint(dataset: xr.Dataset, stamps: Mapping[str, Any]) -> str:
    """Changes with the inputs, the `stamps` of their files, the options and the version."""
    lazy = {str(k): (v.data.name, v.chunks) for k, v in dataset.variables.items() if v.chunks}
    # Old versions of dask take a dict's items in an order that differs between processes.
    return str(tokenize(__version__, sorted(lazy.items()), sorted(stamps.items())))[:16]


def count_pieces(folder: Path) -> int:
    return sum(1 for _ in folder.glob("*.npz"))


class Staging:
    def __init__(self, dataset: xr.Dataset, folder: Path) -> None:
        self._dataset, self._folder = dataset, folder.absolute()
        alike = defaultdict(list)
        for name, variable in sorted(dataset.variables.items(), key=lambda item: str(item[0])):
            if variable.chunks:
                alike[variable.dims, variable.chunks].append(name)
        # Variables that are chunked alike share their pieces.
        self._groups: list[list[Hashable]] = list(alike.values())

    def compute(self, progress: Progress | None) -> None:
        """Write the pieces that are not there yet, with the scheduler that is in force."""
        writes, total = [], 0
        for number, names in enumerate(self._groups):
            arrays = [self._dataset.variables[name].data for name in names]
            places = list(product(*map(range, arrays[0].numblocks)))
            total += len(places)
            written = dask.array.map_blocks(
                _write_piece,
                *arrays,
                stem=self._stem(number),
                chunks=(1,) * arrays[0].ndim,
                meta=np.empty((0,) * arrays[0].ndim, bool),
            )
            absent = [place for place in places if not _piece(self._stem(number), place).exists()]
            writes += [written] if absent == places else [written.blocks[place] for place in absent]
        with self._reporting(progress, total), _joined_threads() as options:
            dask.compute(*fused(writes), **options)
        if count_pieces(self._folder) < total:
            raise InputError(
                f"The workers could not write to {self._folder.parent}. They must share that "
                "folder with this process; else call .compute() first, or use .to_zarr()."
            )

    def assembled(self) -> xr.Dataset:
        """The Dataset again, now read lazily from the pieces."""
        result = self._dataset.copy()
        for number, names in enumerate(self._groups):
            for member, name in enumerate(names):
                variable = result.variables[name]
                variable.data = dask.array.map_blocks(
                    _read_piece,
                    stem=self._stem(number),
                    member=member,
                    chunks=variable.chunks,
                    meta=np.empty((0,) * variable.ndim, variable.dtype.newbyteorder("=")),
                )
        return result

    def _stem(self, group: int) -> str:
        return str(self._folder / str(group))

    @contextmanager
    def _reporting(self, progress: Progress | None, total: int) -> Iterator[None]:
        """Counts pieces on disk, which works alike for every scheduler."""
        finished = Event()

        def watch() -> None:
            while progress and not finished.wait(0.5):
                progress(count_pieces(self._folder), total)

        watcher = Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            finished.set()
            watcher.join()
        if progress:
            progress(total, total)


@contextmanager
def _joined_threads() -> Iterator[dict[str, Any]]:
    """After an error dask's own threads run on, and would write while we clear up."""
    if get_scheduler() not in (None, dask.threaded.get) or dask.config.get("pool", None):
        yield {}
        return
    with ThreadPoolExecutor(dask.config.get("num_workers", None) or CPU_COUNT) as pool:
        yield {"pool": pool}


def _piece(stem: str, place: Sequence[int]) -> Path:
    return Path("-".join([stem, *map(str, place)]) + ".npz")


def _write_piece(*blocks: np.ndarray, stem: str, block_id: Sequence[int]) -> np.ndarray:
    piece = _piece(stem, block_id)
    if piece.parent.is_dir():
        with replacing(piece, flush=False) as unfinished, unfinished.open("wb") as file:
            np.savez(file, *blocks)
    return np.ones((1,) * len(block_id), bool)


def _read_piece(*, stem: str, member: int, block_id: Sequence[int]) -> np.ndarray:
    piece = _piece(stem, block_id)
    try:
        with np.load(piece) as members:
            return np.asarray(members[f"arr_{member}"])
    except Exception as error:
        # Neither lack of memory nor an error of the system says that the piece is bad.
        if lacks_memory(error):
            raise MemoryError("There was not enough memory to put the result together.") from error
        if getattr(error, "errno", None):
            raise
        # A power cut can leave a renamed file unwritten; its checksum tells.
        piece.unlink(missing_ok=True)
        raise OSError(f"The chunk {piece} was damaged ({error}). Resume to redo it.") from error
