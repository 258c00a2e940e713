"""Moves fields from one set of levels to another."""

from typing import Literal

import numpy as np

from xcloudoptics.constants import LAPSE_EXPONENT, Array

_SLACK = 1e-5  # of a layer: a level that misses the column by rounding is inside it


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


def from_pressure_levels(
    values: Array, levels: Array, pressure: Array, *, kind: Literal["temperature", "gas", "cloud"]
) -> Array:
    """A field on fixed pressure levels at other pressures, linear in log pressure.

    Levels that are missing below the ground are filled from above: temperature along the standard
    lapse rate, and anything else unchanged. A gas is interpolated in its logarithm. Above the top
    level there is no cloud, and the others are held.
    """
    levels = levels.reshape(-1).astype(np.float64)
    order = np.argsort(levels)
    levels, values = np.append(levels[order], 1.3e5), values[..., order].astype(np.float64)
    values = np.concatenate([values, np.full_like(values[..., :1], np.nan)], axis=-1)
    index = np.arange(levels.size)
    last = np.where(np.isnan(values), 0, index).max(axis=-1, keepdims=True)
    warming = (levels / levels[last]) ** LAPSE_EXPONENT if kind == "temperature" else 1.0
    values = np.where(index > last, np.take_along_axis(values, last, axis=-1) * warming, values)
    if kind == "gas":
        values = np.log(np.maximum(values, 1e-12))
    result = interpolate(values, np.log(levels), np.log(pressure), extend=False)
    if kind == "cloud":
        return np.where(pressure < 0.999 * levels[0], 0, result)
    return np.exp(result) if kind == "gas" else result


def to_pressure_levels(levels: Array, values: Array, pressure: Array) -> Array:
    """From each column's own pressures to fixed ones, linear in log pressure; NaN outside it."""
    wanted = np.log(levels)
    values, known = np.broadcast_arrays(values, np.log(pressure))
    order = np.argsort(known, axis=-1)
    values, known = (np.take_along_axis(array, order, axis=-1) for array in (values, known))
    above = np.stack([(known < level).sum(axis=-1) for level in wanted], axis=-1)
    node = np.clip(above - 1, 0, known.shape[-1] - 2)
    (x0, x1), (y0, y1) = (
        [np.take_along_axis(array, node + step, axis=-1) for step in (0, 1)]
        for array in (known, values)
    )
    weight = (wanted - x0) / (x1 - x0)
    return np.where((weight > -_SLACK) & (weight < 1 + _SLACK), y0 + weight * (y1 - y0), np.nan)
