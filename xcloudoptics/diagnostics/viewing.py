"""Reads the angles of the sun and of the line of sight."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xcloudoptics.chunks import apply
from xcloudoptics.constants import Array
from xcloudoptics.diagnostics import result
from xcloudoptics.errors import InputError
from xcloudoptics.inputs.context import Inputs
from xcloudoptics.inputs.field import Field, MissingInput
from xcloudoptics.inputs.keywords import from_keyword
from xcloudoptics.inputs.roles import ROLES, Role
from xcloudoptics.inputs.units import is_quantity

ANGLES = (
    ROLES["solar_zenith"],
    Role("view_zenith", "degree", "surface", (0, 90)),
    Role("relative_azimuth", "degree", "surface", (-360, 360)),
)


def read_angles(inputs: Inputs, given: Mapping[str, Any]) -> dict[str, Field]:
    """In degrees. A list becomes a dimension that is named after its keyword."""
    if given["solar_zenith"] is not None and "cos_solar_zenith" in inputs.keywords:
        raise InputError("Pass cos_solar_zenith or solar_zenith, not both.")
    angles = {}
    for role in ANGLES:
        value = given[role.name]
        if value is None and role.name == "solar_zenith":
            angles[role.name] = _own_sun(inputs)
        elif not isinstance(value, xr.DataArray) and _is_list(value):
            angles[role.name] = _listed(inputs, role, value)
        else:
            angles[role.name] = inputs.field_of(from_keyword(inputs.finder, role, value), role)
            inputs.keywords[role.name] = value  # so that the result takes over its coordinates
    _check_new_dimensions(inputs, angles)
    return angles


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or np.ndim(value) > 0


def _listed(inputs: Inputs, role: Role, value: Any) -> Field:
    result.check_free(inputs, False, role.name)
    numbers, unit = (value.magnitude, f"{value.units:D}") if is_quantity(value) else (value, "")
    try:
        array = xr.DataArray(np.array(numbers, float), dims=role.name)
    except (TypeError, ValueError):
        array = xr.DataArray([])
    if not array.size:
        raise InputError(
            f"{role.name} is no flat list of numbers. Pass one in degrees, or a DataArray, "
            "which names its dimensions."
        )
    found = from_keyword(inputs.finder, role, array.assign_attrs(units=unit or role.unit))
    field = inputs.field_of(replace(found, label=f"the list passed as {role.name}"), role)
    return replace(field, data=field.data.set_dims((role.name,)))


def _own_sun(inputs: Inputs) -> Field:
    try:
        sun = inputs.get("sun")
    except MissingInput as error:
        raise MissingInput(f"Pass solar_zenith=30, in degrees, or mend this: {error}") from None
    if sun.data.shape[-1] > 1:
        raise InputError(
            f"A reflectance needs one position of the sun, but that is {sun.source}. Pass "
            'solar_zenith=30, in degrees, or time_mean="instant".'
        )
    return Field(apply(_zenith, sun.data), sun.source)


def _zenith(sun: Array) -> Array:
    cosine = sun[..., 0, 0].astype(np.float64)
    return np.where(cosine > 0, np.degrees(np.arccos(cosine)), np.nan)


def _check_new_dimensions(inputs: Inputs, angles: Mapping[str, Field]) -> None:
    """The reader aligns each field with the ice, but not with the other fields."""
    fields = [*angles.values(), inputs.get("surface_albedo")]
    arrays = [field.found.array for field in fields if field.found]
    for array in arrays:
        for dim in {"wavelength", result.SCHEME} & set(array.dims) - set(inputs.grid.sizes):
            raise InputError(
                f"The angles and surface_albedo cannot lie along {dim!r}. Call once for each."
            )
    try:
        xr.align(*arrays, join="exact", exclude=inputs.grid.sizes, copy=False)
    except ValueError:
        raise InputError(
            "The angles and surface_albedo differ along a dimension that they share. Give them "
            "the same coordinate, or dimensions of their own."
        ) from None
