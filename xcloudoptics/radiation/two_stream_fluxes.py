"""The compiled loop over columns, g-point groups, sun positions and skies."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from xcloudoptics.compiling import compiled, source_edition
from xcloudoptics.constants import Array
from xcloudoptics.radiation.adding import (
    CLEAR,
    THICK,
    THIN,
    add_fluxes,
    fill_transitions,
    keep_layer,
    thin_scaling,
)
from xcloudoptics.radiation.gas_optics import bracket, gas_absorption, planck
from xcloudoptics.radiation.lanes import Lanes, fill, inlined, kernel, load, maximum, store
from xcloudoptics.radiation.layout import LANES, Columns, Condensates, GasArrays
from xcloudoptics.radiation.two_stream_layers import (
    clear_emitting_layer,
    emitting_layer,
    sunlit_layer,
)


@inlined
def _cloud_depths(
    cloud: Condensates, sky: int, group: int, column: int, layer: int
) -> tuple[Lanes, Lanes, Lanes]:
    """In-cloud absorption, scattering and scattering times g, after delta-Eddington scaling."""
    absorption = scattering = forward = fill(0.0)
    table = cloud.optics
    for kind in range(table.shape[0]):
        path = cloud.path[kind, column, layer]
        if path > 0 and cloud.in_sky[sky, kind]:
            node, weight = bracket(cloud.node[kind, column, layer], table.shape[2])
            for side in range(2):
                share = path * (weight if side else 1 - weight)
                absorption += share * load(table, (kind, group, node + side, 0))
                scattering += share * load(table, (kind, group, node + side, 1))
                forward += share * load(table, (kind, group, node + side, 2))
    asymmetry = forward / maximum(scattering, 1e-30)
    return absorption, scattering - forward * asymmetry, forward - forward * asymmetry


@kernel
def _fill_clear_layers(
    gas: GasArrays, group: int, moles: Array, mu: float, depth: Array, glow: Array, layers: Array
) -> None:
    rayleigh = load(gas.rayleigh, group)
    for layer in range(moles.size):
        if gas.shortwave:
            values = sunlit_layer(load(depth, layer), rayleigh * moles[layer], fill(0.0), mu)
        else:
            top, base = load(glow, layer), load(glow, layer + 1)
            values = clear_emitting_layer(load(depth, layer), top, base)
        keep_layer(layers, layer, CLEAR, values)


@kernel
def _fill_cloudy_layers(
    gas: GasArrays,
    group: int,
    air: Columns,
    column: int,
    cloud: Condensates,
    sky: int,
    mu: float,
    thin: Array,
    depth: Array,
    glow: Array,
    layers: Array,
) -> None:
    for layer in range(thin.size):
        if air.cloud_fraction[column, layer] == 0:
            continue
        in_absorption, in_scattering, in_forward = _cloud_depths(cloud, sky, group, column, layer)
        rayleigh = load(gas.rayleigh, group) * air.moles[column, layer]
        for region in range(THIN, THICK + 1):
            scaling = thin[layer] if region == THIN else 2 - thin[layer]
            absorption = load(depth, layer) + scaling * in_absorption
            scattering, forward = rayleigh + scaling * in_scattering, scaling * in_forward
            if gas.shortwave:
                values = sunlit_layer(absorption, scattering, forward, mu)
            else:
                top, base = load(glow, layer), load(glow, layer + 1)
                values = emitting_layer(absorption, scattering, forward, top, base)
            keep_layer(layers, layer, region, values)


@kernel
def _holds_cloud(cloud: Condensates, sky: int, column: int) -> bool:
    for kind in range(cloud.path.shape[0]):
        if cloud.in_sky[sky, kind]:
            for layer in range(cloud.path.shape[2]):
                if cloud.path[kind, column, layer] > 0:
                    return True
    return False


@kernel
def _solve(gas: GasArrays, air: Columns, cloud: Condensates, fluxes: Array) -> None:
    count = air.moles.shape[1]
    depth = np.empty((count, LANES), np.float32)
    glow = np.empty((count + 1, LANES), np.float32)
    layers = np.empty((count, 3, 5, LANES), np.float32)
    below = np.empty((count, 3, 3, LANES), np.float32)
    transition = np.empty((count + 1, 3, 3), np.float32)
    thin = np.empty(count, np.float32)
    cloudy = np.zeros((2, count), np.bool_)  # for the clear sky, and for the others
    source, source_axis = gas.source, gas.source_temperature

    for column in range(air.moles.shape[0]):
        if gas.shortwave and air.insolation[column].max() <= 0:
            continue
        fill_transitions(air.cloud_fraction[column], air.overlap[column], transition)
        for layer in range(count):
            cloudy[1, layer] = air.cloud_fraction[column, layer] > 0
            if cloudy[1, layer]:
                thin[layer] = thin_scaling(air.fractional_std[column, layer])

        for group in range(gas.absorption.shape[0]):
            gas_absorption(gas, group, air, column, depth)
            if gas.shortwave:
                albedo = beam_albedo = fill(air.surface_albedo[column])
            else:
                for interface in range(count + 1):
                    temperature = air.interface_temperature[column, interface]
                    store(glow, interface, planck(source, source_axis, group, temperature))
                emissivity = air.surface_emissivity[column]
                black = planck(source, source_axis, group, air.surface_temperature[column])
                albedo, beam_albedo = fill(1 - emissivity), emissivity * black

            for sun in range(air.cos_zenith.shape[1] if gas.shortwave else 1):
                mu, incoming = air.cos_zenith[column, sun], fill(1.0)
                if gas.shortwave:
                    incoming = load(source, (group, 0)) * air.insolation[column, sun]
                _fill_clear_layers(gas, group, air.moles[column], mu, depth, glow, layers)
                for sky in range(cloud.in_sky.shape[0]):
                    if _holds_cloud(cloud, sky, column):
                        _fill_cloudy_layers(
                            gas, group, air, column, cloud, sky, mu, thin, depth, glow, layers
                        )
                    elif sky > 0:
                        fluxes[column, sky] = fluxes[column, 0]  # so that forcing is exactly 0
                        continue
                    add_fluxes(
                        layers,
                        cloudy[min(sky, 1)],
                        transition,
                        albedo,
                        beam_albedo,
                        incoming,
                        gas.shortwave,
                        below,
                        fluxes[column, sky],
                    )


def _compile() -> Callable[[GasArrays, Columns, Condensates, Array], None]:
    edition = source_edition(Path(__file__).parent)

    def solve(gas: GasArrays, air: Columns, cloud: Condensates, fluxes: Array) -> int:
        _solve(gas, air, cloud, fluxes)
        return edition

    return compiled(solve)


# Adds to `fluxes`, an array of (column, sky, direction, interface). Sky 0 must be the clear one.
solve = _compile()
