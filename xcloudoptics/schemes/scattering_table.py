"""Schemes read from a scattering table in ecRad's layout, or one of mixing ratio."""

from dataclasses import dataclass

import numpy as np

from xcloudoptics.constants import Array
from xcloudoptics.schemes.base import SIZE, Fit, Scheme
from xcloudoptics.schemes.coupled_table import parse_coupled_table
from xcloudoptics.spectrum import REGIONS, Samples
from xcloudoptics.tables import AnyPath, NetcdfTable, read_netcdf

# Spellings of units, with their factors to SI. ecRad's own come first and are the default.
_UNITS = {
    "effective_radius": {"m": 1.0, "um": 1e-6, "µm": 1e-6, "micron": 1e-6, "microns": 1e-6},
    "wavenumber": {"cm-1": 100.0, "1/cm": 100.0, "m-1": 1.0, "1/m": 1.0},
    "mass_extinction_coefficient": {"m2kg-1": 1.0, "m2/kg": 1.0, "m2g-1": 1e3, "m2/g": 1e3},
}
_PROPERTIES = {
    "mass_extinction_coefficient": (0.0, 1e5),
    "single_scattering_albedo": (0.0, 1.0 + 1e-6),
    "asymmetry_factor": (-0.05, 1.0),  # Mie theory dips below 0 for tiny absorbing spheres
}


@dataclass(frozen=True, eq=False)
class Tabulated(Fit):
    """Arrays of (wavenumber, size), linear in both as in ecRad."""

    diameters: Array
    extinctions: Array
    albedos: Array
    asymmetries: Array

    def extinction(self, x: Array, band: int) -> Array:
        return np.asarray(np.interp(x, self.diameters, self.extinctions[band]))

    def albedo(self, x: Array, band: int) -> Array:
        return np.asarray(np.interp(x, self.diameters, self.albedos[band]))

    def asymmetry(self, x: Array, band: int) -> Array:
        return np.asarray(np.interp(x, self.diameters, self.asymmetries[band]))


def read_scattering_table(path: AnyPath) -> Scheme:
    """The table as a scheme, named after its file."""
    return read_netcdf(path, "scattering table", _parse)


def _parse(table: NetcdfTable) -> Scheme:
    if "mixing_ratio" in table:
        return parse_coupled_table(table)
    radius = _read(table, "effective_radius", (1e-9, 0.1), "effective_radius")
    wavenumber = _read(table, "wavenumber", (1.0, 1e8), "wavenumber")
    for name, axis in (("effective_radius", radius), ("wavenumber", wavenumber)):
        if axis.size < 2 or np.unique(axis).size < axis.size:
            raise table.fault(f"{name!r} needs two values or more, each only once")
    order = np.argsort(radius)
    diameters = 2 * radius[order]
    properties = [
        _read(table, name, bounds, "wavenumber", "effective_radius")[:, order]
        for name, bounds in _PROPERTIES.items()
    ]
    spectrum = Samples(1 / wavenumber, linear_in="wavenumber")
    fit = Tabulated(REGIONS, spectrum, SIZE, (diameters[0], diameters[-1]), diameters, *properties)
    citation = table.attribute("references") or table.attribute("title") or table.path.name
    return Scheme(table.path.stem, " ".join(citation.split()), (fit,))


def _read(table: NetcdfTable, name: str, bounds: tuple[float, float], *dims: str) -> Array:
    values = table.read(name, *dims)
    if factors := _UNITS.get(name):
        written = table.attribute("units", of=name)
        spelling = "".join(c for c in written if c not in " ^*") or next(iter(factors))
        if spelling not in factors:
            raise table.fault(f"{name!r} is in {written!r}, not one of {', '.join(factors)}")
        values = values * factors[spelling]
    if values.size and not bounds[0] <= values.min() <= values.max() <= bounds[1]:
        raise table.fault(
            f"{name!r} runs from {values.min():.3g} to {values.max():.3g} in SI, "
            f"outside {bounds[0]:g} to {bounds[1]:g}"
        )
    return values
