"""The adding method through a column of layers that overlap as in Tripleclouds.

A cloudy layer has a clear, a thin and a thick region (Shonk and Hogan 2008).
"""

import numpy as np

from xcloudoptics.constants import Array
from xcloudoptics.radiation.lanes import Lanes, fill, if_less, inlined, kernel, load, maximum, store
from xcloudoptics.radiation.lanes import total as sum_lanes
from xcloudoptics.radiation.layout import DOWN, UP
from xcloudoptics.radiation.two_stream_layers import Layer

CLEAR, THIN, THICK = 0, 1, 2

Triple = tuple[Lanes, Lanes, Lanes]  # one value for each region
_NEGLIGIBLE = 1e-15  # W m-2; fluxes are cut to 0 before they turn subnormal and slow


@kernel
def thin_scaling(fractional_std: float) -> float:
    """The thin half's share of the mean optical depth, for a gamma distribution."""
    f = fractional_std
    return float(0.025 + 0.975 * np.exp(-f * (1 + f / 2 * (1 + f / 2))))


@kernel
def fill_transitions(fraction: Array, alpha: Array, transition: Array) -> None:
    """`transition[i, a, b]`: the share of region a of layer i - 1 that lies over region b of i.

    Space above the first layer and the ground below the last count as clear layers.
    """
    layers = fraction.size
    for interface in range(layers + 1):
        upper = np.float64(fraction[interface - 1] if interface > 0 else 0.0)
        lower = np.float64(fraction[interface] if interface < layers else 0.0)
        overlap = np.float64(alpha[interface - 1] if 0 < interface < layers else 0.0)
        both = overlap * min(upper, lower) + (1 - overlap) * upper * lower
        cloud_under_clear = (lower - both) / (1 - upper) if upper < 1 else lower
        cloud_under_cloud = both / upper if upper > 0 else 0.0
        alike = 0.5 + 0.5 * overlap * overlap  # thick over thick decorrelates twice as fast
        transition[interface, CLEAR, CLEAR] = 1 - cloud_under_clear
        for region in range(THIN, THICK + 1):
            transition[interface, CLEAR, region] = cloud_under_clear / 2
            transition[interface, region, CLEAR] = 1 - cloud_under_cloud
            transition[interface, region, region] = cloud_under_cloud * alike
            transition[interface, region, THIN + THICK - region] = cloud_under_cloud * (1 - alike)


@inlined
def keep_layer(layers: Array, layer: int, region: int, values: Layer) -> None:
    store(layers, (layer, region, 0), values[0])
    store(layers, (layer, region, 1), values[1])
    store(layers, (layer, region, 2), values[2])
    store(layers, (layer, region, 3), values[3])
    store(layers, (layer, region, 4), values[4])


@inlined
def _layer(layers: Array, layer: int, region: int) -> Layer:
    return (
        load(layers, (layer, region, 0)),
        load(layers, (layer, region, 1)),
        load(layers, (layer, region, 2)),
        load(layers, (layer, region, 3)),
        load(layers, (layer, region, 4)),
    )


@inlined
def _climb(
    layers: Array, below: Array, layer: int, region: int, albedo: Lanes, beam_albedo: Lanes
) -> tuple[Lanes, Lanes]:
    """The albedos to diffuse light and to the beam at a region's top, from those at its base."""
    reflectance, transmittance, up, down, beam = _layer(layers, layer, region)
    # 1 - R A is never under T, though rounding can make it so in a very thick cloud.
    bounces = 1.0 / maximum(1.0 - reflectance * albedo, transmittance + 1e-9)
    store(below, (layer, region, 0), albedo)
    store(below, (layer, region, 1), beam_albedo)
    store(below, (layer, region, 2), bounces)
    through = transmittance * bounces
    return (
        reflectance + transmittance * albedo * through,
        up + (beam * beam_albedo + down * albedo) * through,
    )


