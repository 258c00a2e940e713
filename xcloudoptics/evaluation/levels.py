"""Brings fields to the pressure levels of a comparison."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from xcloudoptics.chunks import LAYER, apply
from xcloudoptics.constants import Array
from xcloudoptics.errors import InputError
from xcloudoptics.inputs.metadata import axis_of, pressure_unit
from xcloudoptics.inputs.rules import resolve
from xcloudoptics.inputs.units import linear_map

LEVEL = "_level"
_USUAL = np.array([1000, 925, 850, 775, *range(700, 250, -50), *range(250, 75, -25), 70, 50.0])
_SAME = 1e-5


@dataclass(frozen=True)
class Levels:
    """Fixed levels in hPa, or the pressure of model levels in Pa."""

    dim: Hashable | None
    fixed: Array | None = None
    pressure: xr.Variable | None = None
    source: str = ""

    def describe(self) -> str:
        if self.fixed is None:
            return "model levels"
        return f"{', '.join(f'{level:g}' for level in self.fixed)} hPa"


def level_name(dataset: xr.Dataset, array: xr.DataArray) -> Hashable | None:
    """The vertical dimension, or else the one pressure that the variable was selected at."""
    dims = [dim for dim in array.dims if axis_of(dataset, dim) == "Z"]
    scalars = [
        name
        for name, coordinate in array.coords.items()
        if coordinate.ndim == 0
        and axis_of(dataset, name) == "Z"
        and name not in ("p0", "P0")
        and pressure_unit(name, coordinate.variable.set_dims(["level"]))
    ]
    return next(iter(dims + scalars), None)


def levels_of(dataset: xr.Dataset, array: xr.DataArray, *, expected: bool) -> Levels | None:
    name = level_name(dataset, array)
    # xarray attaches one variable's scalar level to all the others.
    if name is None or (name not in array.dims and not expected):
        return None
    dim = name if name in array.dims else None
    if name in dataset.variables:
        coordinate = dataset.variables[name].to_base_variable()
        coordinate = coordinate if coordinate.ndim else coordinate.set_dims(["level"])
        unit = pressure_unit(name, coordinate)
        nominal = "hyam" in dataset.variables and dataset.variables["hyam"].dims == (name,)
        if unit and not nominal:
            scale, _ = linear_map(unit, "hPa") or (1.0, 0.0)
            return Levels(dim, np.round(coordinate.values.astype(float) * scale, 5))
    # The input rules find the pressure of whatever lies on the levels of the ice.
    ice = xr.zeros_like(array.chunk(), dtype=float)
    ice.attrs = {"units": "kg kg-1"}
    try:
        pressure = resolve(dataset, {"ice": ice, "vertical": dim}).get("pressure")
    except InputError as error:
        raise InputError(
            f"{array.name!r} is on the levels {name!r}, whose pressure is unknown. Add it as a "
            f"variable named 'pressure', or interpolate to pressure levels first. ({error})"
        ) from None
    return Levels(dim, None, pressure.data, pressure.source)


def common_levels(model: Levels, reference: Levels) -> Array:
    """The levels that both have; failing that, the reference's within the range of the model's."""
    if model.fixed is None or reference.fixed is None:
        return next((side.fixed for side in (reference, model) if side.fixed is not None), _USUAL)
    shared = model.fixed[_position(model.fixed, reference.fixed) >= 0]
    inside = (reference.fixed > model.fixed.min()) & (reference.fixed < model.fixed.max())
    if not (shared.size or inside.any()):
        raise InputError(
            f"There is no common level: the model has {model.describe()}, and the reference "
            f"{reference.describe()}."
        )
    return shared if shared.size else reference.fixed[inside]


def is_interpolated(levels: Levels, wanted: Array) -> bool:
    return levels.fixed is None or bool((_position(wanted, levels.fixed) < 0).any())


def on_levels(values: xr.Variable, levels: Levels, wanted: Array) -> xr.Variable:
    """With the dimension `LEVEL`; missing outside the column."""
    if levels.dim is None:
        return values.set_dims([LEVEL, *values.dims])
    if levels.fixed is not None and not is_interpolated(levels, wanted):
        picked = values.isel({levels.dim: _position(wanted, levels.fixed)})
        return _renamed(picked, levels.dim, LEVEL)
    pressure = levels.pressure if levels.fixed is None else xr.Variable(LAYER, 100 * levels.fixed)
    assert pressure is not None
    kernel = partial(_in_log_pressure, np.log(100 * wanted))
    return apply(kernel, _renamed(values, levels.dim, LAYER), pressure, gives={LEVEL: wanted.size})


def _renamed(values: xr.Variable, old: Hashable, new: str) -> xr.Variable:
    return xr.Variable([new if dim == old else dim for dim in values.dims], values.data)


def _position(wanted: Array, held: Array) -> Array:
    same = np.isclose(wanted[:, None], held, rtol=_SAME, atol=0)
    return np.where(same.any(axis=1), same.argmax(axis=1), -1)


def _in_log_pressure(wanted: Array, values: Array, pressure: Array) -> Array:
    values, known = np.broadcast_arrays(values, np.log(pressure))
    order = np.argsort(known, axis=-1)
    values, known = (np.take_along_axis(array, order, axis=-1) for array in (values, known))
    above = np.stack([(known < level).sum(axis=-1) for level in wanted], axis=-1)
    node = np.clip(above - 1, 0, known.shape[-1] - 2)
    (x0, x1), (y0, y1) = (
        [np.take_along_axis(array, node + step, axis=-1) for step in (0, 1)]
        for array in (known, values)
    )
    weight = (wanted - x0) / (x1 - x0)
    return np.where((weight > -_SAME) & (weight < 1 + _SAME), y0 + weight * (y1 - y0), np.nan)
