"""Opens what the user gave as the reference."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from xcloudoptics.cf.axes import axis_of, holds_dates
from xcloudoptics.errors import InputError
from xcloudoptics.files.opening import is_result, open_dataset

Group = tuple[list[Any], xr.Dataset]  # paths, and what they open as


def open_references(reference: Any) -> list[xr.Dataset]:
    """One Dataset for each grid and series of times, so that CERES and ERA5 can come together."""
    if reference is None:
        return []
    given = list(reference) if isinstance(reference, list | tuple) else [reference]
    if not given:
        raise InputError("The list of references is empty. For none, pass None.")
    groups = [([one], open_dataset(one)) for one in given if isinstance(one, str | PathLike)]
    groups = _joined(_joined(groups, lambda dataset: frozenset(dataset.data_vars)), _layout)
    others = [_as_dataset(one) for one in given if not isinstance(one, str | PathLike)]
    return [dataset for _, dataset in groups] + others


def _joined(groups: list[Group], key: Callable[[xr.Dataset], Hashable]) -> list[Group]:
    alike = defaultdict(list)
    for group in groups:
        alike[is_result(group[1]), key(group[1])].append(group)
    joined = []
    for members in alike.values():
        paths = [path for own, _ in members for path in own]
        joined.append(members[0] if len(members) == 1 else (paths, open_dataset(paths)))
    return joined


def _layout(dataset: xr.Dataset) -> Hashable:
    places = [dim for dim in dataset.indexes if axis_of(dataset, dim) in ("X", "Y")]
    times = [name for name, array in dataset.coords.items() if holds_dates(array.variable)]
    return frozenset(
        [(dim, *np.round(dataset[dim].values.astype(float), 3)) for dim in places]
        + [(name, *np.ravel(dataset[name]).astype(str)) for name in times]
    )


def _as_dataset(reference: Any) -> xr.Dataset:
    if isinstance(reference, xr.DataArray) and reference.name is not None:
        return reference.to_dataset()
    if not isinstance(reference, xr.Dataset):
        raise InputError(
            f"The reference is a {type(reference).__name__}. Pass a path, a Dataset, a DataArray "
            "with a name, or a list of these."
        )
    return reference
