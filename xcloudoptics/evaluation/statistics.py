"""Area-weighted statistics of time means, globally and by region."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcloudoptics.cf.cells import WHOLE_CIRCLE, Cells
from xcloudoptics.constants import Array
from xcloudoptics.evaluation.regridding import share_inside

COLUMNS = ["variable", "scheme", "level", "model", "reference", "bias", "rmse", "correlation"]
COLUMNS += ["coverage"]
_UNIFORM = 1e-12  # a spread below this part of the mean is rounding


def _region(latitudes: list[list[float]], longitudes: Array = WHOLE_CIRCLE) -> Cells:
    edges = np.array(latitudes, dtype=float)
    return Cells(edges.mean(axis=1), longitudes.mean(axis=1), edges, longitudes)


REGIONS = {
    "global": _region([[-90, 90]]),
    "tropics": _region([[-30, 30]]),
    "warm_pool": _region([[-15, 15]], np.array([[90.0, 180.0]])),
    "midlatitudes": _region([[-60, -30], [30, 60]]),
    "poles": _region([[-90, -60], [60, 90]]),
}


@dataclass(frozen=True)
class Moments:
    model: float
    reference: float
    bias: float
    rmse: float
    correlation: float
    spread_ratio: float  # of the standard deviations, model over reference


def weighted_mean(values: Array, weight: Array) -> float:
    used = weight > 0
    return float(np.average(values[used], weights=weight[used])) if used.any() else np.nan


def moments(model: Array, reference: Array, weight: Array) -> Moments:
    means = [weighted_mean(values, weight) for values in (model, reference)]
    first, second = model - means[0], reference - means[1]
    spreads = [np.sqrt(weighted_mean(anomaly**2, weight)) for anomaly in (first, second)]
    ours, theirs = (
        spread if spread > _UNIFORM * abs(mean) else np.nan
        for spread, mean in zip(spreads, means, strict=True)
    )
    return Moments(
        means[0],
        means[1],
        weighted_mean(model - reference, weight),
        float(np.sqrt(weighted_mean((model - reference) ** 2, weight))),
        float(np.clip(weighted_mean(first * second, weight) / (ours * theirs), -1, 1)),
        float(spreads[0] / theirs),
    )


def moments_of(layer: xr.Dataset, inside: Array | float = 1.0) -> Moments:
    """Of one scheme and level of a field."""
    reference = layer.get("reference", layer.model * np.nan)
    return moments(layer.model.values, reference.values, layer.weight.values * inside)


def layers(field: xr.Dataset) -> Iterator[tuple[str, float, xr.Dataset]]:
    """Each scheme and level."""
    for scheme in field.scheme.values:
        one = field.sel(scheme=scheme)
        if "level" not in one.dims:
            yield scheme, np.nan, one
            continue
        for place, level in enumerate(one.level.values):
            yield scheme, level, one.isel(level=place)


def regional_table(fields: Mapping[str, xr.Dataset], grids: Mapping[str, Cells]) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    for name, field in fields.items():
        cells = grids[name]
        shares = {
            region: share_inside(cells, boxes)
            for region, boxes in REGIONS.items()
            if region == "global"
            or not (cells.is_global_mean or (cells.is_zonal and not boxes.is_zonal))
        }
        for scheme, level, layer in layers(field):
            for region, inside in shares.items():
                covered = (layer.coverage.values * cells.area * inside).sum()
                labels = {"variable": name, "scheme": scheme, "level": level, "region": region}
                coverage = min(float(covered / REGIONS[region].area.sum()), 1.0)
                rows.append(labels | vars(moments_of(layer, inside)) | {"coverage": coverage})
    return pd.DataFrame(rows, columns=[*COLUMNS[:3], "region", *COLUMNS[3:]])


def zonal_mean(field: xr.Dataset) -> xr.Dataset:
    names = [name for name in ("model", "reference", "difference") if name in field]
    total = field.weight.sum("lon")
    means = (field[names] * field.weight).sum("lon") / total.where(total > 0)
    for name in names:
        means[name].attrs = field[name].attrs
    means.attrs = dict(field.attrs)
    return means.assign_coords(lat_bnds=field.lat_bnds)
