"""The lower boundary."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from xcloudoptics.atmosphere.levels import lowest_above_ground
from xcloudoptics.cf.calendars import HOUR
from xcloudoptics.cf.hybrid import surface_pressure_name
from xcloudoptics.chunks import apply
from xcloudoptics.constants import Array
from xcloudoptics.inputs.context import Inputs
from xcloudoptics.inputs.field import Field, assumed
from xcloudoptics.inputs.finder import Found
from xcloudoptics.inputs.roles import ROLES
from xcloudoptics.inputs.rules import checks

EMISSIVITY = 0.98
ALBEDO, SEA_ALBEDO, LAND_ALBEDO, SEA_ICE_ALBEDO = 0.1, 0.06, 0.2, 0.6
_DAYLIGHT = 1.0  # W m-2; under this the ratio of two packed fluxes is noise
_OPEN_WATER = 0.15  # the usual sea-ice edge


def surface_pressure(inputs: Inputs) -> Field:
    role = ROLES["surface_pressure"]
    name = surface_pressure_name(inputs.dataset)
    # CDO names `lnsp` as the formula's ps.
    if "surface_pressure" not in inputs.keywords and name not in (None, "lnsp"):
        return inputs.field_of(inputs.finder.named(role, name), role)
    if field := inputs.read("surface_pressure"):
        return field
    logarithm = inputs.read("log_surface_pressure")
    if logarithm is None:
        raise inputs.missing("surface_pressure", ", or open the file that holds it (ps, sp, lnsp)")
    return Field(apply(_exp, logarithm.data), f"derived as exp of {logarithm.label}")


def _exp(logarithm: Array) -> Array:
    return np.exp(logarithm, dtype=np.float64)


def _fraction(inputs: Inputs, name: str) -> Field | None:
    field = inputs.read(name)
    return field and checks.true_percentage(inputs, field, often_zero=ROLES[name].often_zero)


def surface_emissivity(inputs: Inputs) -> Field:
    return _fraction(inputs, "surface_emissivity") or assumed(EMISSIVITY, f"{EMISSIVITY}")


def surface_temperature(inputs: Inputs) -> Field:
    if field := inputs.read("surface_temperature"):
        return field
    air = inputs.derive(lowest_above_ground, "temperature", "pressure_interfaces", on=None)
    # Files fill sea temperature in over land, where it can be 50 K off.
    land = _fraction(inputs, "land_fraction")
    sea = land and inputs.read("sea_surface_temperature")
    if not land and (unused := inputs.find("sea_surface_temperature")):
        why = f"{unused.label} is not used, as there is no land_fraction to say where it holds"
        return assumed(air, f"that of the lowest level; {why}")
    if not land or not sea:
        return assumed(air, "that of the lowest level")
    data = apply(
        _sea_or_air, sea.data, air, land.data, _or_missing(_fraction(inputs, "sea_ice_fraction"))
    )
    return assumed(data, f"{sea.label} over open sea, else that of the lowest level")


def _sea_or_air(sea: Array, air: Array, land: Array, sea_ice: Array) -> Array:
    return np.where((land < 0.5) & ~(sea_ice > _OPEN_WATER) & np.isfinite(sea), sea, air)


def surface_albedo(inputs: Inputs) -> Field:
    field = _fraction(inputs, "surface_albedo")
    if field and not (field.found and field.found.convention.missing_at_night):
        return field
    usual = _albedo_by_surface_type(inputs)
    if field:
        source = f"{field.source}; without sun, {usual.assumption}"
        return replace(field, data=apply(_or_else, field.data, usual.data), source=source)
    down = inputs.read("surface_sw_down")
    up = down and inputs.read("surface_sw_up")
    other = down and (up or inputs.read("surface_sw_net"))
    if not down or not other:
        return usual
    if down.basis != other.basis:  # a rate and a total, whose units do not cancel
        down = _totals(inputs, "surface_sw_down", down)
        other = _totals(inputs, "surface_sw_up" if up else "surface_sw_net", other)
    if down.basis != other.basis:
        why = f"only one of {other.label} and {down.label} is accumulated, so they give no albedo"
        return assumed(usual.data, f"{usual.assumption}; {why}")
    daylight = _DAYLIGHT * (HOUR if down.basis else 1)
    data = apply(
        partial(_from_up if up else _from_net, daylight), other.data, down.data, usual.data
    )
    return Field(
        data, f"derived from {other.label} and {down.label}; without sun, {usual.assumption}"
    )


def _or_else(values: Array, usual: Array) -> Array:
    return np.where(np.isnan(values), usual, values)


def _totals(inputs: Inputs, name: str, field: Field) -> Field:
    """The same flux in J m-2, if the file has that too."""
    if field.basis or name in inputs.keywords:
        return field
    for known in (known for family in inputs.finder.families for known in family.of(name)):
        if (array := inputs.finder.partner(known.variable, inputs.template)) is not None:
            other = inputs.field_of(Found(array, known, repr(array.name)), ROLES[name])
            if other.basis:
                return other
    return field


def _from_up(daylight: float, up: Array, down: Array, usual: Array) -> Array:
    return np.where(down > daylight, np.clip(up / down, 0, 1), usual + 0 * down)


def _from_net(daylight: float, net: Array, down: Array, usual: Array) -> Array:
    return _from_up(daylight, down - net, down, usual)


def _albedo_by_surface_type(inputs: Inputs) -> Field:
    land, sea_ice = _fraction(inputs, "land_fraction"), _fraction(inputs, "sea_ice_fraction")
    words = [f"{LAND_ALBEDO} for land and {SEA_ALBEDO} for sea" if land else f"{ALBEDO}"]
    if sea_ice:
        words.append(f"{SEA_ICE_ALBEDO} for sea ice")
    return assumed(apply(_by_type, _or_missing(land), _or_missing(sea_ice)), ", but ".join(words))


def _by_type(land: Array, sea_ice: Array) -> Array:
    frozen, known = np.nan_to_num(sea_ice), np.isfinite(land)
    water = np.where(known, SEA_ALBEDO, ALBEDO) * (1 - frozen) + SEA_ICE_ALBEDO * frozen
    return np.where(known, land * LAND_ALBEDO + (1 - land) * water, water)


def _or_missing(field: Field | None) -> xr.Variable:
    return field.data if field else xr.Variable((), np.nan)
