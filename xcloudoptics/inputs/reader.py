"""Reads a role from the Dataset or a keyword into checked SI values on the ice's grid."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcloudoptics.chunks import elementwise
from xcloudoptics.constants import MICROMETRE, MOLAR_MASS
from xcloudoptics.errors import InputError
from xcloudoptics.inputs import values
from xcloudoptics.inputs.field import Field, MissingInput
from xcloudoptics.inputs.finder import Finder, Found, declared_basis
from xcloudoptics.inputs.grid import make_grid
from xcloudoptics.inputs.keywords import BARE, RELATIONS, check_keywords, from_keyword
from xcloudoptics.inputs.metadata import attribute, axis_of, pressure_unit
from xcloudoptics.inputs.placement import BAND, Placement
from xcloudoptics.inputs.roles import ROLES, Basis, Role
from xcloudoptics.inputs.units import Conversion, conversion, without_quantities
from xcloudoptics.spectrum import EMITTER_TEMPERATURE, band_shares

_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value")


class Reader:
    def __init__(self, dataset: xr.Dataset, keywords: Mapping[str, Any], phase: str) -> None:
        """`phase` is the condensate whose grid the results take."""
        self.phase = phase
        self.keywords = {name: value for name, value in keywords.items() if value is not None}
        check_keywords(self.keywords)
        self.dataset = without_quantities(dataset)
        self.finder = Finder(self.dataset)
        self.template = self._template()
        self.grid = make_grid(self.dataset, self.template, self.keywords.get("vertical"))
        self.placement = Placement(self.grid, self.template)
        self.passed_over: dict[str, Found] = {}  # candidates that are on other levels
        self.fields_read: dict[str, Field | None] = {}

    def relation(self, role: str) -> str | None:
        """The relation that the role's keyword names, if it names one."""
        value = self.keywords.get(role)
        named = isinstance(value, str) and value in RELATIONS.get(role, ())
        return value if named and value not in self.dataset.variables else None

    def find(self, name: str) -> Found | None:
        role, value = ROLES[name], self.keywords.get(name)
        if value is not None and not (name == "snow" and value is True):
            return from_keyword(self.finder, role, value)
        # A field beats a coordinate, and the ice's own levels and columns beat others.
        searches = [
            ("direct", True, False),
            ("direct", True, True),
            ("interpolated", True, False),
            ("direct", False, True),
        ]
        for search in searches:
            if found := self.finder.find(role, partial(self._suits, role, *search)):
                return found
        return None

    def read(self, name: str) -> Field | None:
        """The role as the keyword or the Dataset has it, or None if neither does."""
        if name not in self.fields_read:
            found = self.find(name)
            self.fields_read[name] = self.field_of(found, ROLES[name]) if found else None
        return self.fields_read[name]

    def field_of(self, found: Found, role: Role) -> Field:
        array, recipe = self._combined(found)
        if array.dtype.kind not in "iufb":
            raise InputError(f"{found.label} holds {array.dtype} values, so it is no {role.name}.")
        written, assumption, remark = self._units(found, role)
        change = conversion(written, role)
        if change is None:
            raise InputError(
                f"{found.label} has units {written!r}, which do not convert to {role.unit} for "
                f"{role.name}. Mend its units attribute, or pass another {role.name}=..."
            )
        change, basis = _with_basis(change, found, role)
        data = self.placement.place(replace(found, array=array), role)
        fill = _declared_fill(found.array)
        dtype = np.float32 if data.dtype == np.float32 and change.scale == 1 else np.float64
        check = partial(values.checked, _loosened(role, basis), found.label, _cure(found, role))
        data = elementwise(partial(_clean, fill, change, check, dtype), data, dtype=dtype)
        if role.unit == "1" and change.scale == 0.01 and data.ndim:
            data = self._guard_percentage(found, data)
        if BAND in data.dims:
            data, remark = _broadband(data, found, role), ", bands averaged"
        shown = "" if written == role.unit or not written else f" ({written})"
        source = f"given: {found.label}" if BARE in array.attrs else f"read from {recipe}{shown}"
        return Field(data, source + remark, assumption, found=found, basis=basis)

    def _suits(self, role: Role, fit: str, same_columns: bool, axes: bool, found: Found) -> bool:
        if found.is_axis and not axes:
            return False
        actual = self.placement.fit(found, role)
        if actual is None and found.array.ndim > 2:
            self.passed_over.setdefault(role.name, found)
        return actual == fit and (not same_columns or self.placement.shares_columns(found))

    def _template(self) -> xr.DataArray:
        """The field whose grid the results take: the ice, unless that is one number or absent."""
        role, given = ROLES[self.phase], self.keywords.get(self.phase)
        if given is None:
            ice = self.finder.find(role, lambda found: found.array.ndim > 0)
        else:
            ice = from_keyword(self.finder, role, given)
        if ice is None:
            by_size = sorted(self.dataset.data_vars.values(), key=lambda array: -array.ndim)
            names = [str(array.name) for array in by_size]
            listed = ", ".join(names[:12]) + ", ..." * (len(names) > 12) or "none"
            raise MissingInput(
                f"The Dataset has no {role.name}: no variable has a usual name, STASH code or "
                f'standard name of cloud {role.name}. Pass {role.name}="variable name". '
                f"Its variables are: {listed}."
            )
        self.finder.ice = ice.convention.variable
        if ice.array.ndim or not self.dataset.data_vars:
            return ice.array
        for name in ("cloud_fraction", "potential_temperature", "temperature", "humidity"):
            if name not in self.keywords and (
                found := self.finder.find(ROLES[name], self._is_layered)
            ):
                return found.array
        return max(self.dataset.data_vars.values(), key=lambda array: (array.ndim, array.size))

    def _is_layered(self, found: Found) -> bool:
        array, vertical = found.array, self.keywords.get("vertical")
        return any(dim == vertical or axis_of(array, dim) == "Z" for dim in array.dims)

    def _combined(self, found: Found) -> tuple[xr.DataArray, str]:
        """The variable with its family's arithmetic done, and that arithmetic in words."""
        array, recipe, rule = _unpacked(found.array), found.label, found.convention
        extra = [d for d in array.dims if d not in self.grid.sizes and not axis_of(array, d)]
        if rule.index is not None and extra:
            if array.sizes[extra[0]] <= rule.index:
                raise InputError(f"{found.label} has no index {rule.index} along {extra[0]!r}.")
            array, recipe = array.isel({extra[0]: rule.index}), f"{recipe}[{rule.index}]"
        for partner in (rule.plus, rule.over):
            if partner is not None and partner not in self.dataset:
                raise InputError(f"{found.label} is of no use without {partner!r}.")
        if rule.plus:
            array = array.astype(np.float64) + _unpacked(self.dataset[rule.plus])
            recipe += f" + {rule.plus!r}"
        if rule.over:
            divisor = _unpacked(self.dataset[rule.over])
            array, recipe = array / divisor.where(divisor > 1e-6), f"{recipe} / {rule.over!r}"
        if rule.offset:
            array, recipe = array + rule.offset, f"{recipe} + {rule.offset:g}"
        return array.rename(found.array.name), recipe

    def _units(self, found: Found, role: Role) -> tuple[str, str, str]:
        """The units to read it in, any assumption that this makes, and any remark."""
        if written := attribute(found.array, "units") or found.convention.units:
            return written, "", ""
        if role.unit == "Pa" and found.is_axis:
            if unit := pressure_unit(found.array.name, found.array.variable):
                return unit, "", ", which has no units but whose values leave no doubt"
            raise InputError(
                f"The coordinate {found.label} has no units, and its values could be hPa, Pa or "
                "level numbers. Set its units attribute, or pass pressure=..."
            )
        if role.unit in ("1", "degree") or found.convention.variable.startswith("m01s"):
            return role.unit if role.unit == "degree" else "1", "", ""
        unit = "1" if role.gas else role.unit
        return unit, f"{found.label} has no units, and is taken to be in {role.unit}", ""

    def _guard_percentage(self, found: Found, data: xr.Variable) -> xr.Variable:
        first = {
            d: 0 for d in data.dims if d in self.grid.sizes and axis_of(self.template, d) == "T"
        }
        most = data.isel(first).fillna(0).max()
        guard = partial(values.checked_percentage, found.label)
        return elementwise(guard, data, most, dtype=data.dtype)


