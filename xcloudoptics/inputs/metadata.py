"""Questions about a variable that its attributes answer."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xcloudoptics.inputs.families import VERTICAL_NAMES
from xcloudoptics.inputs.units import linear_map

_STASH_ATTRIBUTES = ("um_stash_source", "STASH", "ukmo__um_stash_source", "stash_code")
_STASH_TEXT = re.compile(r"(?:^|_|m01)s(\d\d)i(\d{3})(?!\d)", re.IGNORECASE)
_STANDARD_LEVELS = {1, 2, 3, 5, 7, 10, 20, 30, 70, *range(25, 1001, 25)}  # hPa
_PRESSURE_NAMES = ("plev", "pressure", "pressure_level", "isobaricInhPa", "pfull", "p")


def attribute(variable: xr.Variable | xr.DataArray, name: str) -> str:
    """As text, from wherever xarray's decoding left it; empty if there is none."""
    return str(variable.attrs.get(name, variable.encoding.get(name, ""))).strip()


def stash_code(name: Hashable, variable: xr.Variable) -> str | None:
    """In the spelling "m01s00i012", from an attribute or else the name."""
    section, item = (variable.attrs.get(f"stash_{part}") for part in ("section", "item"))
    split = None if section is None or item is None else 1000 * int(section) + int(item)
    for value in (*map(variable.attrs.get, _STASH_ATTRIBUTES), split):
        if isinstance(value, np.ndarray | list) and len(value) == 3:
            value = 1000 * int(value[1]) + int(value[2])
        if str(value).isdigit():
            return "m01s{:02d}i{:03d}".format(*divmod(int(str(value)), 1000))
        if match := _STASH_TEXT.search(str(value)):
            return f"m01s{match[1]}i{match[2]}"
    match = _STASH_TEXT.search(str(name))
    return f"m01s{match[1]}i{match[2]}" if match else None


def formula_terms(variable: xr.Variable) -> dict[str, str]:
    text = attribute(variable, "formula_terms") or attribute(variable, "formula_term")
    return dict(re.findall(r"(\w+):\s*(\S+)", text))


def bounds_name(dataset: xr.Dataset, name: Hashable) -> str | None:
    """The variable that holds the pairs of bounds for `name`, which itself may be absent."""
    declared = []
    if name in dataset.variables:
        declared = [attribute(dataset.variables[name], key) for key in ("bounds", "climatology")]
    for candidate in (*declared, f"{name}_bnds", f"{name}_bounds"):
        if candidate in dataset.variables and 2 in dataset.variables[candidate].shape:
            return candidate
    return None


def holds_dates(variable: xr.Variable) -> bool:
    if variable.dtype.kind == "O" and variable.chunks is None and variable.size:
        return hasattr(variable.values.flat[0], "year")
    return variable.dtype.kind == "M" or " since " in attribute(variable, "units")


def axis_of(dataset: xr.Dataset | xr.DataArray, dim: Hashable) -> str | None:
    """ "X", "Y", "Z" or "T" where a dimension's name or coordinate says which it is."""
    variable = dataset.coords[dim].variable if dim in dataset.coords else xr.Variable((), 0)
    stem, standard = re.sub(r"_?\d+$", "", str(dim)), attribute(variable, "standard_name")
    if (axis := attribute(variable, "axis").upper()) in ("X", "Y", "Z", "T"):
        return axis
    if holds_dates(variable) or stem.lower() in ("time", "valid_time"):
        return "T"
    if "latitude" in standard or stem.lower().startswith(("lat", "south_north")):
        return "Y"
    if "longitude" in standard or stem.lower().startswith(("lon", "west_east")):
        return "X"
    vertical = (
        stem in VERTICAL_NAMES
        or "positive" in variable.attrs
        or standard.startswith("atmosphere_")
        or standard in ("air_pressure", "model_level_number", "height", "altitude")
        or attribute(variable, "units") in ("Pa", "hPa", "mb", "mbar", "millibar", "millibars")
    )
    return "Z" if vertical else None


def pressure_unit(name: Hashable, coordinate: xr.Variable) -> str | None:
    """The unit of a coordinate of pressure levels, guessed only where its values leave no doubt."""
    described = f"{attribute(coordinate, 'standard_name')} {attribute(coordinate, 'long_name')}"
    if re.search("hybrid|sigma|alevel|model.level", described) or formula_terms(coordinate):
        return None
    if units := attribute(coordinate, "units"):
        return units if linear_map(units, "Pa") else None
    named = name in _PRESSURE_NAMES or "pressure" in described.lower()
    values: Any = coordinate.values
    if not (named or str(name).startswith("lev")) or values.dtype.kind not in "iuf":
        return None
    if values.min() <= 0 or counts_levels(values):
        return None
    for unit, hpa in (("hPa", values), ("Pa", values / 100)):
        likely = named or hpa.max() >= 850 or set(hpa.tolist()) <= _STANDARD_LEVELS
        if 150 <= hpa.max() <= 1100 and likely:
            return unit
    return None


def counts_levels(values: np.ndarray) -> bool:
    """Whether the values are whole numbers that step by one."""
    return bool((values == np.round(values)).all() and (np.abs(np.diff(values)) == 1).all())


def same_labels(first: object, second: object) -> bool:
    a, b = np.asarray(first), np.asarray(second)
    if a.shape != b.shape:
        return False
    if a.dtype.kind in "iuf" and b.dtype.kind in "iuf":  # one may be in single precision
        return bool(np.allclose(a, b, rtol=3e-7, atol=0))
    try:
        return bool((a == b).all())
    except TypeError:  # dates on different calendars
        return False


def span(array: xr.DataArray | xr.Dataset, dim: Hashable) -> str:
    count = f"{array.sizes[dim]} value{'s' * (array.sizes[dim] != 1)}"
    if dim not in array.indexes or array.sizes[dim] == 0:
        return count
    return f"{count} from {array.indexes[dim][0]} to {array.indexes[dim][-1]}"
