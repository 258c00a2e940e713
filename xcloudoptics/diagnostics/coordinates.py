"""Carries the input's coordinates, bounds and grid mapping over to a result."""

from collections.abc import Hashable, Mapping

import xarray as xr

from xcloudoptics.files.conventions import (
    PARAMETRIC,
    bounds_are_sound,
    geographic_name,
    mended,
    storage,
)
from xcloudoptics.inputs.context import Inputs
from xcloudoptics.inputs.families import AREA_NAMES
from xcloudoptics.inputs.metadata import attribute, bounds_name, formula_terms
from xcloudoptics.inputs.units import linear_map

Coordinates = dict[Hashable, xr.Variable]


def carried(inputs: Inputs, sizes: Mapping[Hashable, int]) -> tuple[Coordinates, str | None]:
    """The coordinates that lie on the result's dimensions, and the name of its grid mapping."""
    dataset = inputs.dataset
    passed = [value for value in inputs.keywords.values() if isinstance(value, xr.DataArray)]
    sources = {name: array[name].variable for array in passed for name in array.indexes}
    sources |= {
        name: variable
        for name, variable in dataset.variables.items()
        if name in (*dataset.coords, *AREA_NAMES) or geographic_name(name, variable)
    }
    mapping = attribute(inputs.template, "grid_mapping")
    coordinates = {
        name: mended(name, variable)
        for name, variable in sources.items()
        if _lies_on(variable, sizes) and name != mapping and not _describes_other_levels(variable)
    }
    for name in list(coordinates):
        if name in dataset.variables:
            _add_bounds(dataset, name, coordinates)
            _add_formula(dataset, name, coordinates, sizes)
    if mapping not in dataset.variables or "grid_mapping_name" not in dataset[mapping].attrs:
        return coordinates, None
    attrs = mended(mapping, dataset.variables[mapping]).attrs
    coordinates[mapping] = xr.Variable((), 0, attrs, {"dtype": "int32"})
    return coordinates, mapping


def _lies_on(variable: xr.Variable, sizes: Mapping[Hashable, int]) -> bool:
    return all(sizes.get(dim) == size for dim, size in variable.sizes.items())


def _describes_other_levels(variable: xr.Variable) -> bool:
    """Such as the height of a 1.5 m temperature, which xarray attaches to every variable."""
    marked = "positive" in variable.attrs or attribute(variable, "long_name") == "sigma"
    return variable.ndim == 0 and marked


def _add_bounds(dataset: xr.Dataset, name: Hashable, coordinates: Coordinates) -> None:
    label, points = bounds_name(dataset, name), dataset.variables[name]
    if label is None or attribute(points, "units").startswith("rad"):
        return
    bounds = dataset.variables[label]
    if bounds_are_sound(points, bounds):
        kind = "climatology" if attribute(points, "climatology") else "bounds"
        coordinates[name].attrs[kind] = label
        dated = bounds.dtype.kind in "MO"
        encoding = dict(coordinates[name].encoding) if dated else storage(bounds)
        coordinates[label] = xr.Variable(bounds.dims, bounds._data, {}, encoding)


def _add_formula(
    dataset: xr.Dataset, name: Hashable, coordinates: Coordinates, sizes: Mapping[Hashable, int]
) -> None:
    """A parametric coordinate keeps its standard name only if all its terms can come too."""
    source, target = dataset.variables[name], coordinates[name]
    terms, kind = formula_terms(source), attribute(source, "standard_name")
    present = [dataset.variables.get(term) for term in terms.values()]
    # CAM gives its hybrid coordinate in hPa, which CF does not allow.
    if kind not in PARAMETRIC or not terms or linear_map(attribute(source, "units") or "1", "Pa"):
        return
    if not all(term is not None and _lies_on(term, sizes) for term in present):
        return
    for term in terms.values():
        coordinates.setdefault(term, mended(term, dataset.variables[term]))
        if term == terms.get("ps"):
            coordinates[term].attrs["standard_name"] = "surface_air_pressure"
        if "bounds" not in coordinates[term].attrs:
            _add_bounds(dataset, term, coordinates)
    target.attrs |= {"standard_name": kind, "formula_terms": _written(terms)}
    if "bounds" in target.attrs:
        layered = [term for term in terms.values() if dataset.variables[term].dims == source.dims]
        bounds = {term: coordinates[term].attrs.get("bounds") for term in layered}
        if None in bounds.values():
            del coordinates[target.attrs.pop("bounds")]
        else:
            edges = {key: bounds.get(term) or term for key, term in terms.items()}
            coordinates[target.attrs["bounds"]].attrs["formula_terms"] = _written(edges)


def _written(terms: Mapping[str, str]) -> str:
    return " ".join(f"{key}: {name}" for key, name in terms.items())
