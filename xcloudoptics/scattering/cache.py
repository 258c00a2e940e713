"""Keeps solved particles on disk, so that a run can be stopped, repeated or varied cheaply."""

import hashlib
import warnings
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

from xcloudoptics.compiling import source_edition
from xcloudoptics.constants import Array
from xcloudoptics.scattering.bulk import member_optics
from xcloudoptics.scattering.populations import Member
from xcloudoptics.scattering.solvers import Settings
from xcloudoptics.writing import replacing

_FORMAT = 1


class DiskCache:
    """One file for each habit and wavelength. Any of them may be deleted at any time."""

    def __init__(self, root: Path) -> None:
        self._folder, self._failure = root / f"scattering-{_FORMAT}-{_edition()}", ""

    def optics(self, member: Member, wanted: Array, wavelength: float, settings: Settings) -> Array:
        """As `member_optics`."""
        if not isinstance(member.habit, str):
            return member_optics(member, wanted, wavelength, settings)
        key = repr((member.roughness, member.sizes.size, float(wavelength), settings))
        path = self._folder / f"{member.habit}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.npz"
        optics = _load(path, member.sizes.size)
        missing = wanted & (optics[:, 0] == 0)
        if missing.any():
            optics += member_optics(member, missing, wavelength, settings)
            self._store(path, optics)
        return np.asarray(optics * wanted[:, None])

    def warn_if_unwritten(self) -> None:
        if self._failure:
            message = f"The result is complete, but the cache was not written: {self._failure}"
            warnings.warn(message, stacklevel=4)

    def _store(self, path: Path, optics: Array) -> None:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with replacing(path, flush=False) as unfinished, unfinished.open("wb") as file:
                np.savez(file, optics=optics)
        except OSError as error:
            self._failure = str(error)


def _load(path: Path, sizes: int) -> Array:
    try:
        with path.open("rb") as file, np.load(file) as members:
            return np.asarray(members["optics"].reshape(sizes, 4))
    except Exception:  # absent, or damaged as its checksum tells: either way it is solved again
        return np.zeros((sizes, 4))


@cache
def _edition() -> str:
    """Changes with the code, the refractive indices and miepython."""
    source = source_edition(Path(__file__).parent, "rays/*.py", "data/*.csv")
    return f"{source:014x}-{version('miepython')}"
