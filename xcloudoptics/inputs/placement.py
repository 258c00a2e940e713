"""Fits a variable onto the ice's grid, or says why it does not fit."""

from collections.abc import Hashable
from typing import Literal

import numpy as np
import xarray as xr

from xcloudoptics.chunks import BETWEEN, INTERFACE, LAYER, PAIR
from xcloudoptics.errors import InputError
from xcloudoptics.inputs.finder import Found
from xcloudoptics.inputs.grid import Grid
from xcloudoptics.inputs.metadata import (
    attribute,
    axis_of,
    pressure_unit,
    same_labels,
    span,
    stash_code,
)
from xcloudoptics.inputs.roles import Role

OTHER_LEVELS = "_other_levels"  # pressure levels that are not the ice's
BAND = "_band"
Fit = Literal["direct", "interpolated"]

_INTERPOLATED_ROLES = ("temperature", "humidity", "ozone")
_AXIS_WORDS = {"X": "longitudes", "Y": "latitudes", "T": "times", "Z": "levels"}


class Placement:
    def __init__(self, grid: Grid, ice: xr.DataArray) -> None:
        self._grid, self._ice = grid, ice

    def fit(self, found: Found, role: Role) -> Fit | None:
        """How a candidate's levels suit the role. Its columns are not looked at."""
        dims = self._core_dims(found, role)
        if dims is None:
            return None
        return "interpolated" if OTHER_LEVELS in dims.values() else "direct"

    def shares_columns(self, found: Found) -> bool:
        foreign = (dim for dim in found.array.dims if dim not in self._grid.sizes)
        return all(axis_of(found.array, dim) not in ("X", "Y", "T") for dim in foreign)

    def other_levels(self, found: Found, role: Role) -> Hashable:
        return next(d for d, core in (self._core_dims(found, role) or {}).items() if core != LAYER)

    def place(self, found: Found, role: Role) -> xr.Variable:
        """The values on the grid's columns, with their own dimensions last under core names."""
        core = self._core_dims(found, role)
        if core is None:
            raise InputError(f"{self._misfit(found, role)} Pass another {role.name}=...")
        array = found.array
        for dim in found.array.dims:
            if core.get(dim) == LAYER or (dim not in core and dim in self._grid.sizes):
                array = self._aligned(array, dim, dim in core, found.label)
            elif dim not in core:
                array = self._adopted(array, dim, found, role)
        variable = array.variable.to_base_variable().transpose(..., *core)
        variable.dims = tuple(core.get(dim, dim) for dim in variable.dims)
        return self._grid.chunked(variable)

    def _core_dims(self, found: Found, role: Role) -> dict[Hashable, str] | None:
        array, vertical = found.array, self._grid.vertical
        foreign = [dim for dim in array.dims if dim not in self._grid.sizes]
        unmarked = [dim for dim in foreign if axis_of(array, dim) in (None, "Z")]
        levels = [dim for dim in foreign if axis_of(array, dim) == "Z" and array.sizes[dim] > 1]
        if role.place == "surface":
            if vertical in array.dims or levels:
                return None
            return {unmarked[0]: BAND} if found.convention.band_edges and unmarked else {}
        if role.place in ("interface", "between"):
            return self._edge_dims(found, role, unmarked, bool(levels))
        if vertical in array.dims:
            return {vertical: LAYER}
        if len(levels) == 1:
            if self._same_level_numbers(array, levels[0]):
                return {levels[0]: LAYER}
            on_pressure = levels[0] in array.coords and pressure_unit(
                levels[0], array[levels[0]].variable
            )
            wanted = role.name in _INTERPOLATED_ROLES
            return {levels[0]: OTHER_LEVELS} if on_pressure and wanted else None
        constant = found.explicit and array.ndim == 0 and "pressure" not in role.name
        return {} if not levels and (role.place == "uniform" or constant) else None

    def _edge_dims(
        self, found: Found, role: Role, unmarked: list[Hashable], on_levels: bool
    ) -> dict[Hashable, str] | None:
        array, vertical = found.array, self._grid.vertical
        core = INTERFACE if role.place == "interface" else BETWEEN
        if vertical in array.dims:
            # One edge for each layer, or two. By its standard name alone this is just pressure.
            named = found.explicit or attribute(array, "standard_name") != "air_pressure"
            if role.name != "pressure_interfaces" or not (named or array.name == "phalf"):
                return None
            pairs = [dim for dim in unmarked if array.sizes[dim] == 2]
            return {vertical: LAYER} | dict.fromkeys(pairs[:1], PAIR)
        for dim in unmarked:
            # An axis of diagnostic pressure levels may have the right length by chance.
            diagnostic = dim in array.coords and pressure_unit(dim, array[dim].variable)
            suits = found.explicit or role.place == "between" or not diagnostic or array.ndim == 1
            if array.sizes[dim] == self._grid.core_sizes[core] and suits:
                return {dim: core}
        spans_levels = on_levels or any(array.sizes[dim] > 1 for dim in unmarked)
        return {} if role.place == "between" and not spans_levels else None

    def _same_level_numbers(self, array: xr.DataArray, dim: Hashable) -> bool:
        """The UM gives each range of levels its own dimension; STASH says which kind they are."""
        vertical = self._grid.vertical
        if not stash_code(array.name, array.variable) or vertical not in self._ice.coords:
            return False
        numbered = all(
            name in source.coords and "level_number" in f"{name}{source[name].attrs}"
            for source, name in ((array, dim), (self._ice, vertical))
        )
        return numbered and bool(np.isin(self._ice[vertical], array[dim]).all())

    def _aligned(
        self, array: xr.DataArray, dim: Hashable, levels: bool, label: str
    ) -> xr.DataArray:
        ours = self._grid.vertical if levels else dim
        if dim in array.indexes and ours in self._ice.indexes:
            theirs, wanted = array.indexes[dim], self._ice.indexes[ours]
            if same_labels(theirs, wanted):
                return array
            if theirs.is_unique and (position := theirs.get_indexer(wanted)).min() >= 0:
                return array.isel({dim: position})
        elif array.sizes[dim] == self._grid.sizes[ours]:
            return array
        raise InputError(
            f"{label} and the ice differ along {dim!r}: {span(array, dim)} against "
            f"{span(self._ice, ours)}. Put them on one grid and one set of times first."
        )

    def _adopted(
        self, array: xr.DataArray, dim: Hashable, found: Found, role: Role
    ) -> xr.DataArray:
        """A dimension that the ice lacks: the same under another name, trivial, or new columns."""
        axis = axis_of(array, dim)
        twins = [d for d in self._grid.sizes if axis and axis_of(self._ice, d) == axis]
        for twin in twins:
            labelled = dim in array.indexes and twin in self._ice.indexes and twin not in array.dims
            if labelled and same_labels(array.indexes[dim], self._ice.indexes[twin]):
                return array.drop_vars(list(array.coords)).swap_dims({dim: twin})
        if array.sizes[dim] == 1 and (axis in (None, "Z") or role.static or not twins):
            return array.isel({dim: 0})
        if twins or not found.explicit:
            words = _AXIS_WORDS.get(axis or "", "values")
            raise InputError(
                f"{found.label} ({role.name}) is on other {words} than the ice: {dim!r} has "
                f"{span(array, dim)}, and the ice is on {tuple(self._grid.sizes)}. Put them on "
                f"one grid and one set of times, or pass another {role.name}=..."
            )
        return array

    def _misfit(self, found: Found, role: Role) -> str:
        levels = self._grid.core_sizes
        need = {
            "surface": "no vertical dimension",
            "interface": f"a dimension of {levels[INTERFACE]} interfaces",
            "between": f"a dimension of {levels[BETWEEN]} pairs of layers",
        }.get(role.place, f"the ice's vertical dimension {self._grid.vertical!r}")
        return f"{found.label} is on {dict(found.array.sizes)}, but {role.name} needs {need}."
