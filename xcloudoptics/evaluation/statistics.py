"""Area-weighted statistics of time means, globally and by region."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xcloudoptics.constants import Array
from xcloudoptics.evaluation.regions import Extent

COLUMNS = ["variable", "scheme", "level", "model", "reference", "bias", "rmse", "correlation"]
COLUMNS += ["coverage"]
_UNIFORM = 1e-12  # a spread below this part of the mean is rounding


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


def moments_of(layer: xr.Dataset) -> Moments:
    """Of one scheme and level of a field."""
    return moments(*_sides(layer), layer.weight.values)


def _sides(layer: xr.Dataset) -> tuple[Array, Array]:
    model = layer.model.values
    return model, layer.reference.values if "reference" in layer else model * np.nan


def layers(field: xr.Dataset) -> Iterator[tuple[str, float, xr.Dataset]]:
    """Each scheme and level."""
    for scheme in field.scheme.values:
        one = field.sel(scheme=scheme)
        if "level" not in one.dims:
            yield scheme, np.nan, one
            continue
        for place, level in enumerate(one.level.values):
            yield scheme, level, one.isel(level=place)


def regional_table(
    fields: Mapping[str, xr.Dataset], regions: Mapping[str, Mapping[str, Extent]]
) -> pd.DataFrame:
    """`regions` holds those of each variable. `season` is empty for fields that have none."""
    rows: list[dict[str, Any]] = []
    for name, field in fields.items():
        for season in field.season.values if "season" in field.dims else [None]:
            for scheme, level, layer in layers(field.sel(season=season) if season else field):
                labels = {"variable": name, "scheme": scheme, "level": level, "season": season}
                covered = layer.coverage.values * layer.cell_weight.values
                sides = _sides(layer)
                for region, (inside, size) in regions[name].items():
                    found = vars(moments(*sides, layer.weight.values * inside))
                    coverage = min(float((covered * inside).sum() / size), 1.0)
                    rows.append(labels | found | {"region": region, "coverage": coverage})
    return pd.DataFrame(rows, columns=[*COLUMNS[:3], "season", "region", *COLUMNS[3:]])


def zonal_mean(field: xr.Dataset) -> xr.Dataset:
    names = [name for name in ("model", "reference", "difference") if name in field]
    total = field.weight.sum("lon")
    means = (field[names] * field.weight).sum("lon") / total.where(total > 0)
    for name in names:
        means[name].attrs = field[name].attrs
    means.attrs = dict(field.attrs)
    return means.assign_coords(lat_bnds=field.lat_bnds)
