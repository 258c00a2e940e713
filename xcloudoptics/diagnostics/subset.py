"""Selects times and regions, whichever way a file's coordinates run."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xcloudoptics.errors import InputError
from xcloudoptics.files.conventions import geographic_name
from xcloudoptics.inputs.metadata import attribute, axis_of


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
    inside: dict[tuple[Hashable, ...], xr.Variable] = {}
    for name, variable in dataset.variables.items():
        kind = geographic_name(name, variable)
        if kind is None or variable.ndim == 0 or "bnds" in str(name) or "bounds" in str(name):
            continue
        degrees = variable.to_base_variable().compute()
        degrees = (
            degrees * (180 / np.pi) if attribute(variable, "units").startswith("rad") else degrees
        )
        if kind == "latitude":
            within = (degrees >= south) & (degrees <= north)
        else:
            within = (degrees - west) % 360 <= ((east - west) % 360 if east - west < 360 else 360)
        inside[variable.dims] = inside.get(variable.dims, True) & within
    if not inside:
        raise InputError("The file has no true latitude and longitude to select a region by.")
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
