"""Pressure from height, for models that give none."""

import numpy as np

from xcloudoptics.atmosphere.climatology import tabulated
from xcloudoptics.atmosphere.interpolation import from_pressure_levels, interpolate
from xcloudoptics.atmosphere.levels import bridge_gaps, flipped, midpoints, runs_upward
from xcloudoptics.constants import (
    DRY_AIR_GAS_CONSTANT,
    EXNER_EXPONENT,
    EXNER_REFERENCE,
    GRAVITY,
    LAPSE_RATE,
    MOLAR_MASS,
    Array,
)

# Where temperature itself depends on pressure, this many passes settle a column of 85 km.
_PASSES = 16
_VAPOUR_BUOYANCY = MOLAR_MASS["air"] / MOLAR_MASS["h2o"] - 1


def standard_pressure(height: Array) -> Array:
    """Of the US standard atmosphere, at a height above sea level."""
    table = tabulated("us_standard")
    return np.asarray(np.exp(np.interp(-height, -table["height"], np.log(table["pressure"]))))


def standard_height(pressure: Array) -> Array:
    table = tabulated("us_standard")
    return np.asarray(np.interp(np.log(pressure), np.log(table["pressure"]), table["height"]))


def pressure_at_heights(
    kind: str,
    anchored: bool,
    height: Array,
    ground: Array,
    surface_pressure: Array,
    values: Array,
    known_at: Array,
    humidity: Array,
) -> Array:
    """Integrates upward from the ground if `anchored`, else from a standard lowest level.

    By `kind`, `values` are "temperature", "potential_temperature", or temperature on the pressure
    "levels" in `known_at`.
    """
    downward = runs_upward(height)
    height, humidity = flipped(height, downward), flipped(np.nan_to_num(humidity), downward)
    if kind != "levels":
        values = flipped(bridge_gaps(values.astype(np.float64)), downward)
    pressure = standard_pressure(height)
    lowest = pressure[..., :1]
    for _ in range(1 if kind == "temperature" else _PASSES):
        if kind == "levels":
            temperature = bridge_gaps(
                from_pressure_levels(values, known_at, pressure, kind="temperature")
            )
        elif kind == "potential_temperature":
            temperature = values * (pressure / EXNER_REFERENCE) ** EXNER_EXPONENT
        else:
            temperature = values
        scale_height = (
            DRY_AIR_GAS_CONSTANT / GRAVITY * temperature * (1 + _VAPOUR_BUOYANCY * humidity)
        )
        if anchored:
            rise = height[..., :1] - ground[..., None]
            below = scale_height[..., :1] + DRY_AIR_GAS_CONSTANT / GRAVITY * LAPSE_RATE * rise / 2
            lowest = surface_pressure[..., None] * np.exp(-rise / below)
        steps = np.diff(height) / midpoints(scale_height)
        fall = np.concatenate([np.zeros((*steps.shape[:-1], 1)), steps.cumsum(axis=-1)], axis=-1)
        pressure = lowest * np.exp(-fall)
    return flipped(pressure, downward)


def pressure_between(pressure: Array, height: Array, wanted: Array) -> Array:
    """At other heights, with log pressure linear in height. The heights are 1-D."""
    logarithm = bridge_gaps(np.log(pressure, dtype=np.float64))
    return np.asarray(np.exp(interpolate(logarithm, height, wanted, extend=True)))
