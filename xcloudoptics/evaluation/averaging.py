"""Time means of a pair on its common grid, under one mask, as lazy arrays."""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import dask.array as da
import numpy as np

from xcloudoptics.cf.areas import SPHERE
from xcloudoptics.cf.cells import Cells, HorizontalGrid, Points
from xcloudoptics.constants import Array
from xcloudoptics.diagnostics.grouping import grouped_means, shares_of
from xcloudoptics.diagnostics.result import SCHEME
from xcloudoptics.evaluation import cycles, regridding
from xcloudoptics.evaluation.levels import LEVEL, on_levels
from xcloudoptics.evaluation.pairing import SIDES, Pair
from xcloudoptics.evaluation.sources import Series
from xcloudoptics.evaluation.time_matching import Sampling

_BLOCK = 2**25  # bytes


def time_means(pair: Pair, *, in_detail: bool) -> dict[str, dict[str, Any]]:
    """Groups of arrays. Those of "whole" are on (scheme, level, lat, lon).

    `share` is the part of each cell that is compared, and `coverage` its mean over the period.
    `in_detail` adds "seasons" with a first axis of seasons, "series" with global means on (slot,
    scheme, level), and "variance" from year to year, wherever the times allow them.
    """
    steps = [_in_order(field, pair) for field in pair.fields]
    regridded = [
        _regridded(_slot_means(values, sampling), field.grid, pair.masked_on)
        for values, field, sampling in zip(steps, pair.fields, pair.samplings, strict=True)
    ]
    sides = dict(zip(SIDES, (values for values, _ in regridded), strict=False))
    joint = reduce(operator.mul, (share for _, share in regridded)) / _counted_twice(pair)
    weights = [joint * _along_time(s.slot_weight / s.slot_weight.sum()) for s in pair.samplings]
    means = {
        side: _ratio((values * weight).sum(axis=0), weight.sum(axis=0))
        for (side, values), weight in zip(sides.items(), weights, strict=True)
    }
    share = joint.max(axis=0)
    groups = {"whole": _on_final_cells(pair, means, share, weights[0].sum(axis=0))}
    if not in_detail or joint.shape[0] < 2:
        return groups
    if (seasons := cycles.seasons(pair)).max() >= 0:
        groups["seasons"] = _by_season(pair, seasons, sides, joint, share)
    area = joint * (pair.masked_on.area / SPHERE)
    covered = area.sum(axis=(-2, -1))
    groups["series"] = {
        side: _ratio((values * area).sum(axis=(-2, -1)), covered) for side, values in sides.items()
    } | {"coverage": covered}
    if len(sides) > 1:
        groups["variance"] = {
            side: _variance(grouped_means([values], 0, years), field.grid, pair.cells)
            for side, values, field, sampling in zip(
                SIDES, steps, pair.fields, pair.samplings, strict=True
            )
            if (years := cycles.years_to_test(field.steps, sampling))
        }
    return groups


def _on_final_cells(pair: Pair, means: dict[str, Any], share: Any, coverage: Any) -> dict[str, Any]:
    if regridding.is_same(pair.masked_on, pair.cells):
        return means | {"share": share, "coverage": coverage}
    integrate = partial(
        _on_maps, regridding.integrator(pair.masked_on, pair.cells), target=pair.cells
    )
    whole = integrate(share)
    means = {side: _ratio(integrate(_filled(mean) * share), whole) for side, mean in means.items()}
    return {**means, "share": whole, "coverage": integrate(coverage)}


def _by_season(
    pair: Pair, seasons: Array, sides: dict[str, Any], joint: Any, share: Any
) -> dict[str, Any]:
    lengths = [shares_of(seasons, sampling.slot_weight) for sampling in pair.samplings]
    coverage = grouped_means([joint], 0, lengths[0])
    means = {
        side: da.where(
            coverage > 0, grouped_means([*da.broadcast_arrays(values, joint)], 0, length), np.nan
        )
        for (side, values), length in zip(sides.items(), lengths, strict=True)
    }
    return _on_final_cells(pair, means, share * (coverage > 0), coverage)


