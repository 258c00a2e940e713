"""Reads the look-up tables that ship with the library or that a user names."""

import csv
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from xcloudoptics.constants import Array
from xcloudoptics.errors import InputError

T = TypeVar("T")
AnyPath = str | PathLike[str]
Row = dict[str, str]

# The largest published table has under a million values.
LARGEST_TABLE = 50_000_000


def read_rows(path: Path) -> list[Row]:
    """The rows of one of our CSV files, whose `#` lines give its source."""
    lines = path.read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def numbers(rows: list[Row], column: str) -> Array:
    return np.array([float(row[column]) for row in rows])


@dataclass(frozen=True)
class NetcdfTable:
    """An open netCDF table, whose faults become errors that name the file."""

    path: Path
    kind: str
    file: Any

    def __contains__(self, name: str) -> bool:
        return name in self.file.variables

    def fault(self, reason: str) -> InputError:
        return InputError(f"{self.path} is not a usable {self.kind}: {reason}.")

    def attribute(self, name: str, of: str | None = None) -> str:
        return str(getattr(self.file if of is None else self.file[of], name, ""))

    def read(self, name: str, *dims: str) -> Array:
        """A variable's values, with its axes in the order of `dims`."""
        if name not in self:
            raise self.fault(f"it has no variable {name!r}")
        variable = self.file[name]
        if sorted(variable.dimensions) != sorted(dims):
            raise self.fault(f"{name!r} is on {variable.dimensions}, not on {dims}")
        if variable.size > LARGEST_TABLE:
            raise self.fault(f"{name!r} has more than {LARGEST_TABLE:,} values")
        values = np.ma.filled(np.ma.asarray(variable[...], dtype=np.float64), np.nan)
        if not np.isfinite(values).all():
            raise self.fault(f"{name!r} has missing values")
        return values.transpose([variable.dimensions.index(dim) for dim in dims])


def read_netcdf(path: AnyPath, kind: str, parse: Callable[[NetcdfTable], T]) -> T:
    """`parse` applied to the file. The answer is kept until the file changes."""
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"There is no {kind} at {file}.")
    status = file.stat()
    return _parsed(file.resolve(), kind, parse, (status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=16)
def _parsed(path: Path, kind: str, parse: Callable[[NetcdfTable], Any], _stamp: object) -> Any:
    import netCDF4

    try:
        file = netCDF4.Dataset(path)
    except OSError as error:
        raise InputError(f"{path} is not a usable {kind}: it does not open as netCDF.") from error
    with file:
        return parse(NetcdfTable(path, kind, file))
