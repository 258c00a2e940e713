"""Pressure on height and hybrid-height levels, by hydrostatic integration."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from xcloudoptics.atmosphere import hydrostatic
from xcloudoptics.atmosphere.levels import edges_from_bounds
from xcloudoptics.chunks import INTERFACE, LAYER, PAIR, apply
from xcloudoptics.constants import Array
from xcloudoptics.inputs.context import Inputs
from xcloudoptics.inputs.field import Field, assumed
from xcloudoptics.inputs.metadata import attribute, bounds_name, formula_terms
from xcloudoptics.inputs.placement import OTHER_LEVELS
from xcloudoptics.inputs.roles import ROLES
from xcloudoptics.inputs.rules.profiles import own_levels, temperature_source
from xcloudoptics.inputs.units import linear_map

_USUAL_TERMS = (("lev", "b"), ("level_height", "sigma"), ("theta_level_height", "sigma_theta"))


def level_pressure(inputs: Inputs) -> Field | None:
    terms = _terms(inputs)
    given = None if terms and "height" not in inputs.keywords else _plain_height(inputs)
    if terms is None and given is None:
        return None
    source = temperature_source(inputs)
    if source is None:
        raise inputs.missing("temperature", ": pressure on height levels is integrated from it")
    surface = inputs.optional("surface_pressure")
    ground = _ground(inputs, terms, surface)
    if given:
        above_ground = given.found and attribute(given.found.array, "standard_name") == "height"
        height = given.data + ground.data if above_ground else given.data
        label = given.label
        if ground.assumption and not above_ground:  # an estimate must not bury the lowest level
            ground = replace(ground, data=apply(_at_most_lowest, ground.data, height))
    else:
        assert terms is not None
        a, b = (_on_layers(inputs, terms[key]) for key in "ab")
        height, label = a + b * ground.data, f"{terms['a']!r}, {terms['b']!r}"

    role, temperature = source
    kind = "levels" if OTHER_LEVELS in temperature.data.dims else role
    known_at = own_levels(inputs, temperature, role) if kind == "levels" else xr.Variable((), 0)
    humidity = inputs.read("humidity")
    moist = humidity is not None and LAYER in humidity.data.dims
    data = inputs.derive(
        partial(hydrostatic.pressure_at_heights, kind, surface is not None),
        height.transpose(..., LAYER),
        ground.data,
        surface.data if surface else xr.Variable((), np.nan),
        temperature.data if kind == "levels" else inputs.spread(temperature.data),
        known_at,
        humidity.data if humidity and moist else inputs.spread(xr.Variable((), 0.0)),
    )
    doubt = (
        "" if surface else "the standard atmosphere's at the lowest level; pass surface_pressure"
    )
    return Field(data, f"derived hydrostatically from {label}", doubt or ground.assumption)


def edge_pressure(inputs: Inputs) -> Field | None:
    """From the bounds of the heights. The coefficient a alone places an edge between levels."""
    terms = _terms(inputs)
    name = terms["a"] if terms else inputs.grid.vertical
    variable, bounds = inputs.dataset.variables.get(name), bounds_name(inputs.dataset, name)
    if variable is None or bounds is None or inputs.grid.core_sizes[LAYER] < 2:
        return None
    if not terms and not linear_map(attribute(variable, "units") or "1", "m"):
        return None
    heights = _on_layers(inputs, name, scaled=False), _on_layers(inputs, bounds, scaled=False)
    data = inputs.derive(_at_bounds, "pressure", *heights, on=INTERFACE)
    return Field(data, f"derived from pressure, linear in log pressure to the heights {bounds!r}")


def _at_most_lowest(ground: Array, height: Array) -> Array:
    return np.minimum(ground, height.min(axis=-1))


def _at_bounds(pressure: Array, height: Array, bounds: Array) -> Array:
    edges = edges_from_bounds(bounds.reshape(-1, 2))
    return hydrostatic.pressure_between(pressure, height.reshape(-1), edges)


def _terms(inputs: Inputs) -> dict[str, str] | None:
    variables, vertical = inputs.dataset.variables, inputs.grid.vertical
    declared = [terms for terms in map(formula_terms, variables.values()) if "orog" in terms]
    suffixes = ("", "_0", "_1", "_2")
    customary = [{"a": a + end, "b": b + end} for a, b in _USUAL_TERMS for end in suffixes]
    for terms in (*declared, *customary):
        a, b = (variables.get(terms.get(key)) for key in "ab")
        if a is None or b is None or not a.dims == b.dims[-1:] == (vertical,):
            continue
        if linear_map(attribute(a, "units") or ("m" if "orog" in terms else "1"), "m"):
            return terms
    return None


def _plain_height(inputs: Inputs) -> Field | None:
    """A field of heights, or a vertical coordinate in units of length."""
    coordinate = inputs.dataset.variables.get(inputs.grid.vertical)
    in_metres = coordinate is not None and linear_map(attribute(coordinate, "units") or "1", "m")
    if "height" in inputs.keywords or not in_metres:
        found = inputs.find("height")
        return inputs.read("height") if found and attribute(found.array, "units") else None
    assert coordinate is not None
    if "hybrid" in attribute(coordinate, "standard_name"):
        return None
    role = ROLES["height"]
    return inputs.field_of(inputs.finder.named(role, inputs.grid.vertical), role)


def _ground(inputs: Inputs, terms: dict[str, str] | None, surface: Field | None) -> Field:
    role, name = ROLES["orography"], (terms or {}).get("orog")
    if "orography" not in inputs.keywords and name in inputs.dataset.variables:
        return inputs.field_of(inputs.finder.named(role, name), role)
    if field := inputs.read("orography"):
        return replace(field, assumption="")
    if surface is None:
        return assumed(0, "")
    guess = apply(hydrostatic.standard_height, surface.data)
    return assumed(guess, "the ground's height is estimated from surface pressure; pass orography")


def _on_layers(inputs: Inputs, name: str, *, scaled: bool = True) -> xr.Variable:
    variable, grid = inputs.dataset.variables[name].to_base_variable(), inputs.grid
    variable = variable.isel(
        {d: 0 for d in variable.dims if d in grid.sizes and d != grid.vertical}
    )
    scale = linear_map(attribute(variable, "units") or "1", "m") if scaled else None
    data = variable.transpose(grid.vertical, ...).data.astype(np.float64) * (scale or [1.0])[0]
    return grid.chunked(xr.Variable((LAYER, PAIR)[: variable.ndim], data))
