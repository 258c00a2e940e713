"""Averages optical properties across wavelengths."""

import numpy as np

from xcloudoptics.constants import Array
from xcloudoptics.schemes.base import Fit

Properties = tuple[Array, Array, Array]  # extinction, single-scattering albedo, asymmetry


def band_properties(fit: Fit, x: Array) -> Properties:
    """Each property as an array of (band, x)."""
    bands = range(fit.spectrum.shortest.size)
    extinction, albedo, asymmetry = (
        np.array([fit.physical(quantity, x, band) for band in bands])
        for quantity in ("extinction", "albedo", "asymmetry")
    )
    return extinction, albedo, asymmetry


def thick_average(weights: Array, extinction: Array, albedo: Array, asymmetry: Array) -> Properties:
    """Means over bands that keep the reflectance of a semi-infinite cloud.

    `weights` is (target, band), with rows that sum to 1. Edwards and Slingo (1996), Eqs. 17-19,
    applied to delta-Eddington scaled properties; the result is unscaled again.
    """
    kept = 1 - albedo * asymmetry**2
    extinction, albedo = extinction * kept, albedo * (1 - asymmetry**2) / kept
    asymmetry = asymmetry / (1 + asymmetry)

    scattering = weights @ (extinction * albedo)
    mean_asymmetry = weights @ (extinction * albedo * asymmetry) / np.maximum(scattering, 1e-300)
    root = np.sqrt(np.maximum(1 - albedo, 0) / (1 - albedo * asymmetry))
    reflectance = weights @ ((1 - root) / (1 + root))
    albedo = 4 * reflectance / ((1 + reflectance) ** 2 - mean_asymmetry * (1 - reflectance) ** 2)
    albedo = np.minimum(albedo, 1.0)

    asymmetry = mean_asymmetry / (1 - mean_asymmetry)
    restored = 1 - albedo + albedo / (1 - asymmetry**2)
    return (weights @ extinction) * restored, albedo / (1 - asymmetry**2) / restored, asymmetry
