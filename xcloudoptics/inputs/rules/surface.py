"""The lower boundary."""

import numpy as np
import xarray as xr

from xcloudoptics.atmosphere.levels import lowest_above_ground
from xcloudoptics.chunks import apply
from xcloudoptics.constants import Array
from xcloudoptics.inputs.context import Inputs
from xcloudoptics.inputs.families import Name
from xcloudoptics.inputs.field import Field, assumed
from xcloudoptics.inputs.finder import Found
from xcloudoptics.inputs.roles import ROLES
from xcloudoptics.inputs.rules.hybrid import surface_pressure_name

EMISSIVITY = 0.98
ALBEDO, SEA_ALBEDO, LAND_ALBEDO, SEA_ICE_ALBEDO = 0.1, 0.06, 0.2, 0.6
_DAYLIGHT = 1.0  # W m-2; under this the ratio of two packed fluxes is noise
_OPEN_WATER = 0.15  # the usual sea-ice edge


def surface_pressure(inputs: Inputs) -> Field:
    role = ROLES["surface_pressure"]
    if "surface_pressure" not in inputs.keywords and (name := surface_pressure_name(inputs)):
        return inputs.field_of(inputs.finder.named(role, name), role)
    if field := inputs.read("surface_pressure"):
        return field
    logarithm = inputs.read("log_surface_pressure") or _lnsp_on_levels(inputs)
    if logarithm is None:
        raise inputs.missing("surface_pressure", ", or open the file that holds it (ps, sp, lnsp)")
    return Field(apply(_exp, logarithm.data), f"derived as exp of {logarithm.label}")


def _lnsp_on_levels(inputs: Inputs) -> Field | None:
    """ECMWF stores it on model level 1, and leaves it missing on the others."""
    lnsp, vertical = inputs.dataset.get("lnsp"), inputs.grid.vertical
    if lnsp is None or vertical not in lnsp.dims:
        return None
    found = Found(lnsp.fillna(0).max(vertical).where(lambda x: x > 0), Name("lnsp"), "'lnsp'")
    return inputs.field_of(found, ROLES["log_surface_pressure"])


def _exp(logarithm: Array) -> Array:
    return np.exp(logarithm, dtype=np.float64)


def surface_emissivity(inputs: Inputs) -> Field:
    return inputs.read("surface_emissivity") or assumed(EMISSIVITY, f"{EMISSIVITY}")


def surface_temperature(inputs: Inputs) -> Field:
    if field := inputs.read("surface_temperature"):
        return field
    air = inputs.derive(lowest_above_ground, "temperature", "pressure_interfaces", on=None)
    # Files fill sea temperature in over land, where it can be 50 K off.
    land = inputs.read("land_fraction")
    sea = land and inputs.read("sea_surface_temperature")
    if not land or not sea:
        return assumed(air, "that of the lowest level")
    data = apply(
        _sea_or_air, sea.data, air, land.data, _or_missing(inputs.read("sea_ice_fraction"))
    )
    return assumed(data, f"{sea.label} over open sea, else that of the lowest level")


def _sea_or_air(sea: Array, air: Array, land: Array, sea_ice: Array) -> Array:
    return np.where((land < 0.5) & ~(sea_ice > _OPEN_WATER) & np.isfinite(sea), sea, air)


def surface_albedo(inputs: Inputs) -> Field:
    if field := inputs.read("surface_albedo"):
        return field
    usual = _albedo_by_surface_type(inputs)
    down = inputs.read("surface_sw_down")
    up = down and inputs.read("surface_sw_up")
    other = down and (up or inputs.read("surface_sw_net"))
    if not down or not other:
        return usual
    data = apply(_from_up if up else _from_net, other.data, down.data, usual.data)
    return Field(
        data, f"derived from {other.label} and {down.label}; without sun, {usual.assumption}"
    )


def _from_up(up: Array, down: Array, usual: Array) -> Array:
    return np.where(down > _DAYLIGHT, np.clip(up / down, 0, 1), usual + 0 * down)


def _from_net(net: Array, down: Array, usual: Array) -> Array:
    return _from_up(down - net, down, usual)


def _albedo_by_surface_type(inputs: Inputs) -> Field:
    land, sea_ice = inputs.read("land_fraction"), inputs.read("sea_ice_fraction")
    words = [f"{LAND_ALBEDO} for land and {SEA_ALBEDO} for sea" if land else f"{ALBEDO}"]
    words += [f"{SEA_ICE_ALBEDO} for sea ice"] * bool(sea_ice)
    return assumed(apply(_by_type, _or_missing(land), _or_missing(sea_ice)), ", but ".join(words))


def _by_type(land: Array, sea_ice: Array) -> Array:
    frozen, known = np.nan_to_num(sea_ice), np.isfinite(land)
    water = np.where(known, SEA_ALBEDO, ALBEDO) * (1 - frozen) + SEA_ICE_ALBEDO * frozen
    return np.where(known, land * LAND_ALBEDO + (1 - land) * water, water)


def _or_missing(field: Field | None) -> xr.Variable:
    return field.data if field else xr.Variable((), np.nan)
