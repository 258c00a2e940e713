"""Condensate, cloud fraction and how clouds are arranged."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from xcloudoptics.atmosphere.levels import layer_mass, level_spacing
from xcloudoptics.chunks import BETWEEN, elementwise
from xcloudoptics.constants import DRY_AIR_GAS_CONSTANT, SMALLEST_CLOUD_FRACTION, Array
from xcloudoptics.inputs import values
from xcloudoptics.inputs.context import Inputs
from xcloudoptics.inputs.field import Field, assumed
from xcloudoptics.inputs.roles import ROLES
from xcloudoptics.schemes.relations import CLOUD_FRACTION_RELATIONS

DECORRELATION_LENGTH = 2000.0  # m
FRACTIONAL_STD = 0.75


def condensate(name: str, inputs: Inputs) -> Field:
    """Ice or liquid as a grid-box mean mass fraction, with its convective part and any snow."""
    main = inputs.read(name)
    if main is None:
        return assumed(0, f"none{inputs.why_not(name)}")
    parts = [main, *filter(None, [convective_part(inputs, name)])]
    if name == "ice" and inputs.keywords.get("snow", False) is not False:
        snow = inputs.read("snow")
        if snow is None:
            raise inputs.missing("snow")
        parts.append(snow)
    total = as_mass_fraction(inputs, main, name)
    for part in parts[1:]:
        part = as_mass_fraction(inputs, part, name)
        data = inputs.derive(np.add, inputs.spread(total.data), inputs.spread(part.data))
        total = replace(total, data=data, source=f"{total.source}, plus {part.label}")
    return total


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
        ratio = inputs.spread(vapour.data) if vapour and vapour.basis == "dry" else 0 * amount
        data, how = inputs.derive(_per_moist_air, amount, ratio), "1 + the vapour mixing ratio"
    check = partial(values.checked, ROLES[name], f"{field.label} over {how}", "Check its units.")
    source = f"{field.source}, divided by {how}"
    return replace(field, data=inputs.derive(check, data), source=source, basis=None)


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
    return inputs.read("cloud_fraction") or assumed(
        1,
        f"any layer with condensate is overcast{inputs.why_not('cloud_fraction')}, which "
        'overstates forcing on a coarse grid; cloud_fraction="xu_randall1996" diagnoses one',
    )


def is_overcast(inputs: Inputs) -> bool:
    return inputs.get("cloud_fraction").source.startswith("assumed")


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
        return field
    given = inputs.read("decorrelation_length")
    length = given.data if given else xr.Variable((), DECORRELATION_LENGTH)
    data = inputs.derive(_decorrelated, "temperature", "pressure", length, on=BETWEEN)
    if given:
        return Field(data, f"derived as exp(-dz / L), with L {given.source}")
    return assumed(data, "exp(-dz / 2 km)")


def _decorrelated(temperature: Array, pressure: Array, length: Array) -> Array:
    return np.exp(-level_spacing(temperature, pressure) / length[..., None])