def _clean(fill: tuple[float, ...], change: Conversion, check: Any, dtype: Any, raw: Any) -> Any:
    return check(values.to_si(fill, change, raw.astype(dtype, copy=False)))


def _unpacked(array: xr.DataArray) -> xr.DataArray:
    if not any(key in array.attrs for key in _PACKING):
        return array
    bare = xr.Dataset({"values": array.variable.to_base_variable()})
    bare["values"].encoding = {}
    decoded = xr.decode_cf(bare, decode_times=False, decode_coords=False, decode_timedelta=False)
    return (
        array.copy(data=decoded["values"].data).drop_attrs().assign_attrs(decoded["values"].attrs)
    )


def _declared_fill(array: xr.DataArray) -> tuple[float, ...]:
    fills = (np.asarray(array.attrs.get(key, ())) for key in ("FillValue", "fill_value"))
    return tuple(float(x) for fill in fills if fill.dtype.kind in "iuf" for x in fill.flat)


def _with_basis(change: Conversion, found: Found, role: Role) -> tuple[Conversion, Basis | None]:
    """Folds mass against mole into the scale, and passes on any basis that needs other fields."""
    declared = declared_basis(found)
    basis = "dry" if declared == "dry" and change.basis in (None, "mass") else change.basis
    basis = basis or declared
    if basis == "accumulated":  # only ratios of these are used, so the period does not matter
        return replace(change, scale=change.scale / 3600), None
    if not role.gas or basis not in ("mass", "mole", None):
        return change, basis
    if basis is None and role.name == "ozone" and found.array.name != "ozone" and found.array.ndim:
        raise InputError(
            f"{found.label} does not say whether it is ozone by mass or by volume. "
            'Set its units attribute to "kg kg-1" or "mol mol-1".'
        )
    own = "mole" if role.unit == "mol mol-1" else "mass"
    if basis in (None, own):
        return change, None
    ratio = MOLAR_MASS[role.gas] / MOLAR_MASS["air"]
    return replace(change, scale=change.scale * (ratio if own == "mass" else 1 / ratio)), None


