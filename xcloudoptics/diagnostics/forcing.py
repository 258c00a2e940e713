"""Fluxes, forcing and heating rates, picked out of the solver's one array."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from xcloudoptics.atmosphere.levels import layer_mass
from xcloudoptics.chunks import INTERFACE, LAYER
from xcloudoptics.constants import HEAT_CAPACITY, Array
from xcloudoptics.inputs.context import Inputs
from xcloudoptics.radiation.columns import FIRST_INTERFACE, SURFACE, TOP
from xcloudoptics.radiation.layout import DOWN, UP

CLEAR_SKY = 0
_REGIONS = {"s": 0, "l": 1}
_DIRECTIONS = {"d": DOWN, "u": UP}
_PARTS = {"sw": [0], "lw": [1], "net": [0, 1]}
_PROFILE = slice(FIRST_INTERFACE, None)


def outputs(
    inputs: Inputs, fluxes: xr.Variable, skies: xr.Variable, no_ice_sky: int | None, profiles: bool
) -> dict[str, xr.Variable]:
    """`skies` holds each scheme's index among the solver's skies."""

    def pick(
        function: Callable[..., Array], clear: bool, *more: str, on: str | None = None
    ) -> xr.Variable:
        return inputs.derive(function, skies * (not clear), fluxes, *more, on=on)

    skies_named = (("", False), ("cs", True))
    variables = {"rsdt": pick(partial(_flux, 0, DOWN, TOP), True)}
    for suffix, place, directions in (("t", TOP, "u"), ("s", SURFACE, "du")):
        for wave, region in _REGIONS.items():
            for way in directions:
                flux = partial(_flux, region, _DIRECTIONS[way], place)
                variables |= {f"r{wave}{way}{suffix}{cs}": pick(flux, c) for cs, c in skies_named}
    for prefix, baseline in (("", CLEAR_SKY), ("ice_", no_ice_sky)):
        if baseline is not None:
            variables |= {
                f"{prefix}crf_{part}_{place}": pick(
                    partial(_forcing, regions, place, baseline), False
                )
                for place in ("toa", "atm", "sfc")
                for part, regions in _PARTS.items()
            }
    for wave, region in _REGIONS.items() if profiles else ():
        for cs, clear in skies_named:
            for way, direction in _DIRECTIONS.items():
                flux = partial(_flux, region, direction, _PROFILE)
                variables[f"r{wave}{way}{cs}"] = pick(flux, clear, on=INTERFACE)
            heating = partial(_heating, region)
            variables[f"tntr{wave}{cs}"] = pick(heating, clear, "pressure_interfaces", on=LAYER)
    return variables


def _of_sky(values: Array, sky: Array, trailing: int) -> Array:
    """Each scheme's own sky, from an axis that has `trailing` axes after it."""
    index = sky.reshape(sky.shape + (1,) * (trailing + 1))
    return np.take_along_axis(values, index, axis=-trailing - 1).squeeze(axis=-trailing - 1)


def _flux(region: int, direction: int, place: int | slice, sky: Array, fluxes: Array) -> Array:
    return _of_sky(fluxes[..., region, :, direction, place], sky, int(isinstance(place, slice)))


def _forcing(regions: list[int], place: str, baseline: int, sky: Array, fluxes: Array) -> Array:
    ends = fluxes[..., :FIRST_INTERFACE]
    net = sum(ends[..., region, :, DOWN, :] - ends[..., region, :, UP, :] for region in regions)
    change = _of_sky(np.asarray(net), sky, 1) - np.asarray(net)[..., baseline, :]
    top, surface = change[..., TOP], change[..., SURFACE]
    return {"toa": top, "sfc": surface, "atm": top - surface}[place]


def _heating(region: int, sky: Array, fluxes: Array, edges: Array) -> Array:
    """Missing in layers below the ground."""
    net = _flux(region, DOWN, _PROFILE, sky, fluxes) - _flux(region, UP, _PROFILE, sky, fluxes)
    mass = layer_mass(edges) * np.sign(np.diff(edges))
    return np.asarray(-np.diff(net) / (HEAT_CAPACITY * np.where(mass == 0, np.nan, mass)))
