"""Pressure from hybrid and sigma coordinates: p = a + b ps."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from xcloudoptics.atmosphere.levels import edges_from_bounds, flipped, midpoints, runs_upward
from xcloudoptics.chunks import INTERFACE, LAYER, PAIR, apply, elementwise
from xcloudoptics.constants import Array
from xcloudoptics.errors import InputError
from xcloudoptics.inputs.context import Inputs
from xcloudoptics.inputs.field import Field
from xcloudoptics.inputs.metadata import attribute, bounds_name, counts_levels, formula_terms
from xcloudoptics.inputs.units import linear_map
from xcloudoptics.tables import numbers, read_rows

REFERENCE_PRESSURE = 1e5  # Pa, where a file leaves p0 out
IFS_LEVELS = Path(__file__).parents[1] / "data" / "ifs_levels.csv"
_USUAL_TERMS = (
    ("ap", "b"),
    ("a", "b"),
    ("hyam", "hybm"),
    ("hyai", "hybi"),
    ("ak", "bk"),
    ("pk", "bk"),
)


@dataclass(frozen=True)
class Terms:
    """Coefficients on the layers, on their interfaces or on their pairs of bounds."""

    a: xr.Variable  # Pa
    b: xr.Variable
    names: str

    def pressure(self, inputs: Inputs) -> xr.Variable:
        core = {str(dim): size for dim, size in self.b.sizes.items()}
        return apply(_hybrid, self.a, self.b, inputs.data("surface_pressure"), gives=core)


def level_pressure(inputs: Inputs) -> Field | None:
    if terms := _find(inputs, on_layers=True):
        return Field(terms.pressure(inputs), f"derived from {terms.names} and surface pressure")
    edges = edge_pressure(inputs)
    return edges and Field(inputs.derive(midpoints, edges.data), f"{edges.source}, midway")


def edge_pressure(inputs: Inputs) -> Field | None:
    terms = _find(inputs, on_layers=False) or _ifs_terms(inputs)
    if terms is None:
        return None
    data = terms.pressure(inputs)
    if PAIR in data.dims:
        data = inputs.derive(partial(_tiling_edges, terms.names), data, on=INTERFACE)
    if (nominal := _nominal_levels(inputs)) is not None:
        data = inputs.derive(_ordered_like, data, nominal, on=INTERFACE)
    return Field(data, f"derived from {terms.names} and surface pressure")


def surface_pressure_name(inputs: Inputs) -> str | None:
    names = (formula_terms(variable).get("ps") for variable in inputs.dataset.variables.values())
    return next((name for name in names if name in inputs.dataset.variables), None)


def _hybrid(a: Array, b: Array, surface: Array) -> Array:
    return a + b * surface.reshape(surface.shape + (1,) * (b.ndim - surface.ndim))


def _tiling_edges(names: str, bounds: Array) -> Array:
    edges = edges_from_bounds(bounds)
    if (
        np.abs(np.abs(np.diff(edges)) - np.ptp(bounds, axis=-1)) > 1e-4 * edges[..., 1:] + 0.1
    ).any():
        raise InputError(
            f"The layers given by {names} leave gaps or overlap. Keep adjacent levels when "
            "selecting, or drop these bounds to derive the edges from the levels."
        )
    return edges


def _nominal_levels(inputs: Inputs) -> xr.Variable | None:
    """The vertical coordinate, if it is a pressure: CESM2 gives no other clue to its direction."""
    coordinate = inputs.dataset.variables.get(inputs.grid.vertical)
    if coordinate is None or attribute(coordinate, "units") not in ("hPa", "mb", "Pa"):
        return None
    return xr.Variable(LAYER, np.abs(coordinate.values))


def _ordered_like(edges: Array, nominal: Array) -> Array:
    return flipped(edges, (runs_upward(edges) != runs_upward(nominal)) & (nominal.shape[-1] > 1))


def _candidates(inputs: Inputs) -> Iterator[tuple[str | None, str, dict[str, str]]]:
    """Names of a and b: by formula terms, then by custom; each followed by its bounds."""
    variables = inputs.dataset.variables
    declared = [terms for terms in map(formula_terms, variables.values()) if "ps" in terms]
    customary = [{"a": a, "b": b} for a, b in _USUAL_TERMS]
    for terms in (*declared, *customary):
        a, b = terms.get("ap", terms.get("a")), terms.get("b", terms.get("sigma"))
        if b is not None and (a is not None or "sigma" in terms):
            yield a, b, terms
            if bounds := bounds_name(inputs.dataset, b):
                yield a and (bounds_name(inputs.dataset, a) or "?"), bounds, terms


def _find(inputs: Inputs, *, on_layers: bool) -> Terms | None:
    variables = inputs.dataset.variables
    for a_name, b_name, terms in _candidates(inputs):
        if b_name not in variables or (a_name is not None and a_name not in variables):
            continue
        if (a_name and attribute(variables[a_name], "units") in ("m", "km")) or _is_height(inputs):
            continue
        b = _on_core(inputs, b_name)
        if b is None or (b.dims == (LAYER,)) != on_layers:
            continue
        if a_name is None:
            top = _scalar_pressure(inputs, terms.get("ptop"), 0.0)
            return Terms((1 - b) * top, b, repr(b_name))
        a = _on_core(inputs, a_name)
        if a is not None and a.dims == b.dims:
            return Terms(_in_pascals(inputs, a, a_name, terms), b, f"{a_name!r}, {b_name!r}")
    return None


def _is_height(inputs: Inputs) -> bool:
    coordinate = inputs.dataset.variables.get(inputs.grid.vertical)
    return coordinate is not None and "hybrid_height" in attribute(coordinate, "standard_name")


def _on_core(inputs: Inputs, name: Hashable) -> xr.Variable | None:
    """A coefficient with core dimensions, or None if it belongs to other levels."""
    variable, grid = inputs.dataset.variables[name].to_base_variable(), inputs.grid
    # Joining files along time gives every coefficient that dimension.
    variable = variable.isel(
        {d: 0 for d in variable.dims if d in grid.sizes and d != grid.vertical}
    )
    others = [dim for dim in variable.dims if dim != grid.vertical]
    sizes = [variable.sizes[dim] for dim in others]
    if grid.vertical in variable.dims and sizes in ([], [2]):
        variable, dims = variable.transpose(grid.vertical, ...), (LAYER, PAIR)[: variable.ndim]
    elif variable.ndim == 1 and sizes[0] - grid.core_sizes[LAYER] in (0, 1):
        if sizes[0] == grid.core_sizes[LAYER] and others[0] in inputs.dataset.coords:
            return None
        dims = (LAYER if sizes[0] == grid.core_sizes[LAYER] else INTERFACE,)
    else:
        return None
    return grid.chunked(xr.Variable(dims, variable.data).astype(np.float64))


def _in_pascals(inputs: Inputs, a: xr.Variable, name: str, terms: dict[str, str]) -> xr.Variable:
    variables = inputs.dataset.variables
    parent = variables.get(name.removesuffix("_bnds").removesuffix("_bounds"), variables[name])
    units = attribute(variables[name], "units") or attribute(parent, "units")
    if units and (linear := linear_map(units, "Pa")):
        return a * linear[0]
    p0 = next((n for n in (terms.get("p0"), "p0", "P0") if n in variables), None)
    return elementwise(_scaled, a, _scalar_pressure(inputs, p0, REFERENCE_PRESSURE))


def _scaled(a: Array, reference: Array) -> Array:
    """Without units, a is in Pa if it is large, and else a share of the reference pressure."""
    return a if np.abs(a).max() > 2 else a * reference


def _scalar_pressure(inputs: Inputs, name: str | None, default: float) -> xr.Variable:
    if name not in inputs.dataset.variables:
        return xr.Variable((), default)
    variable = inputs.dataset.variables[name].to_base_variable()
    linear = linear_map(attribute(variable, "units") or "Pa", "Pa")
    if linear is None:
        raise InputError(f"{name!r} has units {attribute(variable, 'units')!r}, not a pressure's.")
    return variable.isel(dict.fromkeys(variable.dims, 0)).astype(np.float64) * linear[0]


def _ifs_terms(inputs: Inputs) -> Terms | None:
    """ERA5 and ERA-Interim number their model levels, and leave the coefficients out."""
    coordinate = inputs.dataset.variables.get(inputs.grid.vertical)
    if coordinate is None or coordinate.dtype.kind not in "iuf":
        return None
    from_ecmwf = inputs.finder.ice in ("ciwc", "specific_cloud_ice_water_content")
    described = f"{inputs.grid.vertical} {coordinate.attrs}"
    if not (from_ecmwf and ("hybrid" in described or "model_level" in described)):
        return None
    level = coordinate.values
    if level.min() < 1 or not counts_levels(level):
        raise InputError(
            f"The model levels in {inputs.grid.vertical!r} are not adjacent. Request a full "
            "range of levels, or pass pressure=..."
        )
    count = int(inputs.template.attrs.get("GRIB_NV", 0)) // 2 - 1
    if count < 0 and (level.max() > 91 or level.size == level.max() == 60):
        count = 137 if level.max() > 91 else 60
    rows = [row for row in read_rows(IFS_LEVELS) if int(row["levels"]) == count]
    if len(rows) <= level.max():
        raise InputError(
            f"Levels {level.min():g} to {level.max():g} of {inputs.grid.vertical!r} do not say "
            "which IFS grid they belong to. Set the ice's attribute GRIB_NV to 276 for ERA5 "
            "(137 levels) or 122 for ERA-Interim (60), or pass pressure=..."
        )
    edges = np.arange(int(level.min()) - 1, int(level.max()) + 1)[
        :: 1 if level[0] <= level[-1] else -1
    ]
    a, b = (xr.Variable(INTERFACE, numbers(rows, column)[edges]) for column in "ab")
    return Terms(a, b, f"the IFS L{count} coefficients")
