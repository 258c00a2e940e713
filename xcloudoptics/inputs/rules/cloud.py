"""Condensate, cloud fraction and how clouds are arranged."""

import inspect
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from xcloudoptics.atmosphere.interpolation import from_pressure_levels
from xcloudoptics.atmosphere.levels import layer_mass, level_spacing
from xcloudoptics.cf.attributes import attribute, cell_methods
from xcloudoptics.chunks import BETWEEN, LAYER, elementwise
from xcloudoptics.constants import DRY_AIR_GAS_CONSTANT, SMALLEST_CLOUD_FRACTION, Array
from xcloudoptics.errors import InputError
from xcloudoptics.inputs.context import Inputs
from xcloudoptics.inputs.field import Field, assumed, both
from xcloudoptics.inputs.placement import OTHER_LEVELS
from xcloudoptics.inputs.rules import checks
from xcloudoptics.inputs.rules.height import own_levels
from xcloudoptics.inputs.rules.pressure import in_level_order
from xcloudoptics.schemes.relations import CLOUD_FRACTION_RELATIONS

DECORRELATION_LENGTH = 2000.0  # m
FRACTIONAL_STD = 0.75
_TRACE_OF_CLOUD = 0.01  # models leave in-cloud values out under some such fraction


def condensate(name: str, inputs: Inputs) -> Field:
    """Ice or liquid as a grid-box mean mass fraction, with its convective part and any snow."""
    main = inputs.read(name)
    if main is None:
        return assumed(0, "none")
    parts = [main, *filter(None, [convective_part(inputs, name)])]
    if name == "ice" and inputs.keywords.get("snow", False) is not False:
        snow = inputs.read("snow")
        if snow is None:
            raise inputs.missing("snow")
        parts.append(snow)
    total, *others = (_of_grid_box(inputs, as_mass_fraction(inputs, p, name)) for p in parts)
    for part in others:
        data = inputs.derive(np.add, inputs.spread(total.data), inputs.spread(part.data))
        total = replace(total, data=data, source=f"{total.source}, plus {part.label}")
    return _upright(inputs, total)


def _upright(inputs: Inputs, field: Field) -> Field:
    """Optics may need no temperature, but only that shows which way up the ice's levels are."""
    if LAYER not in field.data.dims or inputs.needs_temperature:
        return field
    for role in ("temperature", "potential_temperature"):
        if (witness := inputs.glimpse(role)) is not None and inputs.optional("pressure"):
            return replace(
                field,
                data=checks.upright(
                    inputs.places, inputs.get("pressure"), field.data, role, witness
                ),
            )
    return field


def _of_grid_box(inputs: Inputs, field: Field) -> Field:
    """A mean within the cloud becomes one over the whole cell."""
    assert field.found is not None
    array = field.found.array
    kinds = [one.where for one in cell_methods(array) if "cloud" in one.where and not one.over]
    if not kinds:
        if not re.search(r"\bin[- ]cloud\b", attribute(array, "long_name"), re.IGNORECASE):
            return field
        doubt = (
            f"{field.label} is taken as a grid-box mean, though its long_name says in-cloud. If it "
            'is, set its cell_methods to "area: mean where cloud"'
        )
        return replace(field, assumption=both(field.assumption, doubt))
    has_fraction = not inputs.relation("cloud_fraction") and not is_overcast(inputs)
    if not has_fraction or (kinds[0] != "cloud" and "cloud_fraction" not in inputs.keywords):
        raise InputError(
            f"{field.label} is an in-cloud value (its cell_methods say 'where {kinds[0]}'), so a "
            "grid-box mean needs the fraction of that cloud. Pass cloud_fraction=..."
        )
    data = inputs.derive(_over_cell, inputs.spread(field.data), "cloud_fraction")
    return replace(field, data=data, source=f"{field.source}, in cloud, times the cloud fraction")


def _over_cell(inside: Array, fraction: Array) -> Array:
    """A mean over no cloud is missing."""
    is_empty = (fraction == 0) | (np.isnan(inside) & (fraction < _TRACE_OF_CLOUD))
    return np.where(is_empty, 0, inside * fraction)


def convective_part(inputs: Inputs, name: str) -> Field | None:
    """Read where the condensate was found to be stratiform only, or where the user gives it."""
    main, role = inputs.read(name), f"convective_{name}"
    found = main and main.found
    partial_cloud = found and found.convention.stratiform and not found.explicit
    return inputs.read(role) if partial_cloud or role in inputs.keywords else None


