"""A compact table: its grids, its contents, and the fluxes that it gives."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from . import spectrum
from .clouds import cloud_optics
from .columns import Columns
from .solver import Fluxes, GasOptics, solve
from .sources import AIR_MOLAR_MASS, Array

PRESSURE = np.geomspace(1.0, 1.1e5, 53)
TEMPERATURE = np.linspace(150.0, 330.0, 10)
# These gases' coefficients depend on their own amount. The rest absorb in proportion to it.
# The self-continuum grows with the amount, not its logarithm, so water vapour needs fine steps:
# with factors of 3 between them the error in longwave flux at the surface doubles.
MOLE_FRACTION = {"h2o": np.geomspace(1e-6, 0.06, 18), "co2": np.geomspace(140e-6, 2240e-6, 5)}
GASES = {
    "sw": ("composite", "h2o", "o3", "co2", "ch4", "n2o"),
    "lw": ("composite", "h2o", "o3", "co2", "ch4", "n2o", "cfc11", "cfc12"),
}


class Table(NamedTuple):
    # m2 mol-1, shaped (mole fraction, temperature, pressure, g-point); the first axis has
    # length 1 for a gas that is not in MOLE_FRACTION.
    absorption: dict[str, Array]
    rayleigh: Array  # m2 mol-1 in each g-point; zero in the longwave
    # The share of each reference band that each g-point holds, shaped (g-point, band). The sources
    # and the weights for cloud optics both follow from it, so they cannot disagree.
    share: Array


def _neighbours(grid: Array, value: Array) -> list[tuple[Array, Array]]:
    """Return the index and weight of the two nearest points of an even grid, clamped."""
    position = jnp.clip((value - grid[0]) / (grid[1] - grid[0]), 0, grid.size - 1)
    index = jnp.minimum(position.astype(jnp.int32), grid.size - 2)
    return [(index, 1 - (position - index)), (index + 1, position - index)]


def planck_at(planck: Array, temperature: Array) -> Array:
    """Interpolate a table shaped (PLANCK_TEMPERATURE, g-point)."""
    (below, low), (above, high) = _neighbours(spectrum.PLANCK_TEMPERATURE, temperature)
    planck = jnp.asarray(planck)
    return low[..., None] * planck[below] + high[..., None] * planck[above]


def _weighted_rows(coefficient: Array, corners: list[tuple[Array, Array]]) -> Array:
    rows = coefficient.reshape(-1, coefficient.shape[-1])
    index = jnp.stack([row for row, _ in corners], axis=-1)
    weight = jnp.stack([weight for _, weight in corners], axis=-1).astype(rows.dtype)
    return jnp.einsum("lcn,lcng->lcg", weight, rows.at[index].get(mode="promise_in_bounds"))


def absorption(table: Table, columns: Columns) -> Array:
    """Return absorption in m2 per mole of air, shaped (layer, column, g-point)."""
    plane = [
        (row * PRESSURE.size + level, row_weight * level_weight)
        for row, row_weight in _neighbours(TEMPERATURE, columns.temperature)
        for level, level_weight in _neighbours(np.log(PRESSURE), jnp.log(columns.pressure))
    ]
    total = jnp.zeros((), dtype=jnp.float32)
    for gas, coefficient in table.absorption.items():
        amount = columns.gases.get(gas, 1.0)
        sheets = [(0, 1.0)]
        if gas in MOLE_FRACTION:
            sheets = _neighbours(np.log(MOLE_FRACTION[gas]), jnp.log(amount))
        corners = [
            (sheet * TEMPERATURE.size * PRESSURE.size + point, amount * sheet_weight * weight)
            for sheet, sheet_weight in sheets
            for point, weight in plane
        ]
        total += _weighted_rows(coefficient, corners)
    return total


@partial(jax.jit, static_argnums=0)
def fluxes(design: spectrum.Design, table: Table, columns: Columns) -> Fluxes:
    """Return the table's fluxes, shaped (band, interface, column)."""
    kind = design.kind
    moles = columns.air_mass[..., None] / AIR_MOLAR_MASS
    depth = moles * absorption(table, columns)
    energy = table.share * spectrum.band_energy(kind)
    if kind == "sw":
        gas = GasOptics(depth, moles * table.rayleigh, energy.sum(axis=1), 0.0)
    else:
        source = planck_at(spectrum.band_planck(), columns.temperature_interfaces)
        surface = planck_at(spectrum.band_planck(), columns.surface_temperature)
        gas = GasOptics(depth, 0.0, source @ table.share.T, surface @ table.share.T)
    cloud = cloud_optics(kind, energy / energy.sum(axis=1, keepdims=True), columns)
    band = (table.share @ spectrum.lying_in(kind, design.bands)).argmax(axis=1)
    return solve(kind, gas, cloud, columns).by_band(jnp.eye(len(design.bands) - 1)[band])
