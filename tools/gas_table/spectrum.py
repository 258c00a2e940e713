"""RRTMGP's bands, some of them cut in pieces, and the solar and thermal energy in them."""

from functools import cache
from typing import NamedTuple

import numpy as np
from pvlib.spectrum import get_reference_spectra

from .sources import GAS_FILES, SOLAR_CONSTANT, Array, read

POINTS_PER_BAND = 16
PLANCK_TEMPERATURE = np.arange(120.0, 351.0)
# The temperatures of the curves that weight cloud optics.
WEIGHTING_TEMPERATURE = {"sw": 5772.0, "lw": 273.15}
# Cloud absorption changes steeply inside three of RRTMGP's shortwave bands, and schemes with few
# bands step at 2.38, 1.19 and 0.69 um. Cutting there (cm-1) lets the fit see what it costs to mix
# the two sides in a g-point. Each piece keeps the gas optics of its whole band.
CUTS = {"sw": (4200.0, 8400.0, 10000.0, 14500.0), "lw": ()}


class Design(NamedTuple):
    """The shape of one table. Wavenumbers are in cm-1."""

    kind: str  # "sw" or "lw"
    file: str
    g_points: int
    bands: tuple[float, ...]  # the edges of the written file's bands, which no g-point crosses
    fits_bands: bool  # whether the flux in each band is fitted, as well as their sum


# Cloud optics differ across these, so no g-point crosses them either.
CLOUD_STEPS = {"sw": (8400, 14500), "lw": ()}
# The longwave fits better undivided.
BROADBAND = (
    Design("sw", "gas_sw.nc", 32, (820, 8400, 14500, 50000), False),
    Design("lw", "gas_lw.nc", 32, (10, 3250), False),
)
# These edges are all RRTMGP's own, as it says nothing of gases within a band.
BY_BAND = (
    Design(
        "sw", "gas_sw_by_band.nc", 64, (820, 4000, 5150, 7700, 12850, 16000, 22650, 50000), True
    ),
    Design(
        "lw", "gas_lw_by_band.nc", 64, (10, 250, 500, 630, 700, 820, 1180, 1390, 1800, 3250), True
    ),
)

FIRST_RADIATION_CONSTANT = 3.741771852e-8  # 2 pi h c^2, W m-2 cm4
SECOND_RADIATION_CONSTANT = 1.438776877  # h c / k, cm K


@cache
def band_edges(kind: str) -> Array:
    """Return the lower and upper wavenumber of each band in cm-1, shaped (band, 2)."""
    edges = np.union1d(uncut_edges(kind), CUTS[kind])
    return np.column_stack([edges[:-1], edges[1:]])


@cache
def uncut_edges(kind: str) -> Array:
    """Return the edges of RRTMGP's own bands, as `band_edges` does."""
    return read(GAS_FILES[kind], "bnd_limits_wavenumber")


def lying_in(kind: str, edges: tuple[float, ...]) -> Array:
    """Return 1 where a band lies between two of `edges`, shaped (band, interval)."""
    return np.eye(len(edges) - 1)[np.searchsorted(edges, band_edges(kind).mean(axis=1)) - 1]


def parent_band(kind: str) -> Array:
    """Return the RRTMGP band that each band is, or is a piece of."""
    return np.searchsorted(uncut_edges(kind)[:, 1], band_edges(kind).mean(axis=1))


def parent_point(kind: str) -> Array:
    """Return the RRTMGP g-point whose gas optics each g-point of the reference has."""
    return (POINTS_PER_BAND * parent_band(kind)[:, None] + np.arange(POINTS_PER_BAND)).ravel()


def planck_flux(lower: Array, upper: Array, temperature: Array) -> Array:
    """Return a black body's flux in W m-2 between wavenumbers, shaped (*temperature, interval)."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    half_width = (upper - lower)[:, None] / 2
    wavenumber = lower[:, None] + half_width * (1 + nodes)
    exponent = SECOND_RADIATION_CONSTANT * wavenumber / np.asarray(temperature)[..., None, None]
    spectral = FIRST_RADIATION_CONSTANT * wavenumber**3 / np.expm1(exponent)
    return (spectral * half_width) @ weights


@cache
def band_planck() -> Array:
    """Return the flux in each longwave band, shaped (PLANCK_TEMPERATURE, band)."""
    lower, upper = band_edges("lw").T
    return planck_flux(lower, upper, PLANCK_TEMPERATURE)


def sunlight_shape(lower: Array, upper: Array) -> Array:
    """Return sunlight between wavenumbers, up to a factor: ASTM G173's, or a black body's beyond.

    A black body alone has 7 % too little from 1.19 to 1.24 um, where some schemes absorb strongly.
    """
    measured = get_reference_spectra().extraterrestrial
    nanometres = np.linspace(1e7 / lower, 1e7 / upper, 400)
    density = np.interp(nanometres, measured.index, measured, np.nan, np.nan).mean(axis=0)
    black = planck_flux(lower, upper, WEIGHTING_TEMPERATURE["sw"])
    share = density * (nanometres[0] - nanometres[-1])
    return black if np.isnan(share[upper > lower]).any() else np.nan_to_num(share)


@cache
def solar_source() -> Array:
    """Return the sunlight in each reference g-point, at RRTMGP's mean solar activity, in W m-2."""
    name = GAS_FILES["sw"]
    # The offsets are the quiet Sun's indices in the NRLSSI2 model, as RRTMGP applies them.
    source = (
        read(name, "solar_source_quiet")
        + read(name, "solar_source_facular") * (read(name, "mg_default") - 0.1495954)
        + read(name, "solar_source_sunspot") * (read(name, "sb_default") - 0.00066696)
    )
    lower, upper = band_edges("sw").T
    piece = np.empty(lower.size)
    for band in np.unique(parent_band("sw")):
        inside = parent_band("sw") == band
        shape = sunlight_shape(lower[inside], upper[inside])
        piece[inside] = shape / shape.sum()
    source = source[parent_point("sw")] * np.repeat(piece, POINTS_PER_BAND)
    return source * SOLAR_CONSTANT / source.sum()


def band_energy(kind: str) -> Array:
    """Return the flux in each band that weights cloud optics, in W m-2."""
    if kind == "sw":
        return solar_source().reshape(-1, POINTS_PER_BAND).sum(axis=1)
    lower, upper = band_edges(kind).T
    return planck_flux(lower, upper, WEIGHTING_TEMPERATURE[kind])


def spread_over_intervals(kind: str, edges: Array) -> Array:
    """Return each band's energy in each interval between `edges`, shaped (band, interval).

    RRTMGP does not resolve the spectrum within a band, so it is given the source's shape.
    """
    rows = []
    for (lower, upper), energy in zip(band_edges(kind), band_energy(kind), strict=True):
        inside = np.clip(edges, lower, upper)
        if kind == "sw":
            shape = sunlight_shape(inside[:-1], inside[1:])
        else:
            shape = planck_flux(inside[:-1], inside[1:], WEIGHTING_TEMPERATURE[kind])
        rows.append(energy * shape / shape.sum())
    return np.array(rows)
