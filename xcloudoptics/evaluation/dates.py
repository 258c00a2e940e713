"""Dates as numbers that all calendars share, even where xarray cannot decode them."""

import re
from collections.abc import Hashable
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xcloudoptics.constants import Array
from xcloudoptics.errors import InputError
from xcloudoptics.inputs.metadata import attribute

MONTH_DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


class Dates:
    """`position` counts months from January of year 0, and `stamp` seconds in 31-day months."""

    def __init__(self, name: Hashable, values: Array, clock: xr.Variable) -> None:
        units = attribute(clock, "units")
        self.timeless = re.search(r" since 0+(-|$)", units) is not None and values.size <= 12
        dates = _decoded(name, values, units, attribute(clock, "calendar") or "standard")
        if pd.isna(dates).any():
            raise InputError(f"Some times in {name!r} are missing. Drop those steps.")
        index = pd.DatetimeIndex(dates) if dates.dtype.kind == "M" else xr.CFTimeIndex(dates)
        year, month, day, hour, minute, second, self.month_days = (
            np.asarray(getattr(index, part), dtype=np.int64)
            for part in ("year", "month", "day", "hour", "minute", "second", "days_in_month")
        )
        self.dates, months = dates, 12 * year + month - 1
        self.seconds = (day - 1) * 86400 + hour * 3600 + minute * 60 + second  # into the month
        self.position = months + self.seconds / (86400 * self.month_days)
        self.stamp = months * 31 * 86400 + self.seconds
        own = getattr(dates[0], "calendar", "")
        self.usual_month_days = {
            "360_day": np.full(12, 30.0),
            "noleap": np.floor(MONTH_DAYS),
            "all_leap": np.ceil(MONTH_DAYS),
        }.get(own, MONTH_DAYS)

    @property
    def spacing(self) -> float:
        """The least, in days; NaN for a single date."""
        gaps = in_days(np.diff(np.unique(self.dates)))
        return float(gaps.min()) if gaps.size else np.nan


def in_days(spans: Array) -> Array:
    return np.asarray(spans.astype("timedelta64[s]") / np.timedelta64(1, "D"))


def _decoded(name: Hashable, values: Array, units: str, calendar_name: str) -> Array:
    if values.dtype.kind in "MO":
        return values
    try:
        if " since " not in units:  # ERA5's monthly files write 20000101
            return np.asarray(pd.to_datetime(values.astype(str), format="%Y%m%d"))
        if monthly := re.match(r"months? since (\d+)-?(\d*)", units):
            months = 12 * int(monthly[1]) + int(monthly[2] or 1) - 1 + np.floor(values).astype(int)
            middles = [(month // 12, month % 12 + 1, 15) for month in months]
            return np.array([_date(*middle, calendar_name) for middle in middles])
        units = re.sub(r"since (\d+)$", r"since \1-01-01", units)
        with_zero = re.search(r"since 0+-", units) and calendar_name in ("standard", "gregorian")
        own = "proleptic_gregorian" if with_zero else calendar_name
        if not np.isfinite(values).all():
            raise ValueError("some are missing")
        return np.asarray(cftime.num2date(values, units, own))
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"The times in {name!r} ({units}) do not decode: {error}. Assign dates to them."
        ) from None


def _date(year: int, month: int, day: int, calendar_name: str) -> Any:
    own = calendar_name if year else "proleptic_gregorian"
    return cftime.datetime(year, month, day, calendar=own)
