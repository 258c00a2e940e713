"""Tune smooth corrections to a table so that its fluxes and heating rates match RRTMGP's."""

import logging
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.random import Generator

from .columns import Columns
from .solver import Fluxes
from .sources import Array
from .spectrum import Design
from .table import Table, fluxes

PAIRS_PER_STEP = 16
LEARNING_RATE = {"sw": 0.015, "lw": 0.03}
# The correction to log k is a sum of piecewise linear fields with these numbers of knots in
# (mole fraction, temperature, pressure). The coarse ones carry it into air that no column has.
KNOTS = ((1, 1, 1), (2, 2, 5), (5, 4, 14), (18, 4, 5), (1, 2, 53))
PENALTY = 1e-4

# The errors that count as 1 in the cost: W m-2 for fluxes, K per day for heating.
FLUX_SCALE = {"top": 0.15, "surface": 0.25, "profile": 0.3, "gas forcing": 0.08}
BAND_FLUX_SCALE = 0.15
HEATING_SCALE = {"sw": (0.15, 0.06, 0.025), "lw": (0.2, 0.06, 0.05)}
HEATING_PRESSURE = (10.0, 3e3, 2e4)
# Averaging cloud optics leaves errors that gases should not be bent to cancel.
CLOUDY_FLUX_SLACK = 2.5
CLOUDY_HEATING_SLACK = 8.0

log = logging.getLogger(__name__)


class Pairs(NamedTuple):
    """Clear columns, their twins with one change, and RRTMGP's fluxes for both."""

    base: Columns
    twin: Columns
    base_fluxes: Fluxes
    twin_fluxes: Fluxes


class Corrections(NamedTuple):
    """Logarithms of factors on the first guess."""

    absorption: dict[str, list[Array]]
    rayleigh: Array
    share: Array


def _no_corrections(first: Table) -> Corrections:
    absorption = {
        gas: [
            np.zeros((*np.minimum(knots, k.shape[:3]), k.shape[3]), np.float32) for knots in KNOTS
        ]
        for gas, k in first.absorption.items()
    }
    return Corrections(absorption, np.zeros_like(first.rayleigh), np.zeros_like(first.share))


def _refine(field: Array, shape: tuple[int, ...]) -> Array:
    """Interpolate the first three axes of a field from its knots onto `shape`."""
    for axis in (2, 1, 0):
        knots = field.shape[axis]
        if knots not in (1, shape[axis]):
            distance = np.linspace(0, knots - 1, shape[axis])[:, None] - np.arange(knots)
            hats = np.maximum(1 - np.abs(distance), 0).astype(np.float32)
            field = jnp.moveaxis(jnp.tensordot(hats, field, (1, axis)), 0, axis)
    return field


def _corrected(first: Table, corrections: Corrections) -> Table:
    absorption = {
        gas: k * jnp.exp(sum(_refine(field, k.shape) for field in corrections.absorption[gas]))
        for gas, k in first.absorption.items()
    }
    # Each band's shares sum to 1, so the table keeps RRTMGP's spectrum and its total energy.
    share = first.share * jnp.exp(corrections.share)
    rayleigh = first.rayleigh * jnp.exp(corrections.rayleigh)
    return Table(absorption, rayleigh, share / share.sum(axis=0))


def _robust_mean(error: Array) -> Array:
    """Quadratic to about 3 and linear beyond, so that freak columns do not steer the fit."""
    return jnp.mean(18 * (jnp.sqrt(1 + error**2 / 9) - 1))


def _column_cost(kind: str, error: Fluxes, columns: Columns) -> Array:
    slack = jnp.where(columns.cloudy, CLOUDY_FLUX_SLACK, 1.0)
    heating_scale = jnp.where(columns.cloudy, CLOUDY_HEATING_SLACK, 1.0) * jnp.interp(
        jnp.log(columns.pressure), np.log(HEATING_PRESSURE), np.array(HEATING_SCALE[kind])
    )
    return (
        _robust_mean(error.up[0] / (slack * FLUX_SCALE["top"]))
        + _robust_mean(error.down[-1] / (slack * FLUX_SCALE["surface"]))
        + _robust_mean(jnp.stack(error) / (slack * FLUX_SCALE["profile"]))
        + 2 * _robust_mean(error.heating(columns.air_mass) / heating_scale)
    )


def _band_cost(error: Fluxes, columns: Columns) -> Array:
    scale = jnp.where(columns.cloudy, CLOUDY_FLUX_SLACK, 1.0) * BAND_FLUX_SCALE
    parts = error.up[:, 0], error.down[:, -1], jnp.stack(error)
    return len(error.up) * sum(_robust_mean(part / scale) for part in parts)


@partial(jax.jit, static_argnums=0)
def cost(design: Design, table: Table, pairs: Pairs) -> Array:
    """Return the misfit in fluxes, heating rates and the forcing by greenhouse gases."""
    columns, target = jax.tree.map(
        lambda base, twin: jnp.concatenate([base, twin], axis=-1),
        (pairs.base, pairs.base_fluxes),
        (pairs.twin, pairs.twin_fluxes),
    )
    by_band = fluxes(design, table, columns).minus(target)
    error = by_band.broadband()
    base, twin = jnp.split(error.down - error.up, 2, axis=-1)
    forcing = jnp.where(pairs.twin.cloudy, 0, twin - base) / FLUX_SCALE["gas forcing"]
    total = _column_cost(design.kind, error, columns)
    if design.fits_bands:
        total += _band_cost(by_band, columns)
    return total + _robust_mean(forcing) + _robust_mean(forcing[0])


def _objective(corrections: Corrections, design: Design, first: Table, pairs: Pairs) -> Array:
    size = sum(jnp.sum(field**2) for field in jax.tree.leaves(corrections.absorption))
    # The spectral make-up of a g-point also serves cloud optics that the fit never sees.
    size += 100 * (jnp.sum(corrections.share**2) + jnp.sum(corrections.rayleigh**2))
    return cost(design, _corrected(first, corrections), pairs) + PENALTY * size


@partial(jax.jit, static_argnums=0)
def _adam_step(
    design: Design, first: Table, state: tuple[Corrections, ...], pairs: Pairs, rate: float
) -> tuple[tuple[Corrections, ...], Array]:
    corrections, mean, square = state
    value, gradient = jax.value_and_grad(_objective)(corrections, design, first, pairs)
    mean = jax.tree.map(lambda old, new: 0.9 * old + 0.1 * new, mean, gradient)
    square = jax.tree.map(lambda old, new: 0.99 * old + 0.01 * new**2, square, gradient)
    corrections = jax.tree.map(
        lambda x, m, s: x - rate * m / (jnp.sqrt(s) + 1e-6), corrections, mean, square
    )
    return (corrections, mean, square), value


def fit(design: Design, first: Table, pairs: Pairs, rng: Generator, steps: int) -> Table:
    """Return the table after `steps` of Adam, with a rate that warms up and then decays to 0."""
    kind, first = design.kind, jax.device_put(first)
    state = (_no_corrections(first),) * 3
    values = []
    for step in range(steps):
        chosen = rng.integers(pairs.base.albedo.size, size=PAIRS_PER_STEP)
        batch = jax.tree.map(itemgetter((..., chosen)), pairs)
        rate = LEARNING_RATE[kind] * min((step + 1) / 100, 1) * (1 - step / steps)
        state, value = _adam_step(design, first, state, batch, rate)
        values.append(float(value))
        if (step + 1) % 1000 == 0:
            log.info("%s step %d of %d: cost %.3f", kind, step + 1, steps, np.mean(values[-500:]))
    return jax.device_get(_corrected(first, state[0]))
