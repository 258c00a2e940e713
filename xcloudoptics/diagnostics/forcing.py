"""Fluxes, forcing and heating rates, picked out of the solver's one array."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from xcloudoptics.chunks import INTERFACE, LAYER
from xcloudoptics.constants import GRAVITY, HEAT_CAPACITY, Array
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
    # Schemes run along the first axis, on which `values` has length 1.
    each = [values[(..., number, *[slice(None)] * trailing)] for number in sky.flat]
    return np.concatenate(each) if len(each) > 1 else each[0].copy()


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
    net = _flux(region, UP, _PROFILE, sky, fluxes)
    net -= _flux(region, DOWN, _PROFILE, sky, fluxes)
    capacity = np.subtract(edges[..., 1:], edges[..., :-1], dtype=float)
    capacity[capacity == 0] = np.nan
    capacity *= HEAT_CAPACITY / GRAVITY
    heating = np.diff(net)
    heating /= capacity
    return heating
