"""The arrays that the compiled solver takes. Levels run from the top down.

G-points are padded to whole groups of LANES, which is the last axis of every spectral array.
"""

from typing import NamedTuple

import numpy as np

from xcloudoptics.constants import Array

LANES = 32

# The order of gases in `Columns.mole_fraction`.
GASES = ("h2o", "o3", "co2", "ch4", "n2o", "cfc11", "cfc12")
BACKGROUND = -1  # in place of an index into GASES: absorption per mole of air

UP, DOWN = 0, 1  # in the solver's result


class EvenAxis(NamedTuple):
    start: float
    step: float
    size: int


class GasArrays(NamedTuple):
    """One correlated-k table. A row is (gas, mole fraction, pressure, temperature), flattened."""

    shortwave: bool
    absorption: Array  # (group, row, lane), m2 mol-1
    first_row: Array  # (gas,)
    gas: Array  # (gas,), an index into GASES or BACKGROUND
    reference: Array  # (gas,), the mole fraction at which the gas adds nothing
    log_fraction: Array  # (gas, 3): start, step and size of its look-up axis; size 1 if linear
    log_pressure: EvenAxis
    coldest: Array  # (pressure,), where the temperature axis starts
    temperature: EvenAxis  # above `coldest`
    rayleigh: Array  # (group, lane), m2 mol-1
    source: Array  # (group, temperature, lane): Planck flux, or one row of shares of sunlight
    source_temperature: EvenAxis


class Columns(NamedTuple):
    """The atmosphere of a batch of columns, and the shape of its clouds."""

    moles: Array  # (column, layer), mol m-2
    log_pressure: Array  # (column, layer)
    temperature: Array  # (column, layer)
    interface_temperature: Array  # (column, layer + 1)
    mole_fraction: Array  # (gas, column, layer)
    cloud_fraction: Array  # (column, layer), exactly 0 where clear
    fractional_std: Array  # (column, layer)
    overlap: Array  # (column, layer - 1)
    surface_temperature: Array  # (column,)
    surface_albedo: Array  # (column,)
    surface_emissivity: Array  # (column,)
    cos_zenith: Array  # (column, sun)
    insolation: Array  # (column, sun): each sun position's share of the flux down at the top


class Condensates(NamedTuple):
    """Kinds of cloud particle, and the skies that are made of them."""

    optics: Array  # (kind, group, node, 3, lane): absorption, scattering, scattering times g
    node: Array  # (kind, column, layer), the fractional position among the nodes
    path: Array  # (kind, column, layer), in-cloud, kg m-2
    in_sky: Array  # (sky, kind), true where the sky holds that kind


def to_lanes(values: Array) -> Array:
    """(..., g-point) as (group, ..., lane), padded with zeros."""
    padding = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % LANES)]
    grouped = np.pad(values, padding).reshape(*values.shape[:-1], -1, LANES)
    return np.ascontiguousarray(np.moveaxis(grouped, -2, 0), dtype=np.float32)
