"""Layer edges, masses and interface temperatures. Columns may run up or down."""

import numpy as np

from xcloudoptics.constants import DRY_AIR_GAS_CONSTANT, GRAVITY, Array


def runs_upward(pressure: Array) -> Array:
    """For each column (the last axis is kept), whether pressure falls along it."""
    change = pressure[..., -1:] - pressure[..., :1]
    if np.isnan(change).any():
        bridged = bridge_gaps(pressure)
        change = bridged[..., -1:] - bridged[..., :1]
    return np.asarray(change < 0)


def flipped(values: Array, where: Array) -> Array:
    """`values` with the marked columns reversed."""
    if not where.any():
        return values
    return values[..., ::-1] if where.all() else np.where(where, values[..., ::-1], values)


def bridge_gaps(values: Array) -> Array:
    """Missing values filled along straight lines, so that one gap spoils no other cell."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    count = values.shape[-1]
    index = np.arange(count)
    before = np.maximum.accumulate(np.where(missing, -1, index), axis=-1)
    after = np.minimum.accumulate(np.where(missing, count, index)[..., ::-1], axis=-1)[..., ::-1]

    def at(array: Array, position: Array) -> Array:
        return np.take_along_axis(array, np.clip(position, 0, count - 1), axis=-1)

    # Past either end the line goes through the two nearest values.
    left = np.where(before < 0, after, np.where(after == count, at(before, before - 1), before))
    right = np.where(before < 0, at(after, after + 1), np.where(after == count, before, after))
    slope = (at(values, right) - at(values, left)) / np.where(right > left, right - left, np.nan)
    return np.where(missing, at(values, left) + slope * (index - left), values)


def _log(pressure: Array) -> Array:
    """With gaps bridged, and finite at 0 Pa."""
    return bridge_gaps(np.log(np.maximum(pressure, 1e-30), dtype=np.float64))


def edges_from_levels(pressure: Array) -> Array:
    """Edges midway in log pressure; an outer layer is as thick as its neighbour in log pressure.

    With two levels there is no inner layer, and both are as thick as their spacing.
    """
    level = _log(pressure)
    inner = 0.5 * (level[..., 1:] + level[..., :-1])
    if level.shape[-1] == 2:
        first, last = 2 * level[..., :1] - inner, 2 * level[..., 1:] - inner
    else:
        first = _outer_edge(inner[..., :1], inner[..., 1:2], level[..., :1])
        last = _outer_edge(inner[..., -1:], inner[..., -2:-1], level[..., -1:])
    return np.asarray(np.exp(np.concatenate([first, inner, last], axis=-1)))


def _outer_edge(edge: Array, next_edge: Array, level: Array) -> Array:
    """A neighbour's thickness beyond `edge`, or `edge` mirrored if that would miss the level."""
    outer = 2 * edge - next_edge
    return np.where((outer - level) * (level - edge) > 0, outer, 2 * level - edge)


def edges_from_one_side(side: Array, pressure: Array) -> Array:
    """All n + 1 edges, from each layer's lower edge or from each layer's upper one."""
    edge, level = _log(side), _log(pressure)
    # True where the given edges come after their levels, so that the first edge is the absent one.
    trailing = ((edge - level).sum(axis=-1, keepdims=True) > 0) != runs_upward(pressure)
    side, edge, level = (flipped(values, trailing) for values in (side, edge, level))
    last = np.exp(_outer_edge(edge[..., -1:], edge[..., -2:-1], level[..., -1:]))
    side = np.broadcast_to(side, (*last.shape[:-1], side.shape[-1]))
    return flipped(np.concatenate([side, last], axis=-1), trailing)


def edges_from_bounds(bounds: Array) -> Array:
    """(..., layer, 2) as n + 1 edges, whichever way round each pair is written."""
    low, high = bounds.min(axis=-1), bounds.max(axis=-1)
    upward = runs_upward(high)
    first = np.where(upward, high[..., :1], low[..., :1])
    return np.concatenate([first, np.where(upward, low, high)], axis=-1)


def end_at_ground(edges: Array, pressure: Array, surface_pressure: Array) -> Array:
    """Layers whose level is below the ground get no thickness; the one above them ends there."""
    upward, ground = runs_upward(edges), surface_pressure[..., None]
    edges, buried = flipped(edges, upward), flipped(bridge_gaps(pressure), upward) > ground
    buried = np.concatenate([buried, buried[..., -1:]], axis=-1)
    return flipped(np.where(buried, ground, np.minimum(edges, ground)), upward)


def midpoints(edges: Array) -> Array:
    return np.asarray(0.5 * np.add(edges[..., 1:], edges[..., :-1], dtype=np.float64))


def layer_mass(edges: Array) -> Array:
    """Of air, in kg m-2."""
    return np.asarray(np.abs(np.subtract(edges[..., 1:], edges[..., :-1], dtype=float)) / GRAVITY)


def layer_temperature(interface_temperature: Array, edges: Array) -> Array:
    """The pressure-weighted mean of a layer's two edges, as in ecRad."""
    return np.asarray(midpoints(interface_temperature * edges) / midpoints(edges))


def interface_temperature(temperature: Array, pressure: Array, edges: Array) -> Array:
    """Linear in log pressure, held at the top and extended to the lowest edge above ground."""
    upward = runs_upward(edges)
    temperature, level, edges = (flipped(x, upward) for x in (temperature, _log(pressure), edges))
    slope = np.diff(temperature) / np.diff(level)
    flat = np.zeros((*slope.shape[:-1], 1))
    above, below = np.concatenate([flat, slope], axis=-1), np.concatenate([slope, flat], axis=-1)
    base = edges[..., 1:]
    slope = np.where(base == base[..., -1:], above, below)
    bases = temperature + slope * (_log(base) - level)
    top = np.broadcast_to(temperature[..., :1], (*bases.shape[:-1], 1))
    return flipped(np.concatenate([top, bases], axis=-1), upward)


def lowest_above_ground(values: Array, edges: Array) -> Array:
    upward = runs_upward(edges)
    values, tops = np.broadcast_arrays(flipped(values, upward), flipped(edges, upward)[..., :-1])
    count = (tops < edges.max(axis=-1, keepdims=True)).sum(axis=-1, keepdims=True)
    return np.take_along_axis(values, count - 1, axis=-1)[..., 0]


def level_spacing(temperature: Array, pressure: Array) -> Array:
    """The height between adjacent levels, by the hypsometric equation."""
    scale_height = DRY_AIR_GAS_CONSTANT / GRAVITY * midpoints(temperature)
    return np.asarray(scale_height * np.abs(np.diff(_log(pressure))))
