"""Joins files along time and merges their variables, refusing any that do not belong together."""

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, permutations

import xarray as xr

from xcloudoptics.errors import InputError
from xcloudoptics.inputs.metadata import axis_of, formula_terms, same_labels, span
from xcloudoptics.inputs.units import same_units

_RUN_IDENTITY = ("source_id", "model_id", "variant_label", "grid_label")
_REFERENCES = ("bounds", "formula_terms", "formula_term")


@dataclass(frozen=True)
class Part:
    name: str
    dataset: xr.Dataset


def combine(parts: Sequence[Part]) -> xr.Dataset:
    if len(parts) == 1:
        return parts[0].dataset
    _check_one_run(parts)
    groups = defaultdict(list)
    for part in parts:
        layout = frozenset((name, array.dims) for name, array in part.dataset.data_vars.items())
        groups[layout].append(part)
    first, *rest = sorted(map(_joined, groups.values()), key=_rank)
    for part in rest:
        first = replace(first, dataset=_merged(first, part))
    return first.dataset


def _check_one_run(parts: Sequence[Part]) -> None:
    for key in _RUN_IDENTITY:
        # Fixed fields are often filed under one member only.
        stated = {
            str(part.dataset.attrs[key]): part.name
            for part in parts
            if key in part.dataset.attrs and _time_dims(part.dataset)
        }
        if len(stated) > 1:
            (one, here), (other, there), *_ = stated.items()
            raise InputError(
                f"{here} has {key} {one!r} and {there} has {other!r}. Open one run at a time."
            )


def _time_dims(dataset: xr.Dataset) -> list[Hashable]:
    return [dim for dim in dataset.dims if axis_of(dataset, dim) == "T"]


def _rank(part: Part) -> tuple[bool, int]:
    """Layers keep their dimension's name over single levels and over interfaces."""
    levels = [n for dim, n in part.dataset.sizes.items() if axis_of(part.dataset, dim) == "Z"]
    return max(levels, default=0) < 2, max(levels, default=0)


def _joined(parts: list[Part]) -> Part:
    """Files with the same variables, in order of time."""
    if len(parts) == 1:
        return parts[0]
    parts = [replace(part, dataset=_with_time_dim(part.dataset)) for part in parts]
    first, dims = parts[0], _time_dims(parts[0].dataset)
    if not dims:
        raise InputError(
            f"{first.name} and {parts[1].name} hold the same variables, with no time to join them "
            "along. Open them one at a time."
        )
    varying = [dim for dim in dims if not _same_along(first.dataset, parts[1].dataset, dim)]
    varying = varying or dims[:1]
    for part in parts[1:]:
        _check_shared(first, part, [dim for dim in first.dataset.dims if dim not in varying])
    pieces = []
    for dim in varying:
        ordered = _in_order(parts, dim)
        others = [other for other in varying if other != dim]
        pieces.append(
            xr.concat(
                [part.dataset.drop_dims(others) for part in ordered],
                dim,
                data_vars="minimal",
                coords="minimal",
                compat="override",
                join="override",
                combine_attrs="override",
            )
        )
    return Part(
        first.name, xr.merge(pieces, compat="override", join="exact", combine_attrs="override")
    )


def _with_time_dim(dataset: xr.Dataset) -> xr.Dataset:
    """One snapshot a file: its scalar time becomes a dimension of the fields."""
    if _time_dims(dataset) or "time" not in dataset.coords:
        return dataset
    terms = {term for v in dataset.variables.values() for term in formula_terms(v).values()}
    fields = {
        name: variable.to_base_variable().set_dims({"time": 1, **variable.sizes})
        for name, variable in dataset.variables.items()
        if name in ("time", "valid_time", "time_bnds", "time_bounds")
        or (
            name in dataset.data_vars
            and variable.chunks
            and (variable.ndim > 1 or name not in terms)
        )
    }
    coords = [name for name in fields if name in dataset.coords]
    return dataset.drop_vars(list(fields)).assign(fields).set_coords(coords)


def _in_order(parts: list[Part], dim: Hashable) -> list[Part]:
    if dim not in parts[0].dataset.indexes:  # WRF; its file names sort by time
        return parts
    try:
        ordered = sorted(parts, key=lambda part: part.dataset.indexes[dim].min())
        for earlier, later in pairwise(ordered):
            if later.dataset.indexes[dim].min() <= earlier.dataset.indexes[dim].max():
                raise InputError(
                    f"{earlier.name} and {later.name} hold the same variables at overlapping "
                    f"times: {span(earlier.dataset, dim)}, and {span(later.dataset, dim)}. "
                    "Leave one out."
                )
    except TypeError:
        raise InputError(
            f"{parts[0].name} and its companions are on different calendars."
        ) from None
    if len({str(p.dataset[dim].attrs.get("units")) for p in parts}) > 1:
        raise InputError(f"The times in {parts[0].name} and its companions do not decode or agree.")
    return ordered


