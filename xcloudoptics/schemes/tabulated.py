"""Fits that interpolate in a table, and the netCDF scattering tables that store them.

A table of size is in ecRad's layout. One of mixing ratio has the axes `temperature` and
`mixing_ratio` in place of `effective_radius`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from xcloudoptics.constants import Array
from xcloudoptics.errors import InputError
from xcloudoptics.netcdf import netcdf_file
from xcloudoptics.schemes.base import COUPLED, SIZE, Fit, Scheme, TemperatureFit, band_properties
from xcloudoptics.spectrum import LONGWAVE_START, REGIONS, Samples
from xcloudoptics.tables import AnyPath, NetcdfTable, read_netcdf
from xcloudoptics.version import __version__
from xcloudoptics.writing import new_file, warn_if_misnamed

FORMAT_ATTRIBUTE, FORMAT = "xcloudoptics_table_format", "1"
TEMPERATURES = tuple(183.15 + 15 * step for step in range(7))  # K; part of the format

# Spellings of units, with their factors to SI. ecRad's own come first and are the default.
_SPELLINGS = {
    "effective_radius": {"m": 1.0, "um": 1e-6, "µm": 1e-6, "micron": 1e-6, "microns": 1e-6},
    "wavenumber": {"cm-1": 100.0, "1/cm": 100.0, "m-1": 1.0, "1/m": 1.0},
    "mass_extinction_coefficient": {"m2kg-1": 1.0, "m2/kg": 1.0, "m2g-1": 1e3, "m2/g": 1e3},
}
_BOUNDS = {
    "mass_extinction_coefficient": (0.0, 1e5),
    "single_scattering_albedo": (0.0, 1.0 + 1e-6),
    "asymmetry_factor": (-0.05, 1.0),  # Mie theory dips below 0 for tiny absorbing spheres
}
QUANTITIES = tuple(_BOUNDS)
_UNITS = {
    "wavenumber": "cm-1",
    "wavelength": "m",
    "effective_radius": "m",
    "temperature": "K",
    "mixing_ratio": "kg kg-1",
    "mass_extinction_coefficient": "m2 kg-1",
}
_STEP_WIDTH = 1e-5  # of the wavelength, to either side of a band's edge
_MOST_DIAMETERS = 3000


@dataclass(frozen=True, eq=False)
class Tabulated(Fit):
    """Arrays of (wavelength, node), linear between the predictor's `nodes` as in ecRad."""

    nodes: Array
    extinctions: Array
    albedos: Array
    asymmetries: Array
    deltas: Array | None = field(default=None, kw_only=True)

    def extinction(self, x: Array, band: int) -> Array:
        return self.interpolated(self.extinctions[band], x)

    def albedo(self, x: Array, band: int) -> Array:
        return self.interpolated(self.albedos[band], x)

    def asymmetry(self, x: Array, band: int) -> Array:
        return self.interpolated(self.asymmetries[band], x)

    def delta_transmission(self, x: Array, band: int) -> Array:
        if self.deltas is None:
            raise NotImplementedError
        return self.interpolated(self.deltas[band], x)

    @property
    def has_delta_transmission(self) -> bool:
        return self.deltas is not None

    def interpolated(self, values: Array, x: Array) -> Array:
        """One wavelength's tabulated values, at `x`."""
        return np.asarray(np.interp(x, self.nodes, values))


@dataclass(frozen=True, eq=False)
class CoupledTable(Tabulated, TemperatureFit):
    """Arrays of (wavelength, temperature, mixing ratio), linear in the last one's logarithm."""

    temperature_nodes = TEMPERATURES

    def interpolated(self, values: Array, x: Array) -> Array:
        row, warmer = _bracket(self.temperature, np.array(TEMPERATURES))
        column, more = _bracket(np.log(x), np.log(self.nodes))
        cold, warm = (
            values[each, column] * (1 - more) + values[each, column + 1] * more
            for each in (row, row + 1)
        )
        return np.asarray(cold * (1 - warmer) + warm * warmer)


