"""Solar and thermal fluxes through one column, for many spectral points at once.

Fluxes need only the mode that is even in azimuth. Emission is carried as the scattering of a beam
that never fades, so that one adding method serves both spectra.
"""

import numpy as np

from xcloudoptics.constants import Array
from xcloudoptics.radiation.doubling.layers import (
    Layers,
    Reflector,
    lambertian,
    piled,
    scattering_matrices,
    uniform_layers,
)
from xcloudoptics.radiation.doubling.legendre import legendre_functions
from xcloudoptics.radiation.doubling.ordinates import Ordinates, radau
from xcloudoptics.radiation.layout import DOWN, UP

_ONE_BEAM = np.ones(1)  # whose place emission takes
_TRANSPARENT = 1e-8  # an optical depth across which the change of emission is lost in rounding


def sunlit_layers(absorption: Array, scattering: Array, suns: Array) -> Layers:
    """From optical depths (layer, point), and scattering depths times truncated moments."""
    nodes = radau(scattering.shape[-1])
    matrices = _matrices(nodes, suns, scattering)
    return uniform_layers(nodes, suns, absorption + scattering[..., 0], absorption, matrices)


def emitting_layers(absorption: Array, scattering: Array, top: Array, base: Array) -> Layers:
    """Likewise, with a black-body flux that is linear in optical depth from `top` to `base`."""
    nodes = radau(scattering.shape[-1])
    even, depth = nodes.isotropic, absorption + scattering[..., 0]
    matrices = _matrices(nodes, _ONE_BEAM, scattering)
    layers = uniform_layers(nodes, _ONE_BEAM, depth, absorption, matrices)
    reflection, transmission = layers.reflection[..., :-1, :], layers.transmission[..., :-1, :]
    thick, thickness = depth > _TRANSPARENT, np.maximum(depth, _TRANSPARENT)[..., None]
    # Where emission grows by 1 across the layer, light runs ahead of it, or lags, by this much.
    lag = even * nodes.cosine / thickness
    scatters = thick & (scattering[..., 0] > 0)
    loss = depth[scatters, None, None] * np.diag(1 / nodes.cosine) - matrices[scatters, 1, :-1]
    lag[scatters] = np.linalg.solve(loss, even)

    emissivity = even - (reflection + transmission) @ even
    slope = lag + ((reflection - transmission) @ lag[..., None])[..., 0] - transmission @ even
    tilt = np.where(thick, base - top, 0)[..., None] * slope
    layers.reflection[..., -1, :] = emissivity * top[..., None] + tilt
    layers.transmission[..., -1, :] = emissivity * base[..., None] - tilt
    layers.direct[:] = 1
    return layers


def solar_fluxes(layers: Layers, surface_albedo: float, incoming: Array) -> Array:
    """(direction, interface, point), from each sun's flux down at the top, (point, sun)."""
    nodes = _nodes_of(layers)
    surface = lambertian(nodes, np.full(len(incoming), surface_albedo), incoming.shape[-1])
    return _fluxes(layers, surface, incoming, beams_are_light=True)


def thermal_fluxes(layers: Layers, emissivity: float, black_body: Array) -> Array:
    """(direction, interface, point), from the black-body flux at the surface's temperature."""
    nodes = _nodes_of(layers)
    surface = lambertian(nodes, np.full(black_body.size, 1 - emissivity), 1)
    surface.reflection[:, -1] = emissivity * np.outer(black_body, nodes.isotropic)
    return _fluxes(layers, surface, np.ones((black_body.size, 1)), beams_are_light=False)


def _fluxes(layers: Layers, surface: Reflector, beams: Array, *, beams_are_light: bool) -> Array:
    even, count = _nodes_of(layers).isotropic, len(layers.direct)
    pile = piled(layers, surface)
    fluxes = np.zeros((2, count + 1, len(beams)))
    diffuse, beams = np.zeros((len(beams), 1, even.size)), beams[:, None]
    for interface in range(count + 1):
        light = np.concatenate([diffuse, beams], axis=-1)
        fluxes[UP, interface] = (light @ pile.reflections[interface])[:, 0] @ even
        fluxes[DOWN, interface] = diffuse[:, 0] @ even + beams_are_light * beams.sum(axis=(1, 2))
        if interface < count:
            diffuse = light @ pile.downward[interface]
            beams = beams * layers.direct[interface, :, None]
    return fluxes


def _nodes_of(layers: Layers) -> Ordinates:
    return radau(2 * layers.reflection.shape[-1])


def _matrices(nodes: Ordinates, beams: Array, scattering: Array) -> Array:
    streams = scattering.shape[-1]
    functions = legendre_functions(np.append(nodes.cosine, beams), streams, 1)[0]
    return scattering_matrices(nodes, beams, functions, np.arange(streams) % 2, scattering)
