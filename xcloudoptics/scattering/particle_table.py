"""Single-particle properties from another solver, which serve in place of a habit."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.interpolate import make_interp_spline

from xcloudoptics.arguments import rising, within
from xcloudoptics.constants import MICROMETRE, Array
from xcloudoptics.errors import InputError
from xcloudoptics.scattering.habits import SIZES
from xcloudoptics.scattering.materials import WAVELENGTHS
from xcloudoptics.tables import AnyPath

_COLUMNS = "wavelength, maximum dimension, volume, projected area, Q_ext, albedo and asymmetry"
_BOUNDS = {
    "volume": (1e-30, 1.0),
    "projected_area": (1e-20, 1.0),
    "extinction_efficiency": (1e-30, 20.0),
    "single_scattering_albedo": (0.0, 1.0),
    "asymmetry_factor": (-1.0, 1.0),
}


@dataclass(frozen=True, eq=False, repr=False)
class ParticleTable:
    """One habit, in SI. The three optical properties are arrays of (wavelength, max_dimension).

    They are taken as linear in the logarithms of wavelength and size, and are never extrapolated.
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
    """A text file with a row for each pair of wavelength and size, in any order.

    The seven columns, apart by spaces or commas, are wavelength (um), maximum dimension (um),
    volume (um3), projected area (um2), extinction efficiency, single-scattering albedo and
    asymmetry factor. Lines that start with # are skipped. The table is named after the file.
    """
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"There is no single-particle table at {file}.")
    try:
        lines = file.read_text(encoding="utf-8").replace(",", " ").splitlines()
        rows = [words for line in lines if (words := line.partition("#")[0].split())]
        if not rows or any(len(row) != 7 for row in rows):
            raise InputError(f"Each line needs seven numbers ({_COLUMNS}), or a leading #.")
        return _from_rows(file, np.array(rows, dtype=np.float64))
    except ValueError as error:
        raise InputError(
            f"{file} is not a usable single-particle table (lengths in the file are in um): {error}"
        ) from error


def _from_rows(file: Path, rows: Array) -> ParticleTable:
    wavelength, size = np.unique(rows[:, 0]), np.unique(rows[:, 1])
    if not len(rows) == len(np.unique(rows[:, :2], axis=0)) == wavelength.size * size.size:
        raise InputError("Each pair of wavelength and size must be there once.")
    grid = rows[np.lexsort((rows[:, 1], rows[:, 0]))].T.reshape(7, wavelength.size, size.size)
    if not np.allclose(grid[2:4], grid[2:4, :1], rtol=1e-3, atol=0):
        raise InputError("Volume and projected area must not change with wavelength.")
    geometry = size * MICROMETRE, grid[2, 0] * MICROMETRE**3, grid[3, 0] * MICROMETRE**2
    return ParticleTable(
        file.stem, wavelength * MICROMETRE, *geometry, *grid[4:], source=file.resolve()
    )
