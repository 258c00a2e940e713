"""Anomalous diffraction, and the stretched scattering potential of Yang et al. (2001, infrared).

Wavenumbers are 2 pi / wavelength in the units of the shape.
"""

from functools import lru_cache

import numpy as np
from scipy.special import roots_legendre

from xcloudoptics.constants import Array
from xcloudoptics.scattering.habits import Shape
from xcloudoptics.scattering.particle_optics import Optics
from xcloudoptics.scattering.rays.shadows import cast_shadow

_LAYERS = 6
# The stretches tried, over the sphere's radius. Large spheres need the fine steps near 0.
_STRETCHES = np.linspace(-1, 1, 48) * np.abs(np.linspace(-1, 1, 48))


def anomalous_diffraction(
    shape: Shape, index: complex, wavenumber: float, rays: int, seed: int
) -> tuple[float, float]:
    """The efficiencies for extinction and absorption."""
    phases = np.array([wavenumber * (index - 1)])
    area, extinction, absorption = cast_shadow(shape.solid, np.zeros(1), phases, rays, seed)
    return extinction / area, absorption / area


def stretched_potential(
    shape: Shape, index: complex, wavenumber: float, spheres: Optics, rays: int, seed: int
) -> tuple[float, float]:
    """The two efficiencies, each with the stretch that makes the equivalent `spheres` exact."""
    radius, steps = shape.equivalent_radius, index_steps(index)
    tried = layered_sphere(wavenumber * radius * steps)
    efficiencies = []
    for kind, exact in enumerate((spheres.extinction, spheres.absorption)):
        # Sorting leaves a lone root where it is, and passes between several without a jump.
        stretch = np.interp(exact, np.sort(tried[kind]), _STRETCHES)
        margins = radius * _margins(stretch)
        section = cast_shadow(shape.solid, margins, wavenumber * steps, rays, seed)[1 + kind]
        # This is 1 unless no stretch matches, as for particles much smaller than the wavelength.
        shortfall = exact / max(np.interp(stretch, _STRETCHES, tried[kind]), 1e-300)
        efficiencies.append(shortfall * section / shape.projected_area)
    return efficiencies[0], efficiencies[1]


def index_steps(index: complex) -> Array:
    """The rise in index on entering each layer and then the core: Eqs. 7 and 10."""
    depth = (np.arange(8 * _LAYERS) + 0.5) / (8 * _LAYERS)
    layers = np.sqrt(1 + (index**2 - 1) * depth**2 + 0j).reshape(_LAYERS, -1).mean(axis=1)
    return np.diff([1, *layers, index])


def _margins(stretch: float) -> Array:
    """How far outside the surface each layer and the core begin: Eqs. 6 and 9."""
    return np.linspace(max(stretch, 0), min(stretch, 0), _LAYERS + 1)


def layered_sphere(phases: Array) -> tuple[Array, Array]:
    """Eq. 11 for a sphere of radius 1, for each of the stretches."""
    across = abs(phases.sum().real)
    chords, areas = _sphere_rays(2 ** int(np.log2(max(across, 32))))
    delay, damping = chords @ phases.real, chords @ phases.imag
    extinction = 2 * (1 - np.exp(-damping) * np.cos(delay))
    return (areas * extinction).sum(axis=1), -(areas * np.expm1(-2 * damping)).sum(axis=1)


@lru_cache(maxsize=8)
def _sphere_rays(points: int) -> tuple[Array, Array]:
    """Chords by (stretch, ray, layer), and each ray's share of the bare sphere's shadow."""
    squares = np.array([(1 + _margins(stretch)) ** 2 for stretch in _STRETCHES])
    rings = -np.diff(squares, append=0)
    impacts, areas = [], []
    for layer in range(_LAYERS + 1):
        # Gauss's rule in the chord, which is smooth where the distance from the axis is not.
        nodes, weights = roots_legendre(2 * points if layer == _LAYERS else points // 4)
        chord = (nodes + 1) / 2
        impacts.append(squares[:, [layer]] - rings[:, [layer]] * chord**2)
        areas.append(rings[:, [layer]] * chord * weights)
    inside = squares[:, None] - np.hstack(impacts)[..., None]
    return 2 * np.sqrt(np.maximum(inside, 0)), np.hstack(areas)
