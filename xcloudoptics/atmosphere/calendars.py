"""Dates on any CF calendar as plain numbers."""

from datetime import timedelta
from typing import Any, Literal

import numpy as np

from xcloudoptics.constants import Array

Period = Literal["day", "month", "year"]

TROPICAL_YEAR = 365.2422  # days
_YEAR_LENGTH = {"360_day": 360, "noleap": 365, "all_leap": 366, "julian": 365.25}
_EPOCH = np.datetime64("2000-01-01")
_NUMPY_UNIT = {"day": "D", "month": "M", "year": "Y"}


def to_days(dates: Array) -> Array:
    """A last axis of two day counts from 2000-01-01: along the orbit, and by the clock.

    They are equal on the Gregorian calendar. A model's year of another length is stretched over
    one orbit, while its days keep 24 hours.
    """
    if dates.dtype.kind == "M":
        days = (dates.astype("datetime64[s]") - _EPOCH) / np.timedelta64(1, "D")
        return np.stack([days, days], axis=-1)
    return np.array([_days_of(date) for date in dates.flat]).reshape(*dates.shape, 2)


def decimal_year(orbit_days: Array) -> Array:
    return 2000 + orbit_days / TROPICAL_YEAR


def period_around(dates: Array, period: Period) -> Array:
    """A last axis of the start and end of the day, month or year that holds each date."""
    if dates.dtype.kind == "M":
        unit = _NUMPY_UNIT[period]
        start = dates.astype(f"datetime64[{unit}]")
        return np.stack([start, start + np.timedelta64(1, unit)], axis=-1)  # type: ignore[call-overload]
    return np.array([_period_of(date, period) for date in dates.flat]).reshape(*dates.shape, 2)


def _is_date(date: Any) -> bool:
    return hasattr(date, "year") and date == date


def _days_of(date: Any) -> tuple[float, float]:
    if not _is_date(date):
        return np.nan, np.nan
    time = (date.hour + date.minute / 60 + date.second / 3600) / 24
    length = _YEAR_LENGTH.get(getattr(date, "calendar", "standard"))
    if length is None:
        month = np.datetime64(int(12 * (date.year - 1970) + date.month - 1), "M")
        days = float((month - _EPOCH) / np.timedelta64(1, "D")) + date.day - 1 + time
        return days, days
    days = float(date.toordinal() - date.replace(year=2000, month=1, day=1).toordinal()) + time
    return days * TROPICAL_YEAR / length, days


def _period_of(date: Any, period: Period) -> tuple[Any, Any]:
    if not _is_date(date):
        return None, None
    start = date.replace(hour=0, minute=0, second=0, microsecond=0)
    if period == "day":
        return start, start + timedelta(days=1)
    if period == "month":
        start = start.replace(day=1)
        return start, (start + timedelta(days=32)).replace(day=1)
    start = start.replace(month=1, day=1)
    return start, start.replace(year=start.year + 1)
