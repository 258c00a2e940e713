"""Temperature and gases."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from xcloudoptics.atmosphere import climatology, levels
from xcloudoptics.atmosphere.calendars import decimal_year
from xcloudoptics.atmosphere.interpolation import from_pressure_levels
from xcloudoptics.chunks import INTERFACE, apply
from xcloudoptics.constants import EXNER_EXPONENT, EXNER_REFERENCE, Array
from xcloudoptics.errors import InputError
from xcloudoptics.inputs import values
from xcloudoptics.inputs.context import Inputs
from xcloudoptics.inputs.field import Field, assumed
from xcloudoptics.inputs.placement import OTHER_LEVELS
from xcloudoptics.inputs.roles import ROLES
from xcloudoptics.inputs.rules.cloud import as_mass_fraction
from xcloudoptics.inputs.rules.pressure import in_level_order
from xcloudoptics.inputs.rules.profiles import own_levels, temperature_source

ATMOSPHERE = "_atmosphere"
YEAR_WITHOUT_TIME = 2020


def temperature(inputs: Inputs) -> Field:
    source = temperature_source(inputs)
    if source is None:
        edges = inputs.read("temperature_interfaces")
        if edges is None:
            raise inputs.missing("temperature", ", or potential_temperature")
        data = inputs.derive(
            levels.layer_temperature, "temperature_interfaces", "pressure_interfaces"
        )
        return Field(data, f"derived from {edges.label}, weighted by pressure")
    role, field = source
    if role == "temperature":
        return _on_ice_levels(inputs, field, role)
    subject = f"Temperature from {field.label} and pressure"
    check = partial(values.checked, ROLES["temperature"], subject, "Check the units of both.")
    data = inputs.derive(check, inputs.derive(_from_theta, inputs.spread(field.data), "pressure"))
    return Field(data, f"derived from pressure and potential temperature, {field.source}")


def _from_theta(theta: Array, pressure: Array) -> Array:
    return theta * (pressure.astype(np.float64) / EXNER_REFERENCE) ** EXNER_EXPONENT


def temperature_interfaces(inputs: Inputs) -> Field:
    if field := inputs.read("temperature_interfaces"):
        return in_level_order(inputs, field)
    roles = ("temperature", "pressure", "pressure_interfaces")
    data = inputs.derive(levels.interface_temperature, *roles, on=INTERFACE)
    return Field(data, "derived from temperature, linear in log pressure")


def absorber(name: str, inputs: Inputs) -> Field:
    """Humidity or ozone."""
    if field := inputs.read(name):
        if OTHER_LEVELS in field.data.dims and field.basis:
            raise InputError(f"{field.label} is on other levels. Convert it to a mass fraction.")
        return _on_ice_levels(inputs, as_mass_fraction(inputs, field, name), name)
    profile = partial(climatology.standard_profile, name)
    data = inputs.derive(profile, "standard_atmosphere", "pressure")
    return assumed(data, f"{inputs.get('standard_atmosphere').source}{inputs.why_not(name)}")


def _on_ice_levels(inputs: Inputs, field: Field, name: str) -> Field:
    if OTHER_LEVELS not in field.data.dims:
        return field
    interpolate = partial(from_pressure_levels, amount=name != "temperature")
    data = inputs.derive(interpolate, field.data, own_levels(inputs, field, name), "pressure")
    return replace(field, data=data, source=f"{field.source}, interpolated in log pressure")


def standard_atmosphere(inputs: Inputs) -> Field:
    """The share of each AFGL atmosphere in each column."""
    count = len(climatology.ATMOSPHERES)
    latitude = inputs.optional("latitude")
    if latitude is None:
        return Field(xr.Variable(ATMOSPHERE, np.eye(count)[-1]), "the AFGL US standard atmosphere")
    year = _year(inputs)
    arguments = [latitude.data] if year is None else [latitude.data, year]
    data = apply(climatology.atmosphere_weights, *arguments, gives={ATMOSPHERE: count})
    return Field(data, "the AFGL atmospheres by latitude" + (" and season" * (year is not None)))


def well_mixed_gas(gas: str, inputs: Inputs) -> Field:
    if field := inputs.read(gas):
        return field
    year = _year(inputs)
    if year is None:
        amount = climatology.greenhouse_gas(gas, np.array(YEAR_WITHOUT_TIME + 0.5))
        return assumed(
            float(amount), f"the global mean of {YEAR_WITHOUT_TIME}, as there is no time"
        )
    return assumed(
        apply(partial(climatology.greenhouse_gas, gas), year),
        "the global mean of each year (historical from 1750, SSP2-4.5 from 2015 to 2100)",
    )


def _year(inputs: Inputs) -> xr.Variable | None:
    period = inputs.optional("period")
    return apply(_middle_year, period.data) if period else None


def _middle_year(period: Array) -> Array:
    return decimal_year(period[..., 0].mean(axis=-1))