def _variance(years: Any, source: HorizontalGrid, target: Cells) -> Any:
    """Missing where a cell lacks a year."""
    values, share = _regridded(years, source, target)
    return da.where(share > 0, values, np.nan).var(axis=0, ddof=1)


def _counted_twice(pair: Pair) -> Array | float:
    """Points bring their own areas into a bin, which must weight it once, even for two sides."""
    grids = [field.grid for field in pair.fields]
    if len(grids) < 2 or not all(isinstance(grid, Points) for grid in grids):
        return 1.0
    footprint = regridding.footprint(grids[1], pair.masked_on)
    return np.where(footprint > 0, footprint, 1.0)


def _in_order(field: Series, pair: Pair) -> Any:
    """The values on (time, scheme, level, y, x)."""
    values = field.reading.read()
    if field.levels and pair.levels is not None:
        values = on_levels(values, field.levels, pair.levels)
    values = field.steps.flattened(values)
    if field.members:
        values = values.mean(field.members, skipna=False)
    ours = pair.fields[0].schemes
    if ours and field.schemes and len(field.schemes) > 1 and field.schemes != ours:
        values = values.isel({SCHEME: [field.schemes.index(name) for name in ours]})
    order = (field.steps.dim, SCHEME, LEVEL, *field.grid.dims)
    data = values.transpose(*(dim for dim in order if dim in values.dims)).data
    return data[tuple(slice(None) if dim in values.dims else None for dim in order)]


def _along_time(weights: Array) -> Array:
    return weights.reshape(-1, 1, 1, 1, 1)


def _filled(values: Any) -> Any:
    return da.where(da.isnan(values), 0.0, values)


def _ratio(top: Any, bottom: Any) -> Any:
    return top / da.where(bottom > 0, bottom, np.nan)


def _taken(steps: Any, index: Array) -> Any:
    """A slice leaves the chunks as they are, where an index would shuffle them."""
    return steps[index[0] : index[-1] + 1] if (np.diff(index) == 1).all() else steps[index]


def _slot_means(steps: Any, sampling: Sampling) -> Any:
    used = np.flatnonzero(sampling.slot >= 0)
    used = used[np.argsort(sampling.slot[used], kind="stable")]
    if used.size == sampling.slot_weight.size:
        return _taken(steps, used)
    whole = np.bincount(sampling.slot[used], sampling.weight[used])
    weight = _along_time(sampling.weight / whole[sampling.slot])
    terms = da.stack([_filled(steps) * weight, da.isfinite(steps) * weight], axis=1)
    slots = np.split(used, np.flatnonzero(np.diff(sampling.slot[used])) + 1)
    sums = da.stack([_taken(terms, slot).sum(axis=0) for slot in slots])
    total, valid = sums[:, 0], sums[:, 1]
    return _ratio(total, da.where(valid >= sampling.least_valid, valid, 0))


def _regridded(values: Any, source: HorizontalGrid, target: Cells) -> tuple[Any, Any]:
    if regridding.is_same(source, target):
        return _filled(values), da.isfinite(values) * (target.area > 0)
    integrate = regridding.integrator(source, target)
    both = _on_maps(partial(regridding.mean_and_share, integrate), values, target, (2,))
    return both[0], both[1]


def _on_maps(
    function: Callable[[Array], Array], values: Any, target: Cells, leading: tuple[int, ...] = ()
) -> Any:
    """A function that needs whole maps, and gives maps on `target` behind any `leading` axes."""
    if values.numblocks[-2:] != (1, 1):
        values = values.rechunk((*["auto"] * (values.ndim - 2), -1, -1), block_size_limit=_BLOCK)
    chunks = (*leading, *values.chunks[:-2], target.lat.size, target.lon.size)
    meta = np.empty((0,) * len(chunks))
    return values.map_blocks(function, chunks=chunks, new_axis=[*range(len(leading))], meta=meta)
