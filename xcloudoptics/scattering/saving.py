"""Schemes that write themselves as scattering tables."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from xcloudoptics.constants import Array
from xcloudoptics.errors import InputError
from xcloudoptics.schemes.averaging import band_properties
from xcloudoptics.schemes.base import Fit, Scheme
from xcloudoptics.schemes.coupled_table import FORMAT, FORMAT_ATTRIBUTE, TEMPERATURES
from xcloudoptics.spectrum import LONGWAVE_START
from xcloudoptics.tables import AnyPath
from xcloudoptics.version import __version__
from xcloudoptics.writing import new_file

QUANTITIES = ("mass_extinction_coefficient", "single_scattering_albedo", "asymmetry_factor")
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


@dataclass(frozen=True, eq=False, repr=False)
class DerivedScheme(Scheme):
    """A Scheme whose citation records how it was made."""

    _inputs: tuple[Path, ...] = field(default=(), kw_only=True)

    def save(self, path: AnyPath, *, overwrite: bool = False) -> None:
        """Write a netCDF scattering table.

        A scheme of size is written in ecRad's layout. One of mixing ratio has the axes
        `temperature` and `mixing_ratio` in place of `effective_radius`. Bands become steps.
        """
        import netCDF4

        axes, properties = _tabulated(self)
        with (
            new_file(path, self._inputs, overwrite=overwrite) as unfinished,
            netCDF4.Dataset(unfinished, "w", format="NETCDF3_CLASSIC") as file,
        ):
            file.title = f"Scattering properties of the scheme {self.name}"
            file.references, file.source = self.citation, f"xcloudoptics {__version__}"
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