def _bracket(value: Array | float, nodes: Array) -> tuple[Array, Array]:
    """The node below and the weight of the next, which is NaN where the value is."""
    place = np.interp(value, nodes, np.arange(nodes.size))
    below = np.minimum(np.nan_to_num(place).astype(np.intp), nodes.size - 2)
    return below, place - below


def size_table(
    wavelength: Array,
    diameters: Array,
    properties: Array | Sequence[Array],
    deltas: Array | None = None,
) -> Tabulated:
    spectrum, valid = Samples(wavelength, "wavenumber"), (diameters[0], diameters[-1])
    return Tabulated(REGIONS, spectrum, SIZE, valid, diameters, *properties[:3], deltas=deltas)


def coupled_table(wavelength: Array, mixing_ratios: Array, properties: Array) -> CoupledTable:
    spectrum, valid = Samples(wavelength, "wavenumber"), (mixing_ratios[0], mixing_ratios[-1])
    return CoupledTable(REGIONS, spectrum, COUPLED, valid, mixing_ratios, *properties[:3])


def read_scattering_table(path: AnyPath) -> Scheme:
    """The table as a scheme, named after its file."""
    return read_netcdf(path, "scattering table", _parse)


def _parse(table: NetcdfTable) -> Scheme:
    if "mixing_ratio" in table:
        return _parse_coupled(table)
    radius = _read(table, "effective_radius", (1e-9, 0.1), "effective_radius")
    wavenumber = _read(table, "wavenumber", (1.0, 1e8), "wavenumber")
    for name, axis in (("effective_radius", radius), ("wavenumber", wavenumber)):
        if axis.size < 2 or np.unique(axis).size < axis.size:
            raise table.fault(f"{name!r} needs two values or more, each only once")
    order = np.argsort(radius)
    properties = [
        _read(table, name, bounds, "wavenumber", "effective_radius")[:, order]
        for name, bounds in _BOUNDS.items()
    ]
    fit = size_table(1 / wavenumber, 2 * radius[order], properties)
    citation = table.attribute("references") or table.attribute("title") or table.path.name
    return Scheme(table.path.stem, " ".join(citation.split()), (fit,))


def _read(table: NetcdfTable, name: str, bounds: tuple[float, float], *dims: str) -> Array:
    values = table.read(name, *dims)
    if factors := _SPELLINGS.get(name):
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


def _parse_coupled(table: NetcdfTable) -> Scheme:
    if (found := table.attribute(FORMAT_ATTRIBUTE)) != FORMAT:
        raise table.fault(f"its {FORMAT_ATTRIBUTE} is {found!r}, and this version reads {FORMAT!r}")
    axes = ("wavenumber", "temperature", "mixing_ratio")
    wavenumber, temperature, ratios = (table.read(axis, axis) for axis in axes)
    if temperature.size != len(TEMPERATURES) or not np.allclose(temperature, TEMPERATURES):
        raise table.fault("'temperature' is not 183.15 to 273.15 K in steps of 15")
    for name, axis in (("wavenumber", wavenumber), ("mixing_ratio", ratios)):
        if axis.size < 2 or (np.diff(axis, prepend=0) <= 0).any():
            raise table.fault(f"{name!r} needs two positive values or more, in rising order")
    properties = np.array([table.read(name, *axes) for name in QUANTITIES])
    for name, largest, values in zip(QUANTITIES, (1e5, 1.0, 1.0), properties, strict=True):
        if values.min() < 0 or values.max() > largest:
            raise table.fault(f"{name!r} is not all between 0 and {largest:g}")
    fit = coupled_table(0.01 / wavenumber, ratios, properties)
    return Scheme(table.path.stem, table.attribute("references"), (fit,))


