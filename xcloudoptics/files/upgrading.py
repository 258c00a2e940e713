"""Brings a result that an earlier release stored up to the present format, in memory."""

import re
from typing import cast

import xarray as xr

from xcloudoptics.cf.attributes import attribute
from xcloudoptics.cf.calendars import Period
from xcloudoptics.cf.mending import record_time
from xcloudoptics.cf.periods import may_be_resampled
from xcloudoptics.cf.time import time_axis, time_name

FORMAT_VERSION = 2
# Format 1 had no cell_methods. It said what a step stands for only in the attribute `sun_source`.
_FORMAT_1_PERIOD = re.compile(r"(?:and (instant)s of|over the (day|month|year) around each) '")


def upgraded(dataset: xr.Dataset) -> xr.Dataset:
    """Any other Dataset comes back as it is."""
    stated = _FORMAT_1_PERIOD.search(str(dataset.attrs.get("sun_source", "")))
    if dataset.attrs.get("xcloudoptics_format") != 1 or stated is None or not dataset.data_vars:
        return dataset
    largest = max(dataset.data_vars.values(), key=lambda array: array.ndim)
    name = time_name(dataset, largest)
    if name is None or attribute(largest, "cell_methods"):  # CDO has since said what it holds
        return dataset
    axis = time_axis(dataset, largest, name, choice=stated[1] or stated[2])
    times, methods = record_time(dataset, axis)
    if stated[2] and may_be_resampled(cast(Period, stated[2]), axis.periods.stamps):
        times = {}  # the words may be stale, so the stamps must speak
    dataset = dataset.drop_vars(list(times), errors="ignore").assign_coords(times)
    for array in dataset.data_vars.values():
        if set(axis.stamps.dims) <= set(array.dims):
            array.attrs["cell_methods"] = methods
    return dataset
