"""The lower boundary."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from xcloudoptics.atmosphere.levels import lowest_above_ground
from xcloudoptics.cf.calendars import HOUR
from xcloudoptics.cf.hybrid import surface_pressure_name
from xcloudoptics.chunks import apply
from xcloudoptics.constants import MICROMETRE, Array
from xcloudoptics.errors import InputError
from xcloudoptics.inputs.context import Inputs
from xcloudoptics.inputs.field import Field, assumed
from xcloudoptics.inputs.finder import Found
from xcloudoptics.inputs.placement import BAND
from xcloudoptics.inputs.roles import ROLES
from xcloudoptics.inputs.rules import checks
from xcloudoptics.spectrum import EMITTER_TEMPERATURE, band_shares

EMISSIVITY = 0.98
ALBEDO, SEA_ALBEDO, LAND_ALBEDO, SEA_ICE_ALBEDO = 0.1, 0.06, 0.2, 0.6
_DAYLIGHT = 1.0  # W m-2; under this the ratio of two packed fluxes is noise
_OPEN_WATER = 0.15  # the usual sea-ice edge

VISIBLE_END = 0.7 * MICROMETRE
# Each is a grey albedo, and then its visible and near-infrared parts.
DIFFUSE = ("surface_albedo", "surface_albedo_visible", "surface_albedo_near_infrared")
_DIRECT = tuple(name.replace("albedo", "direct_albedo") for name in DIFFUSE)
ALBEDO_PARTS = (*DIFFUSE[1:], *_DIRECT)
_SUN_KEYWORDS = {"time", "time_mean", "cos_solar_zenith", "solar_zenith"}


class Banded(NamedTuple):
    """A property of the surface in bands, from the shortest wavelength to the longest."""

    values: tuple[xr.Variable, ...]
    edges: tuple[float, ...]  # between the bands, in m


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


def in_bands(inputs: Inputs, quantity: str) -> Banded:
    """The "albedo", "direct_albedo" or "emissivity"."""
    if quantity != "emissivity":
        parts = (f"surface_{quantity}_{part}" for part in ("visible", "near_infrared"))
        visible, infrared = map(inputs.optional, parts)
        if visible and infrared:
            return Banded((visible.data, infrared.data), (VISIBLE_END,))
    return _banded(inputs.get(f"surface_{quantity}"))


def has_direct_albedo(inputs: Inputs) -> bool:
    return any(map(inputs.optional, _DIRECT))


def _banded(field: Field) -> Banded:
    if field.bands is None or field.found is None:
        return Banded((field.data,), ())
    edges = tuple(edge * MICROMETRE for edge in field.found.convention.band_edges)
    # The IFS's first emissivity holds on both sides of the window.
    order = np.arange(len(edges) + 1) % field.bands.sizes[BAND]
    return Banded(tuple(field.bands.isel({BAND: band}) for band in order), edges)


def open_sea_fraction(inputs: Inputs) -> Field:
    """The share of the surface whose albedo for the direct beam follows the sun."""
    is_overruled = inputs.keywords.keys() & DIFFUSE and "open_sea_fraction" not in inputs.keywords
    field = None if is_overruled else _fraction(inputs, "open_sea_fraction")
    if field is None:
        raise inputs.missing("open_sea_fraction")
    if not has_direct_albedo(inputs):
        return field
    if field.origin == "given":
        raise InputError(
            "open_sea_fraction and surface_direct_albedo both set the albedo for the direct beam. "
            "Pass only one, or pass surface_albedo too, so that the file's albedos are not used."
        )
    raise inputs.missing("open_sea_fraction")


def albedo_part(name: str, inputs: Inputs) -> Field:
    """One of ALBEDO_PARTS. It is missing unless it is to be used."""
    field = None
    if name in _chosen(inputs, _DIRECT if name in _DIRECT else DIFFUSE):
        field = _fraction(inputs, name)
    if field is None or field.found is None:
        raise inputs.missing(name)
    convention = field.found.convention
    if not (convention.missing_at_night or convention.one_at_night):
        return field
    usual = _albedo_by_surface_type(inputs)
    data = apply(_by_day if convention.one_at_night else _or_else, field.data, usual.data)
    return replace(field, data=data, source=f"{field.source}; without sun, {usual.assumption}")


def _chosen(inputs: Inputs, names: tuple[str, ...]) -> tuple[str, ...]:
    """The grey albedo or its two parts: keywords come first, then roles' own names, then parts."""
    grey, parts = names[:1], names[1:]
    passed = [name for name in names if name in inputs.keywords]
    if names[0] in passed and len(passed) > 1:
        raise InputError(f"Pass {passed[0]} or {passed[1]}, not both.")
    if names[0] in passed:
        return grey
    if names == _DIRECT and not passed and inputs.keywords.keys() & DIFFUSE:
        return ()
    found = {
        name: one for name in names if (one := inputs.find(name)) and _serves(inputs, name, one)
    }
    named = [name for name in found if found[name].explicit]
    lacking = [name for name in parts if name not in found]
    if lacking and (alone := [name for name in named if name in parts]):
        raise InputError(f"{alone[0]} needs {lacking[0]} too. Pass both, or {names[0]} alone.")
    if not lacking and tuple(named) != grey:
        return parts
    return grey if names[0] in found else ()


def _serves(inputs: Inputs, name: str, found: Found) -> bool:
    """A model's albedo for the direct beam holds only for the sun that the model had."""
    if name not in _DIRECT and not found.convention.one_at_night:
        return True
    is_snapshot = inputs.time is None or inputs.time.expected[0]
    if found.explicit or (is_snapshot and not inputs.keywords.keys() & _SUN_KEYWORDS):
        return True
    if name not in _DIRECT:
        inputs.fields_read[name] = None
        inputs.misfits[name] = f"{found.label} is 1 at night, and serves only for its own instant"
    return False


def _by_day(albedo: Array, usual: Array) -> Array:
    return np.where(albedo == 1, usual, albedo)


def _broadband(visible: Array, infrared: Array) -> Array:
    shares = band_shares(np.array([VISIBLE_END]), EMITTER_TEMPERATURE["sw"])
    return np.asarray(shares[0] * visible + shares[1] * infrared)


def surface_albedo(inputs: Inputs) -> Field:
    """Over all wavelengths. Fluxes take its parts or its bands, where it has them."""
    visible, infrared = map(inputs.optional, DIFFUSE[1:])
    if visible and infrared:
        data = apply(_broadband, visible.data, infrared.data)
        return Field(data, f"derived as the mean of {visible.label} and {infrared.label}")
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
