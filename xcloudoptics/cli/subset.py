"""Corrects and selects from a file as the flags ask, whichever way its coordinates run."""

from collections.abc import Hashable, Sequence
from contextlib import suppress

import numpy as np
import xarray as xr

from xcloudoptics.cf.axes import axis_of
from xcloudoptics.cf.horizontal import true_degrees
from xcloudoptics.errors import InputError


def corrected(
    datasets: Sequence[xr.Dataset], attributes: Sequence[str], dropped: Sequence[str]
) -> list[xr.Dataset]:
    """An attribute is "variable:name=value". Each applies to all that have the variable."""
    datasets = [dataset.copy() for dataset in datasets]

    def holding(name: str) -> list[xr.Dataset]:
        if not (found := [dataset for dataset in datasets if name in dataset.variables]):
            raise InputError(f"There is no variable {name!r} in the files.")
        return found

    for text in attributes:
        target, equals, value = text.partition("=")
        name, _, key = target.rpartition(":")
        if not (equals and name and key):
            raise InputError(f'{text!r} is not an attribute such as "cl:units=1".')
        for dataset in holding(name):
            dataset.variables[name].attrs[key] = _typed(key, value)
    for name in dropped:
        for dataset in holding(name):
            del dataset[name]
    return datasets


def _typed(key: str, value: str) -> str | float:
    with suppress(ValueError):
        return value if key == "units" else float(value)
    return value


def subset(
    dataset: xr.Dataset,
    period: Sequence[str] | None,
    region: Sequence[float] | None,
    positions: Sequence[str] = (),
) -> xr.Dataset:
    """`region` is west, east, south and north; a position is "dim=3" or "dim=3:6"."""
    dataset = dataset.isel(dict(_position(dataset, text) for text in positions))
    if period:
        dataset = _in_period(dataset, *period)
    if region:
        dataset = _in_region(dataset, *region)
    return dataset


def _position(dataset: xr.Dataset, text: str) -> tuple[Hashable, slice]:
    dim, _, span = text.partition("=")
    if dim not in dataset.dims:
        raise InputError(
            f"There is no dimension {dim!r} among {', '.join(map(str, dataset.dims))}."
        )
    try:
        ends = [int(end) if end else None for end in span.split(":")]
        return dim, slice(*ends) if len(ends) > 1 else slice(ends[0], int(span) + 1 or None)
    except (ValueError, TypeError):
        raise InputError(f"{text!r} is not a position such as {dim}=3 or {dim}=3:6.") from None


def _in_period(dataset: xr.Dataset, first: str, last: str) -> xr.Dataset:
    dims = [dim for dim in dataset.indexes if axis_of(dataset, dim) == "T"]
    dated = [dim for dim in dims if dataset[dim].dtype.kind in "MO"]
    if not dated:
        raise InputError("The file has no dimension of dates to select a period from.")
    if unsorted := [dim for dim in dated if not dataset.indexes[dim].is_monotonic_increasing]:
        dataset = dataset.sortby(unsorted)
    try:
        selected = dataset.sel({dim: slice(first, last) for dim in dated})
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{first!r} and {last!r} must be dates such as 2000 or 2000-07-01."
        ) from None
    if all(selected.sizes[dim] == 0 for dim in dated):
        times = dataset.indexes[dated[0]]
        raise InputError(
            f"No time lies from {first} to {last}: the file has {times[0]} to {times[-1]}."
        )
    return selected


def _in_region(
    dataset: xr.Dataset, west: float, east: float, south: float, north: float
) -> xr.Dataset:
    """On a curvilinear grid, the rows and columns that touch the region."""
    largest = max(dataset.data_vars.values(), key=lambda array: array.size, default=xr.DataArray())
    latitude, longitude = true_degrees(dataset, largest)
    width = (east - west) % 360 if east - west < 360 else 360
    inside: dict[tuple[Hashable, ...], xr.Variable] = {}
    for degrees, is_latitude in ((latitude, True), (longitude, False)):
        if degrees is not None and degrees.ndim:
            within = (
                (degrees >= south) & (degrees <= north)
                if is_latitude
                else (degrees - west) % 360 <= width
            )
            inside[degrees.dims] = inside.get(degrees.dims, True) & within
    if not inside:
        raise InputError("The file has no latitude and longitude to select a region by.")
    kept = {
        dim: np.flatnonzero(within.any([other for other in dims if other != dim]))
        for dims, within in inside.items()
        for dim in dims
    }
    if not all(index.size for index in kept.values()):
        raise InputError(
            f"No point lies in {west:g} to {east:g} east, {south:g} to {north:g} north."
        )
    return dataset.isel(kept)
