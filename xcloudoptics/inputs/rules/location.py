"""True latitude and longitude, in degrees."""

from functools import partial

import numpy as np

from xcloudoptics.chunks import apply
from xcloudoptics.constants import Array
from xcloudoptics.inputs.context import Inputs
from xcloudoptics.inputs.field import Field, MissingInput
from xcloudoptics.inputs.metadata import attribute
from xcloudoptics.inputs.roles import ROLES

POLE = ("grid_north_pole_latitude", "grid_north_pole_longitude", "north_pole_grid_longitude")


def coordinate(name: str, inputs: Inputs) -> Field:
    if name in inputs.keywords:
        return inputs.read(name) or _absent(inputs, name)
    role, coords = ROLES[name], inputs.template.coords
    # The ice's own coordinates first: a staggered grid has others with the same standard name.
    suffix = {"latitude": "north", "longitude": "east"}[name]
    for label, variable in coords.items():
        marked = attribute(variable, "standard_name") or f"_{attribute(variable, 'units')}"
        if marked == name or marked.endswith(f"_{suffix}"):
            return inputs.field_of(inputs.finder.named(role, label), role)
    return _unrotated(inputs, name) or inputs.read(name) or _absent(inputs, name)


def _absent(inputs: Inputs, name: str) -> Field:
    raise inputs.missing(name)


def _unrotated(inputs: Inputs, name: str) -> Field | None:
    by_name = {attribute(v, "standard_name"): k for k, v in inputs.template.coords.items()}
    mapping = inputs.dataset.variables.get(attribute(inputs.template, "grid_mapping"))
    if "grid_latitude" not in by_name or "grid_longitude" not in by_name:
        return None
    if mapping is None or POLE[0] not in mapping.attrs:
        raise MissingInput(
            "The grid is rotated, but its pole is not given. Pass latitude, longitude."
        )
    rotated = (
        inputs.field_of(inputs.finder.named(ROLES[axis], by_name[f"grid_{axis}"]), ROLES[axis]).data
        for axis in ("latitude", "longitude")
    )
    pole = tuple(float(mapping.attrs.get(key, 0)) for key in POLE)
    return Field(apply(partial(unrotate, name, pole), *rotated), "derived from the rotated grid")


def unrotate(name: str, pole: tuple[float, ...], latitude: Array, longitude: Array) -> Array:
    tilt = np.radians(pole[0])
    phi, lam = np.radians(latitude, dtype=float), np.radians(longitude - pole[2], dtype=float)
    x, y, z = np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)
    if name == "latitude":
        return np.degrees(np.arcsin(np.clip(np.cos(tilt) * x + np.sin(tilt) * z, -1, 1)))
    return np.degrees(np.arctan2(y, np.sin(tilt) * x - np.cos(tilt) * z)) + pole[1] - 180
