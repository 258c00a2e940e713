"""Today's land, snow, ice and orography by month, and the albedo that they give."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from xcloudoptics.atmosphere.sun import daily_mean_cosine
from xcloudoptics.constants import SEA_ALBEDO, TROPICAL_YEAR, Array
from xcloudoptics.tables import NetcdfTable, read_netcdf

TABLE = Path(__file__).parent / "data" / "surface.nc"

# Diffuse albedos below and above 0.7 um. The ice sheet's are those of new snow in BATS (Dickinson
# et al. 1993), and older snow and sea ice keep that contrast about means of 0.75 and 0.6.
ICE_SHEET = np.array([0.95, 0.65])
SNOW = np.array([0.90, 0.60])
SEA_ICE = np.array([0.75, 0.45])
_LAND_COLOUR = np.array([2 / 3, 4 / 3])  # as in BATS, soil is twice as bright in the near infrared
_HIDDEN_BY_FOREST = 2 / 3  # of the snow's albedo
_MONTHLY = ("snow", "sea_ice")
_LONGEST_MONTH = 32.0  # days


class Cover(NamedTuple):
    """`ice_sheet`, `forest` and `snow` are shares of the land, and `sea_ice` of the sea."""

    land: Array
    ice_sheet: Array
    forest: Array
    snow: Array
    sea_ice: Array
    land_albedo: Array


def albedos(cover: Cover) -> Array:
    """A last axis of three: visible and near-infrared albedo, and the share that is open sea."""
    land, ice_sheet, forest, snow, sea_ice, bare = (np.asarray(one)[..., None] for one in cover)
    bare = bare * _LAND_COLOUR
    white = np.maximum(SNOW * (1 - _HIDDEN_BY_FOREST * forest), bare)
    ground = _mixed(_mixed(bare, white, snow), ICE_SHEET, ice_sheet)
    bands = _mixed(_mixed(np.array(SEA_ALBEDO), SEA_ICE, sea_ice), ground, land)
    open_sea = np.broadcast_to((1 - land) * (1 - sea_ice), (*bands.shape[:-1], 1))
    return np.concatenate([bands, open_sea], axis=-1)


def _mixed(first: Array, second: Array, share_of_second: Array) -> Array:
    return np.asarray(first + share_of_second * (second - first))


def cover_at(latitude: Array, longitude: Array, first_day: Array, last_day: Array) -> Cover:
    """Over a period, in days along the orbit from 1 January 2000."""
    months = _month_weights(latitude, first_day, last_day)
    fields = {name: at_places(name, latitude, longitude) for name in Cover._fields}
    return Cover(**fields | {name: (fields[name] * months).sum(axis=-1) for name in _MONTHLY})


def at_places(name: str, latitude: Array, longitude: Array) -> Array:
    """One field, interpolated linearly. A monthly one has a last axis of twelve."""
    table = read_netcdf(TABLE, "surface climatology", _parsed)
    field = table[name]
    row = np.interp(latitude, table["lat"], np.arange(field.shape[0]))
    column = np.asarray(longitude, dtype=float) % 360 / 360 * field.shape[1]
    south, west = (np.nan_to_num(place).astype(np.intp) for place in (row, column))
    north = np.minimum(south + 1, field.shape[0] - 1)
    months = (..., *[None] * (field.ndim - 2))
    eastward, northward = (column - west)[months], (row - south)[months]
    lower, upper = (
        _mixed(
            field[rows, west % field.shape[1]], field[rows, (west + 1) % field.shape[1]], eastward
        )
        for rows in (south, north)
    )
    return _mixed(lower, upper, northward)


def _parsed(table: NetcdfTable) -> dict[str, Array]:
    fixed = (name for name in (*Cover._fields, "orography") if name not in _MONTHLY)
    return {
        "lat": table.read("lat", "lat"),
        **{name: table.read(name, "lat", "lon") for name in fixed},
        **{name: table.read(name, "lat", "lon", "month") for name in _MONTHLY},
    }


def _month_weights(latitude: Array, first: Array, last: Array) -> Array:
    """Linear between the middles of months. In a long period each day counts for its sunlight."""
    middle, is_long = (first + last) / 2, last - first > _LONGEST_MONTH
    if not is_long.any():
        return _between_months(middle)
    span = np.minimum(last - first, TROPICAL_YEAR) * is_long
    total = np.zeros(())
    for offset in (np.arange(12) + 0.5) / 12 - 0.5:
        day = middle + offset * span
        light = daily_mean_cosine(day, latitude) + 1e-9  # the polar night needs an albedo too
        total = total + light[..., None] * _between_months(day)
    return np.asarray(total / total.sum(axis=-1, keepdims=True))


def _between_months(day: Array) -> Array:
    distance = (12 * day[..., None] / TROPICAL_YEAR - 0.5 - np.arange(12) + 6) % 12 - 6
    return np.asarray(np.maximum(1 - np.abs(distance), 0))
