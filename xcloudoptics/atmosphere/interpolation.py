"""Moves fields from one set of levels to another."""

import numpy as np

from xcloudoptics.constants import LAPSE_EXPONENT, Array


def interpolate(values: Array, known: Array, wanted: Array, *, extend: bool) -> Array:
    """Linear along one monotonic 1-D axis; past its ends, extended or held."""
    order = np.argsort(known)
    known, values = known[order], values[..., order]
    node = np.clip(np.searchsorted(known, wanted) - 1, 0, known.size - 2)
    weight = (wanted - known[node]) / (known[node + 1] - known[node])
    columns = np.broadcast_shapes(values.shape[:-1], node.shape[:-1])
    values, node = (np.broadcast_to(x, (*columns, x.shape[-1])) for x in (values, node))
    first, second = (np.take_along_axis(values, node + step, axis=-1) for step in (0, 1))
    return np.asarray(first + (weight if extend else np.clip(weight, 0, 1)) * (second - first))


def from_pressure_levels(values: Array, levels: Array, pressure: Array, *, amount: bool) -> Array:
    """A field on fixed pressure levels at other pressures, linear in log pressure.

    Levels that are missing below the ground are filled from above: temperature along the standard
    lapse rate, and an amount (interpolated in its logarithm) unchanged. Above the top it is held.
    """
    levels = levels.reshape(-1).astype(np.float64)
    order = np.argsort(levels)
    levels, values = np.append(levels[order], 1.3e5), values[..., order].astype(np.float64)
    values = np.concatenate([values, np.full_like(values[..., :1], np.nan)], axis=-1)
    index = np.arange(levels.size)
    last = np.where(np.isnan(values), 0, index).max(axis=-1, keepdims=True)
    warming = 1.0 if amount else (levels / levels[last]) ** LAPSE_EXPONENT
    values = np.where(index > last, np.take_along_axis(values, last, axis=-1) * warming, values)
    if amount:
        values = np.log(np.maximum(values, 1e-12))
    result = interpolate(values, np.log(levels), np.log(pressure), extend=False)
    return np.exp(result) if amount else result
