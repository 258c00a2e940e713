"""Common sets of bands, onto which schemes are averaged to stand side by side."""

from collections.abc import Iterator, Sequence

import numpy as np

from xcloudoptics.constants import MICROMETRE, Array
from xcloudoptics.schemes.base import Scheme
from xcloudoptics.schemes.channels import Channel, Term, is_broadband, outside_spectrum
from xcloudoptics.schemes.registry import get_scheme
from xcloudoptics.spectrum import EMITTER_TEMPERATURE, Bands, Region, planck_shape

BandSet = Sequence[tuple[Region, Bands]]

# The scheme that is published on each set.
BAND_SETS = {
    "rrtmg": "fu1996",
    "socrates": "baran2014",
    "hong2009_eb": "hong2009_eb",
    "hong2009_fu": "hong2009_fu",
    "hong2009_chou": "hong2009_chou",
}
_GA7_SHORTWAVE = np.array([0.2, 0.32, 0.505, 0.69, 1.19, 2.38, 10]) * MICROMETRE
_POINTS_PER_BAND = 400


def named_set(name: str) -> BandSet:
    sets = [
        (fit.regions[0], Bands(fit.spectrum.shortest, fit.spectrum.longest))
        for fit in get_scheme(BAND_SETS[name]).fits
    ]
    if name == "socrates":  # as since GA7: the paper's second and third bands are one interval
        sets[0] = ("sw", Bands(_GA7_SHORTWAVE[:-1], _GA7_SHORTWAVE[1:]))
    return sets


def averaged_onto(scheme: Scheme, band_set: BandSet) -> list[Channel]:
    """Weighted by a black body at the sun's temperature, or at 273.15 K."""
    return [
        Channel(region, first, last, _terms(scheme, region, wavelength, energy), averaged=True)
        for region, bands in band_set
        for first, last, wavelength, energy in _sampled(region, bands)
    ]


def _sampled(region: Region, bands: Bands) -> Iterator[tuple[float, float, Array, Array]]:
    for band, (first, last) in enumerate(zip(bands.shortest, bands.longest, strict=True)):
        wavelength = np.geomspace(first, last, 2 * _POINTS_PER_BAND + 1)[1::2]
        energy = planck_shape(1 / wavelength, EMITTER_TEMPERATURE[region]) / wavelength + 1e-300
        yield first, last, wavelength, energy * bands.weights(wavelength)[:, band]


def _terms(scheme: Scheme, region: Region, wavelength: Array, energy: Array) -> tuple[Term, ...]:
    """A scheme that spans a region lends its nearest band past its ends, as it does for fluxes."""
    fits = {index: fit for index, fit in enumerate(scheme.fits) if region in fit.regions}
    if not is_broadband(scheme, region):
        fits = dict(enumerate(scheme.fits))
        covered = np.any([fit.spectrum.covers(wavelength) for fit in fits.values()], axis=0)
        if not covered.all():
            raise outside_spectrum(scheme, wavelength[~covered][0])
    shares = {index: energy @ fit.spectrum.weights(wavelength) for index, fit in fits.items()}
    total = sum(share.sum() for share in shares.values())
    return tuple(
        Term(index, int(band), share[band] / total)
        for index, share in shares.items()
        for band in np.flatnonzero(share > 1e-9 * total)
    )