def write_scattering_table(
    scheme: Scheme, path: AnyPath, inputs: Iterable[AnyPath], *, overwrite: bool
) -> None:
    """Tabulate any scheme. Its bands become steps."""
    warn_if_misnamed(path, "netCDF")
    axes, properties = _tabulated(scheme)
    with (
        new_file(path, inputs, overwrite=overwrite) as unfinished,
        netcdf_file(unfinished, "w", format="NETCDF3_CLASSIC") as file,
    ):
        file.title = f"Scattering properties of the scheme {scheme.name}"
        file.references, file.source = scheme.citation, f"xcloudoptics {__version__}"
        file.setncattr(FORMAT_ATTRIBUTE, FORMAT)
        variables = {name: ((name,), values) for name, values in axes.items()}
        variables["wavelength"] = (("wavenumber",), 0.01 / axes["wavenumber"])
        gridded = {q: (tuple(axes), v) for q, v in zip(QUANTITIES, properties, strict=True)}
        for name, values in axes.items():
            file.createDimension(name, values.size)
        for name, (dims, values) in (variables | gridded).items():
            variable = file.createVariable(name, "f8", dims)
            variable.units, variable.long_name = _UNITS.get(name, "1"), name.replace("_", " ")
            variable[...] = values


def even_diameters(first: float, last: float) -> Array:
    """ecRad needs even steps. A tenth of the first keeps 1 / D_e within 0.25 % between them."""
    count = int(np.ceil(round(10 * (last - first) / first, 6))) + 1
    if count > _MOST_DIAMETERS:
        raise InputError(
            f"Effective diameters of {first:.3g} to {last:.3g} m are too wide a range for a table. "
            f"Keep the largest within {_MOST_DIAMETERS // 10} times the smallest."
        )
    return np.linspace(first, last, max(count, 2))


def mixing_ratios(first: float, last: float) -> Array:
    return np.geomspace(first, last, 45)


def _tabulated(scheme: Scheme) -> tuple[dict[str, Array], Array]:
    """The axes, and the three properties on them."""
    wavelength, valid = _wavelengths(scheme), scheme.fits[0].valid

    def properties(x: Array, temperature: float) -> Array:
        total = np.zeros((3, x.size, wavelength.size))
        for fit in scheme.fits:
            weights = fit.spectrum.weights(wavelength) * _serves(scheme, fit, wavelength)[:, None]
            values = np.array(band_properties(fit.at_temperature(np.array(temperature)), x))
            total += (weights @ values).transpose(0, 2, 1)
        return np.minimum(total, np.reshape([np.inf, 1, 1], (3, 1, 1)))

    spectral = {"wavenumber": 0.01 / wavelength}
    if scheme.uses_size:
        diameters = even_diameters(*valid)
        return {"effective_radius": diameters / 2, **spectral}, properties(diameters, np.nan)
    ratios = mixing_ratios(*valid)
    axes = {"temperature": np.array(TEMPERATURES), "mixing_ratio": ratios, **spectral}
    return axes, np.stack([properties(ratios, each) for each in TEMPERATURES], axis=1)


def _serves(scheme: Scheme, fit: Fit, wavelength: Array) -> Array:
    """A table has one spectrum, so the longwave bands take over from the shortwave at 4 um."""
    longwave = wavelength >= LONGWAVE_START
    return np.asarray((longwave == ("lw" in fit.regions)) | (len(scheme.fits) == 1))


def _wavelengths(scheme: Scheme) -> Array:
    """In falling order: a table's own, or a pair around each edge of a band."""
    spectra = [fit.spectrum for fit in scheme.fits]
    if np.array_equal(spectra[0].shortest, spectra[0].longest):
        return np.sort(spectra[0].shortest)[::-1]
    edges = [edge for spectrum in spectra for edge in (*spectrum.shortest, *spectrum.longest)]
    if len(spectra) > 1:  # in a gap between the two, each lends its nearest band up to 4 um
        edges.append(LONGWAVE_START)
    points = np.unique(np.outer(np.unique(np.round(edges, 13)), [1 - _STEP_WIDTH, 1 + _STEP_WIDTH]))
    points[[1, -2]] = points[[0, -1]]  # so that the outer edges themselves are covered
    return np.unique(points)[::-1]
