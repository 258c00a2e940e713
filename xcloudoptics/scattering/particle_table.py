"""Single-particle properties from another solver, which serve in place of a habit."""

import csv
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.interpolate import make_interp_spline

from xcloudoptics.arguments import rising, within
from xcloudoptics.constants import MICROMETRE, Array
from xcloudoptics.errors import InputError
from xcloudoptics.scattering.habits import SIZES
from xcloudoptics.scattering.materials import WAVELENGTHS
from xcloudoptics.tables import AnyPath, is_file, read_text

_COLUMNS = "wavelength, maximum dimension, volume, projected area, Q_ext, albedo and asymmetry"
_BOUNDS = {
    "volume": (1e-30, 1.0),
    "projected_area": (1e-20, 1.0),
    "extinction_efficiency": (1e-30, 20.0),
    "single_scattering_albedo": (0.0, 1.0),
    "asymmetry_factor": (-1.0, 1.0),
}
# The file's columns: a name, the words by which a header shows it, and its range in the file.
_FILE_COLUMNS = (
    ("wavelength", "wavelength|lambda", np.divide(WAVELENGTHS, MICROMETRE)),
    ("max_dimension", "dimension|d_?max", np.divide(SIZES, MICROMETRE)),
    ("volume", "volume", np.divide(_BOUNDS["volume"], MICROMETRE**3)),
    ("projected_area", "area", np.divide(_BOUNDS["projected_area"], MICROMETRE**2)),
    ("extinction_efficiency", "extinction|q_?ext", _BOUNDS["extinction_efficiency"]),
    ("single_scattering_albedo", "albedo|ssa|omega", _BOUNDS["single_scattering_albedo"]),
    ("asymmetry_factor", "asym|^g$", _BOUNDS["asymmetry_factor"]),
)
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")


@dataclass(frozen=True, eq=False, repr=False)
class ParticleTable:
    """The single-particle properties of one habit from another solver.

    A table serves wherever a habit does in a cloud or a mixture, but it has no phase function. Its
    values are taken as linear in the logarithms of wavelength and size, and are never extrapolated.

    Parameters
    ----------
    name : str
        The name of the habit.
    wavelength : array_like
        Rising wavelengths, in m.
    max_dimension : array_like
        Rising maximum dimensions, in m.
    volume : array_like
        The volume at each size, in m3.
    projected_area : array_like
        The mean projected area at each size, in m2.
    extinction_efficiency : array_like
        The extinction efficiency, as an array of (wavelength, max_dimension).
    single_scattering_albedo : array_like
        The single-scattering albedo, in the same layout.
    asymmetry_factor : array_like
        The asymmetry factor, in the same layout.
    source : path, optional
        The file that the table came from. Saving a scheme will not replace that file.

    Examples
    --------
    >>> from xcloudoptics import scattering
    >>> sizes, volumes, areas = [10e-6, 20e-6], [6.5e-16, 5.2e-15], [1.1e-10, 4.3e-10]
    >>> optics = [[1.2, 1.6]], [[0.3, 0.4]], [[0.8, 0.9]]
    >>> scattering.ParticleTable("mine", [11e-6], sizes, volumes, areas, *optics)
    <ParticleTable mine: 1 wavelengths, 2 sizes>
    """

    name: str
    wavelength: Array
    max_dimension: Array
    volume: Array
    projected_area: Array
    extinction_efficiency: Array
    single_scattering_albedo: Array
    asymmetry_factor: Array
    source: Path | None = field(default=None, kw_only=True)  # which save() will not replace

    def __post_init__(self) -> None:
        wavelength = within(np.ravel(self.wavelength), "wavelength", WAVELENGTHS, "m")
        if (np.diff(wavelength) <= 0).any():
            raise InputError("wavelength needs each value to be larger than the last.")
        size = rising(self.max_dimension, "max_dimension", SIZES, "m")
        checked = {"wavelength": wavelength, "max_dimension": size}
        for name, bounds in _BOUNDS.items():
            checked[name] = within(getattr(self, name), name, bounds)
            shape = (
                size.shape if name in ("volume", "projected_area") else (wavelength.size, size.size)
            )
            if checked[name].shape != shape:
                raise InputError(f"{name} has the shape {checked[name].shape}. Pass {shape}.")
        if (checked["volume"] > 2 * size**3).any() or (
            checked["projected_area"] > 2 * size**2
        ).any():
            raise InputError(
                "A volume or projected area is too large for its maximum dimension. "
                "Check their order and units."
            )
        for name, values in checked.items():
            object.__setattr__(self, name, values)

    def __repr__(self) -> str:
        counts = f"{self.wavelength.size} wavelengths, {self.max_dimension.size} sizes"
        return f"<ParticleTable {self.name}: {counts}>"


def optics_at(table: ParticleTable, wavelength: float) -> Array:
    """Q_ext, Q_abs, g and the delta transmission, which is unknown, as (size, 4)."""
    first, last = table.wavelength[[0, -1]]
    if not first * (1 - 1e-6) <= wavelength <= last * (1 + 1e-6):
        raise InputError(
            f"{table.name} covers {first / MICROMETRE:.4g} to {last / MICROMETRE:.4g} um, which "
            f"leaves out {wavelength / MICROMETRE:.4g} um. Pass wavelengths in that range."
        )
    extinction = table.extinction_efficiency
    absorption = extinction * (1 - table.single_scattering_albedo)
    values = np.stack([extinction, absorption, table.asymmetry_factor, extinction * np.nan], -1)
    if first == last:
        return np.asarray(values[0])
    line = make_interp_spline(np.log(table.wavelength), values, k=1, check_finite=False)
    return np.asarray(line(np.log(np.clip(wavelength, first, last))))


