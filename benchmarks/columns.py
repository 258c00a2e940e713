"""Real columns to time on."""

import warnings
from pathlib import Path

import numpy as np
import xarray as xr

import xcloudoptics as xco

EXAMPLE = Path(__file__).parents[1] / "example_data" / "era5_19590102.nc"


def real_columns(reference_data: Path, count: int) -> xr.Dataset:
    """Every role on (column, level), tiled: the IFS columns, or without them the example's."""
    path = reference_data / "reference" / "ifs_columns.nc"
    if path.exists():
        source = xr.load_dataset(path)
    else:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xco.AssumptionWarning)
            resolved = xr.load_dataset(EXAMPLE).isel(time=0).iceoptics.inputs()
        source = resolved.stack(column=("lat", "lon")).rename(plev="level").transpose("column", ...)
        source = source.drop_vars(list(source.coords)).astype(np.float32)
    return source.isel(column=np.arange(count) % source.sizes["column"])


def on_layers(columns: xr.Dataset, role: str, like: str = "ice") -> np.ndarray:
    return columns[role].broadcast_like(columns[like]).transpose(*columns[like].dims).values
