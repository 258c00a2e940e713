"""RRTMGP's cloud optics, averaged onto g-points by the rule that the library uses."""

from functools import cache

import jax.numpy as jnp
import numpy as np

from . import spectrum
from .columns import CLOUD_SIZES, Columns
from .sources import Array, read

MEDIUM_ROUGHNESS = 1
# The inner edges, in cm-1, of two common sets of few shortwave bands: Slingo's and Fu and Liou's.
BROAD_BAND_EDGES = ((4200.0, 8400.0, 14500.0), (4000.0, 5150.0, 7700.0, 14500.0))


def _vary_spectrum(phase: str, albedo: Array) -> Array:
    """Return shortwave albedos, shaped (band, size), in the forms that real schemes have.

    Successive sizes take turns: smooth in wavenumber like a scattering table, constant in
    RRTMGP's bands, and for ice constant in a few broad bands.
    """
    stepped = 1 - albedo[spectrum.parent_band("sw")]
    centre = spectrum.band_edges("sw").mean(axis=1)
    known = spectrum.uncut_edges("sw").mean(axis=1)
    logarithm = np.log(np.maximum(1 - albedo, 1e-8))
    smooth = np.exp([np.interp(centre, known, size) for size in logarithm.T]).T
    forms = [smooth, stepped]
    for edges in BROAD_BAND_EDGES if phase == "ice" else ():
        broad_band = np.searchsorted(edges, centre)
        weights = np.equal.outer(broad_band, broad_band) * spectrum.band_energy("sw")
        forms.append(weights @ stepped / weights.sum(axis=1, keepdims=True))
    return 1 - np.choose(np.arange(albedo.shape[1]) % len(forms), forms)


@cache
def _band_optics(kind: str, phase: str) -> tuple[Array, Array, Array]:
    """Return delta-scaled extinction (m2 kg-1), albedo and asymmetry, shaped (band, size)."""
    tables = []
    for quantity in ("ext", "ssa", "asy"):
        table = read(f"rrtmgp_data/cloudysky_{kind}.nc", f"lut_{quantity}{phase[:3]}")
        table = table[MEDIUM_ROUGHNESS] if phase == "ice" else table
        # The shortwave tables hold 820-2,680 cm-1 last, though their band limits list it first.
        tables.append(np.roll(table, 1, axis=0) if kind == "sw" else table)
    extinction, albedo, asymmetry = (table[spectrum.parent_band(kind)] for table in tables)
    if kind == "sw":
        albedo = _vary_spectrum(phase, tables[1])
    kept = 1 - albedo * asymmetry**2
    return (
        1e3 * extinction * kept,
        albedo * (1 - asymmetry**2) / kept,
        asymmetry / (1 + asymmetry),
    )


def _average(kind: str, phase: str, weights: Array) -> tuple[Array, Array, Array]:
    """Average the albedo through a semi-infinite layer's reflectance (Edwards and Slingo 1996)."""
    extinction, albedo, asymmetry = _band_optics(kind, phase)
    similarity = np.sqrt((1 - albedo) / (1 - albedo * asymmetry))
    reflectance = weights @ ((1 - similarity) / (1 + similarity))
    scattering = extinction * albedo
    mean_asymmetry = weights @ (scattering * asymmetry) / (weights @ scattering)
    squared = ((1 - reflectance) / (1 + reflectance)) ** 2
    return weights @ extinction, (1 - squared) / (1 - mean_asymmetry * squared), mean_asymmetry


def cloud_optics(kind: str, weights: Array, columns: Columns) -> tuple[Array, Array, Array]:
    """Return optical depth, its scattering part, and that times the asymmetry factor.

    `weights` is shaped (g-point, band) and sums to 1 over bands. The results are shaped
    (layer, column, g-point).
    """
    depth = scattering = forward = jnp.zeros(())
    for phase in CLOUD_SIZES:
        extinction, albedo, asymmetry = (
            jnp.asarray(table).T[columns.size_index[phase]]
            for table in _average(kind, phase, weights)
        )
        path = columns.water_path[phase][..., None]
        depth += path * extinction
        scattering += path * (extinction * albedo)
        forward += path * (extinction * albedo * asymmetry)
    return depth, scattering, forward