def _same_along(first: xr.Dataset, second: xr.Dataset, dim: Hashable) -> bool:
    if dim in first.indexes and dim in second.indexes:
        return same_labels(first.indexes[dim], second.indexes[dim])
    return first.sizes[dim] == second.sizes.get(dim)


def _check_shared(first: Part, second: Part, dims: Sequence[Hashable]) -> None:
    for dim in dims:
        if dim in second.dataset.dims and not _same_along(first.dataset, second.dataset, dim):
            kind = "times" if axis_of(first.dataset, dim) == "T" else "grids"
            raise InputError(
                f"{first.name} and {second.name} are on different {kind}: {dim!r} has "
                f"{span(first.dataset, dim)}, against {span(second.dataset, dim)}. Open files that "
                "cover the same grid and times, or select from each and merge them yourself."
            )
    for name in first.dataset.data_vars.keys() & second.dataset.data_vars.keys():
        units = [part.dataset[name].attrs.get("units") for part in (first, second)]
        if None not in units and not same_units(*map(str, units)):
            raise InputError(
                f"{name!r} is in {units[0]!r} in {first.name}, but {units[1]!r} in {second.name}."
            )


def _merged(first: Part, second: Part) -> xr.Dataset:
    _check_scalar_times(first, second)
    # A scalar coordinate cannot share its name with the other's dimension.
    ours, theirs = (
        one.drop_vars([name for name in other.dims if name in one.coords and name not in one.dims])
        for one, other in permutations([first.dataset, second.dataset])
    )
    for dim in ours.sizes.keys() & theirs.sizes.keys():
        if axis_of(theirs, dim) == "Z" and not _same_along(ours, theirs, dim):
            theirs = _set_apart(theirs, dim, ours)
    _check_shared(first, Part(second.name, theirs), list(ours.dims))
    terms = {
        term
        for d in (ours, theirs)
        for v in d.variables.values()
        for term in formula_terms(v).values()
    }
    for name in ours.data_vars.keys() & theirs.data_vars.keys() - terms - {"ps", "PS"}:
        if ours[name].dims != theirs[name].dims and theirs[name].chunks:
            theirs = theirs.rename_vars({name: _unused(name, ours, theirs)})
        elif theirs[name].ndim > 1 and theirs[name].chunks:
            raise InputError(f"Both {first.name} and {second.name} hold {name!r}. Leave one out.")
    # Coordinates that one file has as data, or along fewer dimensions, are the first's.
    theirs = theirs.drop_vars([name for name in theirs.variables if name in ours.variables])
    return xr.merge([ours, theirs], compat="override", join="override", combine_attrs="override")


def _check_scalar_times(first: Part, second: Part) -> None:
    datasets = first.dataset, second.dataset
    name = next((n for n in ("valid_time", "time") if all(n in d.coords for d in datasets)), None)
    if name is None or all(dataset[name].ndim for dataset in datasets):
        return
    times = [dataset[name].values.reshape(-1) for dataset in datasets]
    if not same_labels(*times):
        one, other = (f"{stamps[0]}{' and later' * (stamps.size > 1)}" for stamps in times)
        raise InputError(
            f"{first.name} and {second.name} are on different times: {one}, against {other}. "
            "Open files that cover the same times."
        )


def _set_apart(dataset: xr.Dataset, dim: Hashable, other: xr.Dataset) -> xr.Dataset:
    """New names for a level dimension and for whatever on it would clash."""
    clashing = [n for n, v in dataset.variables.items() if dim in v.dims and n in other.variables]
    names = {name: _unused(name, dataset, other) for name in {dim, *clashing}}
    renamed = dataset.rename(names).copy()
    for variable in renamed.variables.values():
        for key in variable.attrs.keys() & _REFERENCES:
            words = re.split(r"(\s+)", str(variable.attrs[key]))
            variable.attrs[key] = "".join(names.get(word, word) for word in words)
    return renamed


def _unused(name: Hashable, *datasets: xr.Dataset) -> str:
    taken = {key for dataset in datasets for key in (*dataset.variables, *dataset.dims)}
    return next(f"{name}_{n}" for n in range(1, len(taken) + 2) if f"{name}_{n}" not in taken)
