"""Improved geometric optics (Yang et al. 2001, reflectance, section 2.2), in its simplified form.

Each beam that leaves the crystal spreads as if it had come through a round hole of its own width.
"""

from functools import cache, partial

import numpy as np
from scipy.special import j0, j1

from xcloudoptics.constants import Array
from xcloudoptics.scattering.particle_optics import (
    CENTRES,
    EDGES,
    SOLID_ANGLES,
    Optics,
    diffraction,
)
from xcloudoptics.scattering.rays.tracing import Traced

_RADIUS_OVER_CLEARANCE = 3  # a point of a disc is on average a third of the radius from its edge
# The path through the ice over the distance from an edge. It is at least 2 at a right angle, and
# 3.5 at the 120 degrees between a prism's sides.
_EDGE_SLOPE = 3.0
_HAVERSINES = np.sin(CENTRES / 2) ** 2
_FAR, _COARSE_EDGES = np.radians(8), np.radians([0, *range(4, 177, 2), 180])
_SAMPLES = 610  # of each bin's light
_SIZES = np.geomspace(1e-2, 1e7, 120)  # of a hole, as a size parameter


def improved_optics(
    rays: Traced, shadow_radius: float, wavenumber: float, index: complex
) -> Optics:
    """From rays that were traced with this wavenumber."""
    energy = np.append(rays.bins, rays.undeviated)
    holes = _RADIUS_OVER_CLEARANCE * wavenumber * rays.clearances / np.maximum(energy, 1e-300)
    holes = np.clip(holes, *_SIZES[[0, -1]])
    extinction = max(rays.extinction, rays.absorbed)
    # A beam much narrower than a wavelength is no beam. It keeps the share of its pattern's core
    # that falls within real angles.
    beams = -rays.bins * np.expm1(-(holes[:-1] ** 2) / 4)
    # Light that goes straight on interferes with diffraction, so the two take what is left.
    left = max(extinction - rays.absorbed - beams.sum() - rays.trapped, 0)
    softness = _EDGE_SLOPE * abs(index - 1)
    shadow, straight = _patterns(np.array([wavenumber * shadow_radius, holes[-1]]), softness)
    peak = shadow + rays.undeviated * straight
    unspread = left * peak / peak.sum() + rays.trapped * SOLID_ANGLES
    total = unspread.sum() + beams.sum()
    cosines = _normalised(_sharp_patterns() * _soft(_HAVERSINES, softness)) @ np.cos(CENTRES)
    kept = np.interp(np.log(holes[:-1]), np.log(_SIZES), cosines)
    asymmetry = (unspread + beams * kept) @ np.cos(CENTRES) / total
    angular = cache(partial(_spread, unspread / total, beams / total, holes[:-1], softness))
    return Optics(extinction, rays.absorbed, asymmetry, 0.0, angular)


def _soft(haversine: Array, softness: float) -> Array:
    """What a crystal's edge leaves of a sharp edge's diffraction.

    Its shadow deepens as 1 - exp(i k (m - 1) d), with the path d rising steadily from the edge. The
    Fourier transform of that is a step's, cut off by this Lorentzian.
    """
    return softness**2 / (softness**2 + 4 * haversine)


def _normalised(energy: Array) -> Array:
    return np.asarray(energy / energy.sum(axis=-1, keepdims=True))


def _patterns(sizes: Array, softness: float) -> Array:
    return _normalised(
        np.array([diffraction(size) for size in sizes]) * _soft(_HAVERSINES, softness)
    )


@cache
def _sharp_patterns() -> Array:
    return np.array([diffraction(size) for size in _SIZES])


@cache
def _airy() -> tuple[Array, Array]:
    """Values of 2 x sin(angle / 2), and the share of a hole's light that lies beyond each."""
    reach = np.geomspace(1e-5, 1e8, 3000)
    return reach, np.minimum.accumulate(j0(reach) ** 2 + j1(reach) ** 2)


def _spread(unspread: Array, bins: Array, holes: Array, softness: float) -> Array:
    """Each bin's light moved by the pattern of its hole, at evenly spread sample points."""
    lit = np.flatnonzero(bins)
    size, (reach, beyond) = holes[lit, None], _airy()
    # Each bin shifts the points by its own amount, so that the errors of neighbours cancel.
    place, depth, azimuth = (
        (np.arange(_SAMPLES) * step + lit[:, None] * np.sqrt(prime)) % 1
        for step, prime in ((np.sqrt(2), 3), (1 / _SAMPLES, 7), (377 / _SAMPLES, 11))
    )
    # The square puts more points in the faint wings.
    last = np.interp(2 * size, reach, beyond)
    half_sine = np.interp(-last - (1 - last) * depth**2, -beyond, reach) / (2 * size)
    haversine = np.minimum(half_sine**2, 1)
    weight = depth * (1 - haversine) ** 2 * _soft(haversine, softness)
    weight *= (bins[lit] / weight.sum(axis=1))[:, None]
    edges = np.sin(EDGES / 2) ** 2
    start = edges[lit, None] + place * np.diff(edges)[lit, None]
    crossed = 2 * np.sqrt(start * (1 - start) * haversine * (1 - haversine))
    end = start + haversine - 2 * start * haversine - crossed * np.cos(np.pi * azimuth)
    # Light that has moved far is smooth, and too sparsely sampled for the narrow bins.
    far, coarse = haversine > np.sin(_FAR / 2) ** 2, np.sin(_COARSE_EDGES / 2) ** 2
    distant = np.append(0, np.histogram(end[far], coarse, weights=weight[far])[0].cumsum())
    near = np.bincount(np.searchsorted(edges[1:-1], end[~far]), weight[~far], bins.size)
    return np.asarray(unspread + near + np.diff(np.interp(edges, coarse, distant)))
