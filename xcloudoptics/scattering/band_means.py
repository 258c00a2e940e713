"""Weights that average a table's wavelengths onto bands: Hong et al. (2009), Eq. 2."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from xcloudoptics.arguments import one_of, rising, within
from xcloudoptics.constants import MICROMETRE, Array
from xcloudoptics.errors import InputError
from xcloudoptics.schemes.channels import BAND_SETS, BandSet, named_set
from xcloudoptics.spectrum import REGIONS, Bands, Spectrum, planck_shape

Irradiance = tuple[ArrayLike, ArrayLike]  # wavelengths in m, and energy per unit of wavelength
_POINTS_PER_BAND = 2000
_MOST_UNCOVERED = 0.15  # of a band's energy, which takes the table's nearest wavelength


def band_set_of(bands: str | Mapping[str, ArrayLike]) -> BandSet:
    if not isinstance(bands, Mapping):
        return named_set(one_of(bands, "bands", BAND_SETS))
    if not bands or set(bands) - set(REGIONS):
        raise InputError('Pass the edges of bands in m under "sw", "lw" or both.')
    edges = {r: rising(bands[r], f"bands[{r!r}]", (1e-7, 0.1), "m") for r in REGIONS if r in bands}
    return [(region, Bands(each[:-1], each[1:])) for region, each in edges.items()]


def band_weights(table: Spectrum, bands: Bands, source: float | Irradiance) -> Array:
    """(band, wavelength), with rows that sum to 1. A number is a black body's temperature."""
    rows = []
    for band, (first, last) in enumerate(zip(bands.shortest, bands.longest, strict=True)):
        points = np.geomspace(first, last, 2 * _POINTS_PER_BAND + 1)[1::2]
        energy = _per_log_wavelength(points, source) * bands.weights(points)[:, band]
        name = f"the band of {first / MICROMETRE:.4g} to {last / MICROMETRE:.4g} um"
        if not energy.sum() > 0:
            raise InputError(f"The weighting spectrum has no energy in {name}. Extend it.")
        if energy @ ~table.covers(points) > _MOST_UNCOVERED * energy.sum():
            ends = table.shortest.min() / MICROMETRE, table.longest.max() / MICROMETRE
            raise InputError(
                f"The scheme covers {ends[0]:.4g} to {ends[1]:.4g} um, which leaves out too much "
                f"of {name}. Derive it on more wavelengths, or pass other bands."
            )
        rows.append(energy @ table.weights(points) / energy.sum())
    return np.array(rows)


def _per_log_wavelength(points: Array, source: float | Irradiance) -> Array:
    if isinstance(source, float):
        return planck_shape(1 / points, source) / points
    if not isinstance(source, tuple | list) or len(source) != 2:
        raise InputError("solar_spectrum needs a pair: wavelengths in m, and irradiances.")
    nodes = rising(source[0], "solar_spectrum's wavelength", (1e-10, 0.1), "m")
    irradiance = within(source[1], "solar_spectrum's irradiance", (0, np.inf))
    if irradiance.shape != nodes.shape:
        raise InputError("solar_spectrum needs one irradiance for each wavelength.")
    return np.asarray(np.interp(points, nodes, irradiance, left=0, right=0) * points)


def band_means(weights: Array, properties: Array) -> Array:
    """Albedo is weighted by extinction, and all that follows it by scattering."""
    extinction, scattering = properties[0], properties[0] * properties[1]
    total, scattered = weights @ extinction, weights @ scattering
    rest = weights @ (scattering * properties[2:]) / np.maximum(scattered, 1e-300)
    return np.array([total, scattered / total, *rest])
