"""Safe writing: a file appears whole or not at all, and never in place of an input."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from xcloudoptics.errors import InputError
from xcloudoptics.extras import require_extra
from xcloudoptics.tables import AnyPath

_ZARR_MARKERS = (".zgroup", ".zmetadata", "zarr.json")


def is_zarr(path: Path) -> bool:
    return any((path / marker).is_file() for marker in _ZARR_MARKERS)


def check_target(
    path: AnyPath, inputs: Iterable[AnyPath] = (), *, overwrite: bool, allow_zarr: bool = True
) -> Path:
    """The path to write, if nothing would be lost by writing it.

    With `allow_zarr`, a name that ends in .zarr means a Zarr store, which may replace another.
    """
    target = Path(path).expanduser().resolve()
    zarr = allow_zarr and target.suffix == ".zarr"
    for source in map(Path, inputs):
        same = source.exists() and target.exists() and source.samefile(target)
        if same or source.resolve() in target.parents or target in source.resolve().parents:
            raise InputError(f"{path} is an input, or part of one. Write to another path.")
    if not target.parent.is_dir():
        raise InputError(f"The folder {target.parent} does not exist.")
    if target.is_dir() and not (zarr and is_zarr(target)):
        raise InputError(f"{path} is a folder. Give the name of a file in it.")
    if target.exists() and not (target.is_file() or target.is_dir()):
        raise InputError(f"{path} is not a regular file. Write to another path.")
    if target.exists() and not overwrite:
        raise InputError(f"{path} exists. Pass overwrite=True to replace it.")
    if zarr:
        require_extra("zarr", "Writing Zarr")
    return target


@contextmanager
def new_file(path: AnyPath, inputs: Iterable[AnyPath] = (), *, overwrite: bool) -> Iterator[Path]:
    """`replacing`, for a file that the user named: `check_target` must allow it."""
    target = check_target(path, inputs, overwrite=overwrite, allow_zarr=False)
    with replacing(target) as unfinished:
        yield unfinished
        # Another process may have written there in the meantime.
        check_target(path, overwrite=overwrite, allow_zarr=False)


def write_text(
    text: str, path: AnyPath, inputs: Iterable[AnyPath] = (), *, overwrite: bool
) -> None:
    with new_file(path, inputs, overwrite=overwrite) as unfinished:
        unfinished.write_text(text, encoding="utf-8", errors="replace", newline="")


@contextmanager
def replacing(target: Path, *, flush: bool = True) -> Iterator[Path]:
    """A temporary name beside `target`, which becomes `target` if the block ends without error."""
    unfinished = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        yield unfinished
        move_into_place(unfinished, target, flush=flush)
    finally:
        remove(unfinished)


def move_into_place(finished: Path, target: Path, *, flush: bool = True) -> None:
    """Rename a file or a folder. What `target` held stays whole if that fails.

    `flush` waits until a file is on the disk, so that a power cut cannot leave it half written.
    Files that have a checksum and can be made again need not wait.
    """
    if flush and finished.is_file():
        with finished.open("rb+") as file:
            os.fsync(file.fileno())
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
    remove(earlier)


def remove(path: Path) -> None:
    """Delete a file or a folder, if it exists."""
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
