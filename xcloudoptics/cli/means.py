"""A readable table of a result's means."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from xcloudoptics.evaluation.axes import axes_of

# The dimensions that get a row for each value.
_LABELS: dict[str, Callable[[xr.DataArray], str]] = {
    "cause": lambda row: str(row.cause.item()),
    "band": lambda row: (
        f"{1e6 * row.wavelength_min.item():.4g}-{1e6 * row.wavelength_max.item():.5g} um"
    ),
    "wavelength": lambda row: f"{1e6 * row.wavelength.item():.4g} um",
    "solar_zenith": lambda row: f"sun {row.solar_zenith.item():g}",
    "view_zenith": lambda row: f"view {row.view_zenith.item():g}",
    "relative_azimuth": lambda row: f"azimuth {row.relative_azimuth.item():g}",
}
_MOST_ROWS = 40


def area_means(result: xr.Dataset, names: Sequence[str]) -> str:
    """Means over columns and time steps, with a column for each scheme."""
    fields = result[[name for name in names if name in result]]
    if not fields.data_vars:
        return ""
    largest = max(fields.data_vars.values(), key=lambda array: array.ndim)
    axes = axes_of(result, largest)
    weights = xr.DataArray(axes.weights)
    over = [dim for dim in fields.dims if dim not in ("scheme", *_LABELS)]
    missing = fields.isnull().mean().to_dataarray().max().reset_coords(drop=True)
    means = fields.weighted(weights).mean(over).assign(missing=missing).compute()
    if "scheme" not in means.dims:
        means = means.expand_dims(scheme=[result.attrs["scheme"]])
    rows = {
        f"{name}{label} [{fields[name].attrs['units']}]": row.values
        for name in fields.data_vars
        for label, row in _rows(means[name].broadcast_like(means.scheme))
    }
    table = pd.DataFrame.from_dict(rows, orient="index", columns=means.scheme.values)
    heading = "Area-weighted means" if axes.areas is not None else "Means over all columns"
    if (share := float(means.missing.max())) > 0:
        heading += f", leaving out the {share:.1%} that are missing"
    in_watts = all(fields[name].attrs["units"] == "W m-2" for name in fields.data_vars)
    number = "{:z.2f}" if in_watts else "{:.4g}"
    return f"{heading}\n{table.to_string(float_format=number.format, max_rows=_MOST_ROWS)}"


def _rows(mean: xr.DataArray) -> Iterator[tuple[str, xr.DataArray]]:
    dims = [dim for dim in _LABELS if dim in mean.dims]
    for place in np.ndindex(*(mean.sizes[dim] for dim in dims)):
        row = mean.isel(dict(zip(dims, place, strict=True)))
        yield "".join(f" {_LABELS[dim](row)}" for dim in dims), row
