"""Computes the time means of all pairs in one pass, and labels them."""

from collections.abc import Mapping, Sequence
from typing import Any

import dask
import numpy as np
import xarray as xr

from xcloudoptics.cf.areas import SPHERE
from xcloudoptics.constants import Array
from xcloudoptics.errors import ImplausibleValues
from xcloudoptics.evaluation.averaging import time_means
from xcloudoptics.evaluation.pairing import SIDES, Pair
from xcloudoptics.evaluation.quantities import GLOBAL_MEANS
from xcloudoptics.evaluation.statistics import weighted_mean

_DIMS = ("scheme", "level", "lat", "lon")
_LEVEL = {"standard_name": "air_pressure", "units": "hPa", "positive": "down", "axis": "Z"}


def computed(
    groups: Sequence[Mapping[str, Pair]], label: str, attrs: Mapping[str, Any]
) -> list[dict[str, xr.Dataset]]:
    """`label` names the scheme of a model that has no such dimension."""
    lazy = [{name: time_means(pair) for name, pair in group.items()} for group in groups]
    # One flat call, so that dask shares the work that all the arrays have in common.
    done = iter(
        dask.compute(*(a for group in lazy for one in group.values() for a in one.values()))
    )
    return [
        {
            name: _labelled(name, pairs[name], {key: next(done) for key in means}, label, attrs)
            for name, means in group.items()
        }
        for pairs, group in zip(groups, lazy, strict=True)
    ]


def _labelled(
    name: str, pair: Pair, means: dict[str, Array], label: str, attrs: Mapping[str, Any]
) -> xr.Dataset:
    cells, quantity = pair.cells, pair.fields[0].quantity
    area = cells.area / SPHERE
    weight = means["share"] * area
    _check_accumulation(name, pair, means, weight)
    values = {side: means[side] for side in SIDES if side in means}
    if "reference" in values:
        values["difference"] = values["model"] - values["reference"]
    variables: dict[str, Any] = {
        key: (_DIMS, value, {"long_name": f"{quantity.long_name}, {key}", "units": quantity.units})
        for key, value in values.items()
    }
    variables["coverage"] = (_DIMS, means["coverage"], _share("of the cell and period compared"))
    variables["weight"] = (_DIMS, weight, _share("of the globe compared in the cell"))
    coordinates: dict[str, Any] = {
        "scheme": np.array(pair.fields[0].schemes or [label], dtype=object),
        "lat": ("lat", cells.lat, _axis("latitude", "north")),
        "lon": ("lon", cells.lon, _axis("longitude", "east")),
        "lat_bnds": (("lat", "bnds"), cells.lat_edges),
        "lon_bnds": (("lon", "bnds"), cells.lon_edges),
        "cell_weight": (("lat", "lon"), area, _share("of the globe in the cell")),
    }
    described = {"Conventions": "CF-1.8", "title": quantity.long_name, **pair.record(), **attrs}
    field = xr.Dataset(variables, coordinates, described)
    if pair.levels is None:
        return field.isel(level=0)
    return field.assign_coords(level=("level", pair.levels, _LEVEL))


def _share(of_what: str) -> dict[str, str]:
    return {"long_name": f"share {of_what}", "units": "1"}


def _axis(name: str, direction: str) -> dict[str, str]:
    return {"standard_name": name, "units": f"degrees_{direction}", "bounds": f"{name[:3]}_bnds"}


def _check_accumulation(name: str, pair: Pair, means: dict[str, Array], weight: Array) -> None:
    """A period that is wrong by a factor of two shows in no single cell, but does globally."""
    if name not in GLOBAL_MEANS or weight[0, 0].sum() < 0.9:
        return
    low, high = GLOBAL_MEANS[name]
    for side, field in zip(SIDES, pair.fields, strict=False):
        each = np.broadcast_arrays(means[side][:, 0], weight[:, 0])
        mean = max(map(weighted_mean, *each), key=lambda mean: abs(mean - (low + high) / 2))
        if field.reading.accumulation_assumed and not low <= mean <= high:
            raise ImplausibleValues(
                f"The {side}'s {name}, from {field.reading.source}, has a global mean of "
                f"{mean:.4g} W m-2, not {low} to {high}. Pass the period that it was accumulated "
                'over, as in accumulation="12 h".'
            )
