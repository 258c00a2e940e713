"""CF has no text dimension coordinates, so `scheme` and the like are stored as label variables."""

import xarray as xr

_MARK = "label_of"


def as_labels(dataset: xr.Dataset) -> xr.Dataset:
    for dim, index in dataset.indexes.items():
        if dim in dataset.dims and index.inferred_type == "string":
            attrs = {"long_name": str(dim), **dataset[dim].attrs, _MARK: str(dim)}
            label = xr.Variable((dim,), index.to_numpy(dtype=object), attrs)
            dataset = dataset.drop_vars([dim]).assign_coords({f"{dim}_label": label})
    return dataset


def from_labels(dataset: xr.Dataset) -> xr.Dataset:
    for name, variable in dataset.variables.items():
        dim = variable.attrs.get(_MARK)
        if dim is not None and variable.dims == (dim,) and dim not in dataset.variables:
            attrs = {key: value for key, value in variable.attrs.items() if key != _MARK}
            index = xr.Variable(dim, variable.values.astype(object), attrs)
            dataset = dataset.drop_vars([name]).assign_coords({dim: index})
    return dataset
