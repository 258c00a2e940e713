"""Keeps solved particles on disk, so that a run can be stopped, repeated or varied cheaply."""

import hashlib
from functools import cache
from importlib.metadata import version
from os import PathLike
from pathlib import Path

import numpy as np

from xcloudoptics.compiling import source_edition
from xcloudoptics.constants import Array
from xcloudoptics.errors import InputError, warn
from xcloudoptics.tables import AnyPath
from xcloudoptics.writing import replacing

_FORMAT = 1


class DiskCache:
    """One file for each array, which may be deleted at any time. With no root it keeps nothing."""

    def __init__(self, root: AnyPath | None) -> None:
        self._folder, self._failure = None, ""
        if isinstance(root, str | PathLike):
            self._folder = Path(root).expanduser() / f"scattering-{_FORMAT}-{_edition()}"
        elif root is not None:
            raise InputError(f'cache={root!r} is not a folder. Pass a path, such as "particles".')

    def load(self, name: str, key: object) -> Array | None:
        if self._folder is None:
            return None
        try:
            with (self._folder / _file(name, key)).open("rb") as file, np.load(file) as members:
                return np.asarray(members["optics"])
        except Exception:  # absent, or damaged as its checksum tells: either way it is solved again
            return None

    def store(self, name: str, key: object, optics: Array) -> None:
        if self._folder is None:
            return
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            path = self._folder / _file(name, key)
            with replacing(path, flush=False) as unfinished, unfinished.open("wb") as file:
                np.savez(file, optics=optics)
        except OSError as error:
            self._failure = str(error)

    def warn_if_unwritten(self) -> None:
        failure, self._failure = self._failure, ""
        if failure:
            warn(f"The result is complete, but the cache was not written: {failure}")


def _file(name: str, key: object) -> str:
    return f"{name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.npz"


@cache
def _edition() -> str:
    """Changes with the code, the refractive indices and miepython."""
    source = source_edition(Path(__file__).parent, "rays/*.py", "data/*.csv")
    return f"{source:014x}-{version('miepython')}"