def as_mass_fraction(inputs: Inputs, field: Field, name: str) -> Field:
    if field.basis is None:
        return field
    amount = inputs.spread(field.data)
    if field.basis == "content":
        data, how = inputs.derive(_per_mass, amount, "temperature", "pressure"), "air density"
    elif field.basis == "path":
        data, how = inputs.derive(_per_layer, amount, "pressure_interfaces"), "the layer's mass"
    else:
        vapour = field if name == "humidity" else inputs.read("humidity")
        ratio = 0 * amount
        if vapour and LAYER in vapour.data.dims and vapour.basis in (None, "dry"):
            ratio = vapour.data if vapour.basis else vapour.data / (1 - vapour.data)
        data, how = inputs.derive(_per_moist_air, amount, ratio), "1 + the vapour mixing ratio"
    data = checks.in_range(inputs, data, name, f"{field.label} over {how}", "Check its units.")
    return replace(field, data=data, source=f"{field.source}, divided by {how}", basis=None)


def _per_mass(content: Array, temperature: Array, pressure: Array) -> Array:
    return content * DRY_AIR_GAS_CONSTANT * temperature.astype(np.float64) / pressure


def _per_layer(path: Array, edges: Array) -> Array:
    mass = layer_mass(edges)
    return path / np.where(mass == 0, np.inf, mass)


def _per_moist_air(ratio: Array, vapour_ratio: Array) -> Array:
    return ratio / (1 + vapour_ratio.astype(np.float64))


def from_relation(inputs: Inputs, relation: Callable[..., Array]) -> xr.Variable:
    fields = relation_fields(inputs, relation)
    return inputs.derive(partial(_in_double_precision, relation), *fields)


def relation_fields(inputs: Inputs, relation: Callable[..., Array]) -> list[xr.Variable]:
    """The roles that a published relation's parameters name."""
    return [inputs.data(role) for role in inspect.signature(relation).parameters]


def _in_double_precision(relation: Callable[..., Array], *fields: Array) -> Array:
    return relation(*(field.astype(np.float64, copy=False) for field in fields))


def cloud_fraction(inputs: Inputs) -> Field:
    if name := inputs.relation("cloud_fraction"):
        return Field(from_relation(inputs, CLOUD_FRACTION_RELATIONS[name]), f"derived by {name}")
    field = inputs.read("cloud_fraction")
    if field is None:
        return assumed(
            1,
            "any layer with condensate is overcast, which overstates forcing on a coarse grid; "
            'cloud_fraction="xu_randall1996" diagnoses one',
        )
    if field.in_percent:
        amounts = [inputs.glimpse(name) for name in ("ice", "liquid") if LAYER in field.data.dims]
        field = checks.true_percentage(inputs, field, *(one for one in amounts if one is not None))
    if OTHER_LEVELS not in field.data.dims:
        return field
    held = own_levels(inputs, field, "cloud_fraction")
    data = inputs.derive(partial(from_pressure_levels, kind="cloud"), field.data, held, "pressure")
    doubt = (
        f"{field.label} is interpolated from {held.size} pressure levels, and may miss thin cloud"
    )
    source = f"{field.source}, interpolated in log pressure"
    return replace(field, data=data, source=source, assumption=both(field.assumption, doubt))


def is_overcast(inputs: Inputs) -> bool:
    return inputs.get("cloud_fraction").origin == "assumed"


def in_cloud_ice(inputs: Inputs) -> Field:
    if is_overcast(inputs):
        return Field(inputs.data("ice"), "")
    ice = inputs.data("ice")
    return Field(elementwise(_in_cloud, ice, inputs.data("cloud_fraction"), dtype=ice.dtype), "")


def _in_cloud(ice: Array, fraction: Array) -> Array:
    """Ice in a cell with no cloud is taken as spread through it."""
    return ice / np.where(fraction < SMALLEST_CLOUD_FRACTION, 1, fraction)


def fractional_std(inputs: Inputs) -> Field:
    if field := inputs.read("fractional_std"):
        return field
    return (
        assumed(0, "0, uniform cloud") if is_overcast(inputs) else assumed(FRACTIONAL_STD, "0.75")
    )


def overlap_parameter(inputs: Inputs) -> Field:
    if "decorrelation_length" not in inputs.keywords and (
        field := inputs.read("overlap_parameter")
    ):
        return in_level_order(inputs, field) if BETWEEN in field.data.dims else field
    given = inputs.read("decorrelation_length")
    length = given.data if given else xr.Variable((), DECORRELATION_LENGTH)
    data = inputs.derive(_decorrelated, "temperature", "pressure", length, on=BETWEEN)
    if given:
        return Field(data, f"derived as exp(-dz / L), with L {given.source}")
    return assumed(data, "exp(-dz / 2 km)")


def _decorrelated(temperature: Array, pressure: Array, length: Array) -> Array:
    return np.exp(-level_spacing(temperature, pressure) / length[..., None])
