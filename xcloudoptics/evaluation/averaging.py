"""Time means of a pair on its common grid, under one mask, as lazy arrays."""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import dask.array as da
import numpy as np

from xcloudoptics.cf.cells import Cells, HorizontalGrid, Points
from xcloudoptics.constants import Array
from xcloudoptics.diagnostics.result import SCHEME
from xcloudoptics.evaluation import regridding
from xcloudoptics.evaluation.levels import LEVEL, on_levels
from xcloudoptics.evaluation.pairing import SIDES, Pair
from xcloudoptics.evaluation.sources import Series
from xcloudoptics.evaluation.time_matching import Sampling

_TRACE = 1e-9  # of a cell
_BLOCK = 2**25  # bytes


def time_means(pair: Pair) -> dict[str, Any]:
    """Arrays on (scheme, level, lat, lon).

    `share` is the part of each cell that is compared, and `coverage` its mean over the period.
    """
    sides = [
        _regridded(_slot_means(_in_order(field, pair), sampling), field.grid, pair.masked_on)
        for field, sampling in zip(pair.fields, pair.samplings, strict=True)
    ]
    joint = reduce(operator.mul, (share for _, share in sides)) / _counted_twice(pair)
    weights = [joint * _along_time(s.slot_weight / s.slot_weight.sum()) for s in pair.samplings]
    means = {
        name: _ratio((values * weight).sum(axis=0), weight.sum(axis=0))
        for name, (values, _), weight in zip(SIDES, sides, weights, strict=False)
    }
    shares = {"share": joint.max(axis=0), "coverage": weights[0].sum(axis=0)}
    if regridding.is_same(pair.masked_on, pair.cells):
        return means | shares
    integrate = partial(
        _on_maps, regridding.integrator(pair.masked_on, pair.cells), target=pair.cells
    )
    share, whole = shares["share"], integrate(shares["share"])
    means = {side: _ratio(integrate(_filled(mean) * share), whole) for side, mean in means.items()}
    return {**means, "share": whole, "coverage": integrate(shares["coverage"])}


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
    """The mean over the part of each target cell that has values, and that part; or 0 and 0."""
    if regridding.is_same(source, target):
        return _filled(values), da.isfinite(values) * (target.area > 0)
    integrate = regridding.integrator(source, target)
    both = _on_maps(partial(_mean_and_share, integrate), values, target, (2,))
    return both[0], both[1]


def _mean_and_share(integrate: Callable[[Array], Array], values: Array) -> Array:
    valid = np.isfinite(values)
    if valid.all():  # the usual case, in which all steps have one share
        total, share = integrate(values), integrate(np.ones(values.shape[-2:]))
    else:
        total, share = integrate(np.where(valid, values, 0)), integrate(valid.astype(float))
    share[share < _TRACE] = 0
    return np.stack(np.broadcast_arrays(total / np.where(share > 0, share, np.inf), share))


def _on_maps(
    function: Callable[[Array], Array], values: Any, target: Cells, leading: tuple[int, ...] = ()
) -> Any:
    """A function that needs whole maps, and gives maps on `target` behind any `leading` axes."""
    if values.numblocks[-2:] != (1, 1):
        values = values.rechunk((*["auto"] * (values.ndim - 2), -1, -1), block_size_limit=_BLOCK)
    chunks = (*leading, *values.chunks[:-2], target.lat.size, target.lon.size)
    meta = np.empty((0,) * len(chunks))
    return values.map_blocks(function, chunks=chunks, new_axis=[*range(len(leading))], meta=meta)
