"""What the dimensions of a result stand for, and the weights of a mean over them."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xcloudoptics.cf.cells import HorizontalGrid, cell_weights, grid_of
from xcloudoptics.cf.time import TimeAxis, time_axis, time_name
from xcloudoptics.cf.vertical import INTERFACE_NAMES, vertical_dims
from xcloudoptics.chunks import LAYER
from xcloudoptics.diagnostics.mean import covered_seconds
from xcloudoptics.errors import InputError
from xcloudoptics.evaluation.levels import levels_of, renamed


@dataclass(frozen=True)
class ResultAxes:
    """Columns need have no place, and steps no dates."""

    grid: HorizontalGrid | None
    time: TimeAxis | None
    vertical: Hashable | None
    areas: xr.Variable | None
    lengths: xr.Variable | None  # snapshots have none, and count alike

    @property
    def weights(self) -> xr.Variable:
        weights = xr.Variable((), 1.0)
        for factor in (self.areas, self.lengths):
            weights = weights if factor is None else weights * factor
        return weights


def axes_of(result: xr.Dataset, array: xr.DataArray) -> ResultAxes:
    grid = time = areas = lengths = None
    with suppress(InputError):
        grid = grid_of(result, array)
        areas = cell_weights(grid, dict(array.sizes))
    with suppress(InputError):
        if (name := time_name(result, array)) is not None:
            periods = (axis := time_axis(result, array, name)).periods
            time, seconds = axis, covered_seconds(result, periods)
            seconds = np.nan_to_num(periods.end - periods.start if seconds is None else seconds)
            if seconds.any():
                lengths = xr.Variable(axis.stamps.dims, seconds.reshape(axis.stamps.shape))
    levels = [*vertical_dims(result, array), *(d for d in array.dims if d in INTERFACE_NAMES)]
    return ResultAxes(grid, time, next(iter(levels), None), areas, lengths)


def check_baseline(baseline: str, schemes: Sequence[str]) -> None:
    if baseline not in schemes or len(schemes) < 2:
        raise InputError(
            f"baseline={baseline!r} must be one of two or more schemes; there is "
            f"{', '.join(map(str, schemes)) or 'none'}."
        )


def pressure_of(result: xr.Dataset, array: xr.DataArray, dim: Hashable) -> xr.Variable | None:
    """Of the levels along `dim` in Pa, if the result has it."""
    edges = result.variables.get("pressure_interfaces")
    if edges is not None and dim in edges.dims:
        return edges.to_base_variable()
    with suppress(InputError):
        if (levels := levels_of(result, array, expected=True)) is not None:
            return renamed(levels.pressure.data, LAYER, dim)
    return None