def read_particle_table(path: AnyPath) -> ParticleTable:
    """Read single-particle properties from a text file.

    The file has a row for each pair of wavelength and size, in any order. The seven columns are the
    wavelength (um), maximum dimension (um), volume (um3), projected area (um2), extinction
    efficiency, single-scattering albedo and asymmetry factor. Spaces, tabs, commas or semicolons
    separate them. A spreadsheet's quotes, decimal commas and encodings are understood. A header and
    lines that start with # are skipped.

    Parameters
    ----------
    path : str or path
        The file to read.

    Returns
    -------
    ParticleTable
        The table in SI units, named after the file.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from xcloudoptics import scattering
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "columns.txt")
    ...     with path.open("w") as file:
    ...         print("11 10 650 107 1.2 0.3 0.8", file=file)
    ...         print("11 20 5196 430 1.6 0.4 0.9", file=file)
    ...     scattering.read_particle_table(path)
    <ParticleTable columns: 1 wavelengths, 2 sizes>
    """
    file = Path(path).expanduser()
    if not is_file(file):
        raise InputError(f"There is no single-particle table at {file}.")
    try:
        return _from_rows(file, *_numbers(read_text(file)))
    except (ValueError, csv.Error) as error:
        raise InputError(
            f"{file} is not a usable single-particle table (lengths in the file are in um): {error}"
        ) from error


def _cells(line: str) -> list[str]:
    line = line.partition("#")[0]
    for delimiter in ";\t,":
        if delimiter in line:
            row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            if len(cells := [cell.strip(", \t") for cell in row if cell.strip(", \t")]) == 7:
                return cells
    return re.sub(r'[,;"]', " ", line).split()


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _numbers(text: str) -> tuple[Array, list[int]]:
    """The rows, and the number of the line that each is on."""
    rows: dict[int, list[str]] = {}
    for number, cells in enumerate(map(_cells, text.split("\n")), start=1):
        if not cells:
            continue
        if rows or _is_number(cells[0]) or sum(map(_is_number, cells)) > len(cells) / 2:
            rows[number] = cells
        elif len(cells) == 7:
            _check_header(number, cells)
    if not rows:
        raise InputError(f"It has no line of seven numbers ({_COLUMNS}).")
    # Beside decimal points, a comma would mark thousands.
    has_points = any("." in cell for cells in rows.values() for cell in cells)
    for number, cells in rows.items():
        if len(cells) != 7:
            raise InputError(
                f"Line {number} has {len(cells)} values. Each line needs seven numbers "
                f"({_COLUMNS}), or a leading #."
            )
        for cell, (name, _, (least, most)) in zip(cells, _FILE_COLUMNS, strict=True):
            is_plain = _is_number(cell) and not (has_points and "," in cell)
            if not (is_plain and least * 0.999 <= float(cell.replace(",", ".")) <= most * 1.001):
                raise InputError(
                    f"Line {number} has {name}={cell[:20]}, which must be a plain number "
                    f"from {least:g} to {most:g}."
                )
    values = [[float(cell.replace(",", ".")) for cell in cells] for cells in rows.values()]
    return np.array(values), list(rows)


def _check_header(number: int, cells: list[str]) -> None:
    for cell, (expected, own, _) in zip(cells, _FILE_COLUMNS, strict=True):
        is_another = any(re.search(words, cell, re.IGNORECASE) for _, words, _ in _FILE_COLUMNS)
        if is_another and not re.search(own, cell, re.IGNORECASE):
            raise InputError(
                f"Line {number} has {cell!r} where the {expected} belongs. Put the columns in the "
                f"order {_COLUMNS}."
            )


def _from_rows(file: Path, rows: Array, lines: list[int]) -> ParticleTable:
    wavelength, size = np.unique(rows[:, 0]), np.unique(rows[:, 1])
    once = "Each pair of wavelength and size must be there once."
    order = np.lexsort((rows[:, 1], rows[:, 0]))
    for place in np.flatnonzero((np.diff(rows[order, :2], axis=0) == 0).all(axis=1))[:1]:
        raise InputError(
            f"Line {lines[order[place + 1]]} repeats line {lines[order[place]]}. {once}"
        )
    if len(rows) != wavelength.size * size.size:
        pairs = {(one, other) for one in wavelength for other in size}
        absent = min(pairs - set(map(tuple, rows[:, :2])))
        raise InputError(f"No line has the wavelength {absent[0]:g} and size {absent[1]:g}. {once}")
    grid = rows[order].T.reshape(7, wavelength.size, size.size)
    for place in np.flatnonzero(~np.isclose(grid[2:4], grid[2:4, :1], 1e-3, 0).all(axis=0))[:1]:
        raise InputError(
            f"Line {lines[order[place]]} differs from line {lines[order[place % size.size]]}. "
            "Volume and projected area must not change with wavelength."
        )
    geometry = size * MICROMETRE, grid[2, 0] * MICROMETRE**3, grid[3, 0] * MICROMETRE**2
    return ParticleTable(
        file.stem, wavelength * MICROMETRE, *geometry, *grid[4:], source=file.resolve()
    )
