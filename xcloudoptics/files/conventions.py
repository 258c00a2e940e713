"""Mends the CF metadata of coordinates, or leaves out what cannot be mended."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xcloudoptics.inputs.metadata import (
    attribute,
    axis_of,
    formula_terms,
    holds_dates,
    pressure_unit,
)
from xcloudoptics.inputs.units import linear_map

# These describe the input's storage or its other variables, and would mislead in a result.
_STALE = (
    *("coordinates", "missing_value", "FillValue", "valid_min", "valid_max", "valid_range"),
    *("actual_range", "formula_term", "formula_terms", "bounds", "climatology", "grid_mapping"),
    *("cell_methods", "cell_measures", "ancillary_variables", "stored_direction"),
)
PARAMETRIC = (
    "atmosphere_hybrid_sigma_pressure_coordinate",
    "atmosphere_hybrid_height_coordinate",
    "atmosphere_sigma_coordinate",
)
_STANDARD_NAMES = {
    *("time", "forecast_reference_time", "forecast_period", "realization", "region"),
    *("latitude", "longitude", "grid_latitude", "grid_longitude", "model_level_number"),
    *("projection_x_coordinate", "projection_y_coordinate", "radiation_wavelength"),
    *("air_pressure", "surface_air_pressure", "reference_pressure"),
    *("height", "altitude", "surface_altitude", "geopotential_height", "cell_area"),
}
_GEOGRAPHIC = {
    "latitude": ("degrees_north", ("lat", "latitude", "XLAT")),
    "longitude": ("degrees_east", ("lon", "longitude", "XLONG")),
}
_NO_UNITS = ("", "~", "-", "unknown", "no_unit", "none", "level", "levels", "original date")


def geographic_name(name: Hashable, variable: xr.Variable) -> str | None:
    standard_name, units = attribute(variable, "standard_name"), attribute(variable, "units")
    for kind, (cf_units, names) in _GEOGRAPHIC.items():
        direction = cf_units.removeprefix("degrees")
        if standard_name == kind or (not standard_name and (name in names or direction in units)):
            return kind
    return None


def mended(name: Hashable, variable: xr.Variable) -> xr.Variable:
    """A copy with sound attributes, and with no reference to any other variable."""
    result = variable.copy(deep=False)
    attrs = {
        key: value if isinstance(value, str | int | float | np.number | np.ndarray) else str(value)
        for key, value in variable.attrs.items()
        if key not in _STALE and re.fullmatch(r"[A-Za-z]\w*", str(key))
    }
    units = str(attrs.get("units", ""))
    if units.strip().lower() in _NO_UNITS:
        attrs.pop("units", None)
    if (standard_name := attrs.get("standard_name")) not in (None, *_STANDARD_NAMES):
        attrs.setdefault("long_name", attrs.pop("standard_name"))
    if kind := geographic_name(name, variable):
        attrs |= {"standard_name": kind, "units": _GEOGRAPHIC[kind][0]}
        if units.startswith("rad"):
            result = result.copy(data=np.degrees(result.data))
    elif holds_dates(variable) and standard_name is None:
        attrs["standard_name"] = "time"
    elif variable.dims == (name,) and axis_of(xr.Dataset(coords={name: variable}), name) == "Z":
        attrs |= _vertical_attributes(name, variable)
    if attrs.get("axis") == "Z" and "units" not in attrs:
        # CF asks a vertical axis for units and a direction, which bare level numbers may lack.
        attrs["units"] = "1"
    if attrs.get("axis") == "Z" and "positive" not in attrs:
        del attrs["axis"]
    if "standard_name" not in attrs:
        attrs.setdefault("long_name", str(name).replace("_", " "))
    result.attrs, result.encoding = attrs, storage(variable)
    return result


def storage(variable: xr.Variable) -> dict[str, Any]:
    """The encoding of a coordinate: no fill value, and no type that CF 1.8 lacks."""
    encoding: dict[str, Any] = {"_FillValue": None}
    if variable.dtype.kind in "Mm" or "calendar" in variable.encoding or _is_cftime(variable):
        known = {
            key: variable.encoding[key] for key in ("units", "calendar") if key in variable.encoding
        }
        unit = "hours" if variable.dtype.kind == "m" else "hours since 1970-01-01"
        return {"units": unit} | known | encoding | {"dtype": "float64"}
    if variable.dtype.kind in "iu":
        small = variable.chunks is None and np.abs(variable.values).max(initial=0) < 2**31
        encoding["dtype"] = "int32" if small else "float64"
    return encoding


def bounds_are_sound(points: xr.Variable, bounds: xr.Variable) -> bool:
    """Whether the bounds have the right shape and, if in memory, width and their points inside."""
    if bounds.dims[:-1] != points.dims or bounds.shape[-1] < 2:
        return False
    if bounds.chunks is not None or points.chunks is not None or bounds.shape[-1] > 2:
        return True
    if bounds.isnull().any():
        return False
    try:
        low, high = bounds.values.min(axis=-1), bounds.values.max(axis=-1)
        return bool(((low <= points.values) & (points.values <= high) & (low < high)).all())
    except TypeError:  # only one of them was decoded
        return False


def _is_cftime(variable: xr.Variable) -> bool:
    return variable.dtype.kind == "O" and holds_dates(variable)


def _vertical_attributes(name: Hashable, variable: xr.Variable) -> dict[str, str]:
    unit = None if formula_terms(variable) else pressure_unit(name, variable)
    if unit is None:
        return {}
    scale, _ = linear_map(unit, "Pa") or (0.0, 0.0)
    unit = {1.0: "Pa", 100.0: "hPa"}.get(scale, unit)
    return {"standard_name": "air_pressure", "units": unit, "positive": "down", "axis": "Z"}