def _loosened(role: Role, basis: Basis | None) -> Role:
    """A content or a path is checked in full once it has become a mass fraction."""
    if basis in ("content", "path"):
        return replace(role, plausible=(-np.inf, np.inf), amount=False)
    return role


def _cure(found: Found, role: Role) -> str:
    if found.array.attrs.get(BARE):
        example = f'; for {role.usual_unit} pass "{found.array.item():g} {role.usual_unit}"'
        return f"A bare number is in SI{example if role.usual_unit else ''}."
    if BARE in found.array.attrs:
        return "Check the number and its unit."
    units = attribute(found.array, "units") or None
    return f"Its units attribute, {units!r}, may be wrong: mend it, or pass another {role.name}=..."


def _broadband(data: xr.Variable, found: Found, role: Role) -> xr.Variable:
    edges = np.array(found.convention.band_edges) * MICROMETRE
    shares = band_shares(
        edges, EMITTER_TEMPERATURE["sw" if role.name == "surface_albedo" else "lw"]
    )
    if role.name == "surface_emissivity":  # the first band lies on both sides of the window
        shares = np.array([shares[0] + shares[2], shares[1]])
    if data.sizes[BAND] == 1:
        return data.isel({BAND: 0})
    if data.sizes[BAND] != shares.size:
        raise InputError(
            f"{found.label} has {data.sizes[BAND]} bands, and only the IFS's {shares.size} are "
            f"known. Average them and pass {role.name}=..."
        )
    return (data * xr.Variable(BAND, shares)).sum(BAND, skipna=False)