@inlined
def _descend(
    layers: Array, below: Array, layer: int, region: int, diffuse: Lanes, beam: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Diffuse, beam and upward flux at a region's base, from the fluxes that enter its top."""
    reflectance, transmittance, _, down, beam_transmittance = _layer(layers, layer, region)
    beam_out = beam * beam_transmittance
    returned = beam_out * load(below, (layer, region, 1))
    diffuse_out = (transmittance * diffuse + (down * beam + reflectance * returned)) * load(
        below, (layer, region, 2)
    )
    return (
        if_less(diffuse_out, _NEGLIGIBLE, 0.0, diffuse_out),
        if_less(beam_out, _NEGLIGIBLE, 0.0, beam_out),
        diffuse_out * load(below, (layer, region, 0)) + returned,
    )


@inlined
def _seen_from_above(transition: Array, interface: int, values: Triple) -> Triple:
    t, i = transition, interface
    a, b, c = values
    return (
        t[i, CLEAR, CLEAR] * a + t[i, CLEAR, THIN] * b + t[i, CLEAR, THICK] * c,
        t[i, THIN, CLEAR] * a + t[i, THIN, THIN] * b + t[i, THIN, THICK] * c,
        t[i, THICK, CLEAR] * a + t[i, THICK, THIN] * b + t[i, THICK, THICK] * c,
    )


@inlined
def _passed_down(transition: Array, interface: int, fluxes: Triple) -> Triple:
    t, i = transition, interface
    a, b, c = fluxes
    return (
        t[i, CLEAR, CLEAR] * a + t[i, THIN, CLEAR] * b + t[i, THICK, CLEAR] * c,
        t[i, CLEAR, THIN] * a + t[i, THIN, THIN] * b + t[i, THICK, THIN] * c,
        t[i, CLEAR, THICK] * a + t[i, THIN, THICK] * b + t[i, THICK, THICK] * c,
    )


@kernel
def add_fluxes(
    layers: Array,
    cloudy: Array,
    transition: Array,
    surface_albedo: Lanes,
    surface_beam_albedo: Lanes,
    incoming: Lanes,
    beam_is_light: bool,
    below: Array,
    fluxes: Array,
) -> None:
    """Add one column's broadband fluxes to `fluxes`, an array of (direction, interface).

    If that has only two interfaces, they are the top and the surface. `below` is working space.
    In the longwave the beam only stands for each region's area, and is no part of the flux.
    """
    count = cloudy.size
    albedo, beam_albedo = surface_albedo, surface_beam_albedo
    layer = count - 1
    while layer >= 0:
        if not cloudy[layer]:
            albedo, beam_albedo = _climb(layers, below, layer, CLEAR, albedo, beam_albedo)
            layer -= 1
            continue
        albedos, beam_albedos = (albedo, albedo, albedo), (beam_albedo, beam_albedo, beam_albedo)
        while layer >= 0 and cloudy[layer]:
            clear = _climb(layers, below, layer, CLEAR, albedos[0], beam_albedos[0])
            thin = _climb(layers, below, layer, THIN, albedos[1], beam_albedos[1])
            thick = _climb(layers, below, layer, THICK, albedos[2], beam_albedos[2])
            albedos = _seen_from_above(transition, layer, (clear[0], thin[0], thick[0]))
            beam_albedos = _seen_from_above(transition, layer, (clear[1], thin[1], thick[1]))
            layer -= 1
        albedo, beam_albedo = albedos[CLEAR], beam_albedos[CLEAR]

    light = 1.0 if beam_is_light else 0.0
    profile = fluxes.shape[1] > 2
    fluxes[UP, 0] += sum_lanes(incoming * beam_albedo)
    fluxes[DOWN, 0] += sum_lanes(incoming * light)
    zero = fill(0.0)
    diffuse, beam, upward = zero, incoming, zero
    layer = 0
    while layer < count:
        if not cloudy[layer]:
            diffuse, beam, upward = _descend(layers, below, layer, CLEAR, diffuse, beam)
            layer += 1
            if profile:
                _record(fluxes, layer, upward, diffuse + beam * light)
            continue
        diffuses, beams = (diffuse, zero, zero), (beam, zero, zero)
        while layer < count and cloudy[layer]:
            diffuses = _passed_down(transition, layer, diffuses)
            beams = _passed_down(transition, layer, beams)
            in_clear = _descend(layers, below, layer, CLEAR, diffuses[0], beams[0])
            in_thin = _descend(layers, below, layer, THIN, diffuses[1], beams[1])
            in_thick = _descend(layers, below, layer, THICK, diffuses[2], beams[2])
            diffuses = (in_clear[0], in_thin[0], in_thick[0])
            beams = (in_clear[1], in_thin[1], in_thick[1])
            diffuse, beam = diffuses[0] + diffuses[1] + diffuses[2], beams[0] + beams[1] + beams[2]
            upward = in_clear[2] + in_thin[2] + in_thick[2]
            layer += 1
            if profile:
                _record(fluxes, layer, upward, diffuse + beam * light)
    if not profile:
        _record(fluxes, 1, upward, diffuse + beam * light)


@inlined
def _record(fluxes: Array, interface: int, upward: Lanes, downward: Lanes) -> None:
    fluxes[UP, interface] += sum_lanes(upward)
    fluxes[DOWN, interface] += sum_lanes(downward)
