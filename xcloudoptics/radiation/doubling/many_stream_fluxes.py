"""The many-stream counterpart of `two_stream_fluxes`, on the same gas and cloud tables.

Fluxes need only the mode that is even in azimuth. Emission is carried as the scattering of a beam
that never fades, so that one adding method serves both spectra.
"""

import numpy as np
from numba import njit

from xcloudoptics.compiling import OPTIONS
from xcloudoptics.constants import Array
from xcloudoptics.errors import InputError
from xcloudoptics.radiation.doubling.kernels import legendre_functions
from xcloudoptics.radiation.doubling.layers import (
    Layers,
    Reflector,
    lambertian,
    piled,
    scattering_matrices,
    uniform_layers,
)
from xcloudoptics.radiation.doubling.ordinates import Ordinates, radau
from xcloudoptics.radiation.doubling.truncation import delta_m, henyey_greenstein_moments
from xcloudoptics.radiation.gas_optics import gas_absorption, planck
from xcloudoptics.radiation.lanes import store
from xcloudoptics.radiation.layout import DOWN, LANES, UP, Columns, Condensates, GasArrays

_RAYLEIGH = np.array([1, 0, 0.1])  # Legendre moments
_OVERCAST = 0.9999  # a cloud fraction of 1 may have been packed into integers
_VALUES_PER_BATCH = 2_000_000

_ONE_BEAM = np.ones(1)  # whose place emission takes
_TRANSPARENT = 1e-8  # an optical depth across which the change of emission is lost in rounding


def solve(streams: int, gas: GasArrays, air: Columns, cloud: Condensates, fluxes: Array) -> None:
    """Adds to `fluxes`, an array of (column, sky, direction, interface)."""
    _check_plane_parallel(air)
    count = air.moles.shape[1]
    interfaces = slice(None) if fluxes.shape[-1] > 2 else [0, -1]
    batches = min(-(-count * LANES * (streams // 2) ** 2 // _VALUES_PER_BATCH), LANES)
    for column, result in enumerate(fluxes):
        if gas.shortwave and air.insolation[column].max() <= 0:
            continue
        for group in range(len(gas.absorption)):
            for points in np.array_split(np.arange(LANES), batches):
                batch = _Batch(streams, gas, air, column, group, points)
                result += batch.skies(cloud)[..., interfaces]


class _Batch:
    """Some g-points of one column."""

    def __init__(
        self, streams: int, gas: GasArrays, air: Columns, column: int, group: int, points: Array
    ) -> None:
        self._streams, self._gas, self._air = streams, gas, air
        self._column, self._group, self._points = column, group, points
        depth, glow = _gas_optics(gas, group, air, column)
        self._absorption, self._glow = (x[:, points].astype(np.float64) for x in (depth, glow))
        rayleigh = np.outer(air.moles[column], gas.rayleigh[group, points])
        self._scattering = rayleigh[..., None] * delta_m(_RAYLEIGH, streams)
        self._lit = air.insolation[column] > 0

    def skies(self, cloud: Condensates) -> Array:
        """(sky, direction, interface)."""
        layers = self._layers(np.arange(len(self._absorption)), 0.0, 0.0)
        clear = self._fluxes(layers)
        skies = []
        for kinds in cloud.in_sky:
            cloudy = np.flatnonzero(cloud.path[kinds, self._column].any(axis=0))
            if not cloudy.size:
                skies.append(clear)  # so that forcing is exactly 0
                continue
            clouds = self._layers(cloudy, *self._cloud(cloud, kinds, cloudy))
            skies.append(self._fluxes(layers.replaced(cloudy, clouds)))
        return np.array(skies)

    def _cloud(self, cloud: Condensates, kinds: Array, cloudy: Array) -> tuple[Array, Array]:
        """Absorption and truncated scattering, with a Henyey-Greenstein function for each kind."""
        absorption = scattering = np.zeros(())
        for kind in np.flatnonzero(kinds):
            table = cloud.optics[kind, self._group]
            path, position = (x[kind, self._column, cloudy] for x in (cloud.path, cloud.node))
            position = np.where(path > 0, position, 0).clip(0, len(table) - 1)
            node = np.minimum(position.astype(int), len(table) - 2)
            weight = (position - node)[:, None, None]
            optics = path[:, None, None] * (table[node] * (1 - weight) + table[node + 1] * weight)
            absorbed, scattered, forward = optics[..., self._points].swapaxes(0, 1)
            asymmetry = forward / np.maximum(scattered, 1e-300)
            moments = henyey_greenstein_moments(asymmetry, self._streams + 1)
            absorption = absorption + absorbed
            scattering = scattering + scattered[..., None] * delta_m(moments, self._streams)
        return absorption, scattering

    def _layers(self, which: Array, absorption: Array | float, scattering: Array | float) -> Layers:
        optics = self._absorption[which] + absorption, self._scattering[which] + scattering
        if self._gas.shortwave:
            suns = self._air.cos_zenith[self._column, self._lit].astype(np.float64)
            return sunlit_layers(*optics, suns)
        return emitting_layers(*optics, self._glow[which], self._glow[which + 1])

    def _fluxes(self, layers: Layers) -> Array:
        air, column = self._air, self._column
        if self._gas.shortwave:
            shares = self._gas.source[self._group, 0, self._points].astype(np.float64)
            incoming = np.outer(shares, air.insolation[column, self._lit])
            fluxes = solar_fluxes(layers, float(air.surface_albedo[column]), incoming)
        else:
            emissivity = float(air.surface_emissivity[column])
            fluxes = thermal_fluxes(layers, emissivity, self._glow[-1])
        return np.asarray(fluxes.sum(axis=-1))


def _check_plane_parallel(air: Columns) -> None:
    cloudy = air.cloud_fraction > 0
    if (least := air.cloud_fraction[cloudy].min(initial=1)) < _OVERCAST:
        raise InputError(
            "Many streams need layers that are overcast or clear, but cloud_fraction is "
            f"{least:.3g} in one. Pass cloud_fraction=1 to spread the cloud over its grid box, "
            "or leave streams out."
        )
    if (most := air.fractional_std[cloudy].max(initial=0)) > 0:
        raise InputError(
            f"Many streams need uniform cloud, but fractional_std reaches {most:.3g}. "
            "Pass fractional_std=0, or leave streams out."
        )


# Not cached on disk, as numba would not notice a change to the kernels that this calls.
@njit(**OPTIONS)
def _gas_optics(gas: GasArrays, group: int, air: Columns, column: int) -> tuple[Array, Array]:
    """Absorption depths, and black-body fluxes at the interfaces and then the surface."""
    count = air.moles.shape[1]
    depth = np.empty((count, LANES), np.float32)
    glow = np.zeros((count + 2, LANES), np.float32)
    gas_absorption(gas, group, air, column, depth)
    for place in range(0 if gas.shortwave else count + 2):
        temperature = air.surface_temperature[column]
        if place <= count:
            temperature = air.interface_temperature[column, place]
        store(glow, place, planck(gas.source, gas.source_temperature, group, temperature))
    return depth, glow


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
