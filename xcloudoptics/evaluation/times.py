"""What each time step of a variable stands for, in terms that every calendar shares."""

import calendar
import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from xcloudoptics.constants import Array
from xcloudoptics.errors import InputError
from xcloudoptics.evaluation.dates import MONTH_DAYS, Dates, in_days
from xcloudoptics.inputs.metadata import attribute, axis_of, bounds_name, holds_dates
from xcloudoptics.inputs.rules.time import INSTANTS

# From finest to coarsest. "long" is anything over a month.
Kind = Literal["instant", "hours", "day", "month", "long", "unknown"]

_NAMES = ("valid_time", "time", "Time", "date", "ctime", "month")
_ECMWF_MONTHLY = ("avgua", "avgid", "avgad")
_NOMINAL_INSTANT = 1 / 24  # days


@dataclass(frozen=True)
class Steps:
    """`start` and `end` count months from January of year 0; in a climatology, from January."""

    dim: Hashable | None
    kind: Kind
    start: Array
    end: Array
    days: Array  # the weight of each step
    month_days: Array  # the length of the month that holds it
    stamp: Array  # its start, as seconds in a calendar of 31-day months
    cyclic: bool = False
    years: tuple[float, float] | None = None  # that a climatology was made from, in months
    doubt: str = ""

    @property
    def middle(self) -> Array:
        return (self.start + self.end) / 2

    @property
    def is_summary(self) -> bool:
        """A climatology, or one mean over several years."""
        return self.cyclic or (self.start.size == 1 and self.end[0] - self.start[0] > 12)

    def calendar_months(self) -> Array:
        """Which of the twelve months each step touches."""
        first = np.floor(self.start if self.kind == "long" else self.middle)
        length = self.end - self.start if self.kind == "long" else np.ones_like(first)
        return np.asarray((np.arange(12) - first[:, None]) % 12 < length[:, None])

    def describe(self, used: Array | None = None) -> str:
        used = np.ones(self.start.size, bool) if used is None else used
        if self.kind == "unknown":
            return "no dates"
        if self.cyclic:
            months = np.flatnonzero(self.calendar_months()[used].any(axis=0))
            names = ", ".join(calendar.month_abbr[month + 1] for month in months.tolist())
            years = f", {_months(*self.years)}" if self.years else ""
            return f"a climatology of {'12 months' if months.size == 12 else names}{years}"
        count = int(used.sum())
        if self.kind in ("month", "long"):
            extent = _months(self.start[used].min(), self.end[used].max())
        else:
            extent = " to ".join(dict.fromkeys(map(_day, np.sort(self.stamp[used])[[0, -1]])))
        noun = {"instant": "snapshot", "month": "month", "day": "day"}.get(self.kind, "mean")
        return f"{count} {noun}{'s' * (count > 1)}, {extent}"


def steps_of(dataset: xr.Dataset, array: xr.DataArray) -> Steps:
    name = _time_name(dataset, array)
    if name is None:
        dim = next((dim for dim in array.dims if axis_of(dataset, dim) == "T"), None)
        ones = np.ones(array.sizes.get(dim, 1))
        return Steps(dim, "unknown", 0 * ones, 0 * ones, ones, ones, 0 * ones)
    time = dataset.variables[name]
    if time.ndim > 1 or time.size == 0:
        raise InputError(
            f"The times in {name!r} have the shape {dict(time.sizes)}. Give one series of times."
        )
    dim, values = next(iter(time.dims), None), time.values.reshape(-1)
    if _counts_months(name, time):
        return _cycle(dim, values - 1.0, np.ones(values.size), MONTH_DAYS, None)
    stamps = Dates(name, values, time)
    methods = attribute(array, "cell_methods")
    cyclic = "over years" in methods or bool(attribute(time, "climatology")) or stamps.timeless
    is_point = "time: point" in methods or attribute(array, "GRIB_stepType") == "instant"
    edges = None if is_point and not cyclic else _bounds(dataset, name)
    # Resampling averages the bounds too, and relabelling leaves them behind.
    if edges and (cyclic or _holds(*edges, stamps)):
        return _from_bounds(dim, *edges, cyclic)
    if cyclic:
        months = np.floor(stamps.position) % 12
        return _cycle(dim, months, np.ones(months.size), stamps.usual_month_days, None)
    is_point |= f"over {INSTANTS}" in str(dataset.attrs.get("sun_source", ""))
    steps = _from_stamps(dim, stamps, _kind(dataset, array, name, stamps, is_point), time)
    return (
        replace(steps, doubt="its time bounds miss its times, and are ignored") if edges else steps
    )


def _time_name(dataset: xr.Dataset, array: xr.DataArray) -> Hashable | None:
    variables = dataset.variables
    names = [n for n in (*_NAMES, *array.coords) if n in variables]
    dated = [
        name
        for name in names
        if set(variables[name].dims) <= set(array.dims)
        and (
            holds_dates(variables[name])
            or _counts_months(name, variables[name])
            or (name == "date" and variables[name].dtype.kind in "iu")
        )
    ]
    return next((name for name in dated if variables[name].ndim), next(iter(dated), None))


def _counts_months(name: Hashable, time: xr.Variable) -> bool:
    if name not in ("month", "ctime") or holds_dates(time) or time.dtype.kind not in "iuf":
        return False
    return bool(np.isin(time.values, np.arange(1, 13)).all())


def _bounds(dataset: xr.Dataset, name: Hashable) -> tuple[Dates, Dates] | None:
    label, time = bounds_name(dataset, name), dataset.variables[name]
    if label is None or dataset.variables[label].size != 2 * time.size:
        return None
    pairs = dataset.variables[label].transpose(*time.dims, ..., missing_dims="ignore").values
    if pd.isna(pairs).any() or (pairs.dtype.kind in "iuf" and np.abs(pairs).max() > 1e18):
        return None
    first, last = np.sort(pairs.reshape(-1, 2), axis=-1).T
    return None if (first == last).all() else (Dates(name, first, time), Dates(name, last, time))


def _holds(first: Dates, last: Dates, stamps: Dates) -> bool:
    slack = 0.1 * (last.position - first.position)
    return bool(
        (
            np.abs(stamps.position.clip(first.position, last.position) - stamps.position) <= slack
        ).all()
    )


def _from_bounds(dim: Hashable | None, first: Dates, last: Dates, cyclic: bool) -> Steps:
    days = in_days(last.dates - first.dates)
    start, end = first.position, last.position
    if days.max() > 32:  # tools write the first and last stamp as the bounds of a long mean
        start, end = np.floor(start + 0.1), np.ceil(end - 0.1)
    overlapping = start.size > 1 and start.max() < end.min() and days.min() > 366
    if (cyclic or overlapping) and days.min() >= 27:
        start, end = np.floor(start + 0.1), np.ceil(end - 0.1)
        years = None if first.timeless else (start.min(), end.max())
        return _cycle(dim, start % 12, (end - start - 1) % 12 + 1, first.usual_month_days, years)
    limits: dict[Kind, float] = {"hours": 0.99, "day": 1.01, "month": 32, "long": np.inf}
    kind = next(kind for kind, limit in limits.items() if days.max() <= limit)
    in_first = np.floor((start + end) / 2) == np.floor(start)
    month_days = np.where(in_first, first.month_days, last.month_days)
    doubt = (
        "its time bounds straddle months, so each mean counts for the month of its middle. If it "
        "is a longer mean whose bounds were averaged too, drop its time"
    ) * bool(kind == "month" and days.min() > 27 and np.abs(start - np.round(start)).max() > 0.2)
    return Steps(dim, kind, start, end, days, month_days, first.stamp, doubt=doubt)


def _cycle(
    dim: Hashable | None,
    start: Array,
    length: Array,
    month_days: Array,
    years: tuple[float, float] | None,
) -> Steps:
    kind: Kind = "month" if length.max() == 1 else "long"
    own = month_days[start.astype(int)]
    steps = Steps(dim, kind, start, start + length, own, own, 0 * start, True, years)
    return replace(steps, days=steps.calendar_months() @ month_days)


def _kind(
    dataset: xr.Dataset, array: xr.DataArray, name: Hashable, stamps: Dates, is_point: bool
) -> Kind:
    """What steps stand for when no bounds say."""
    spacing, frequency = stamps.spacing, str(dataset.attrs.get("frequency", ""))
    if is_point:
        return "instant"
    ecmwf = attribute(array, "GRIB_stepType") in _ECMWF_MONTHLY or name == "date"
    monthly = ecmwf or frequency == "mon" or str(array.name).endswith("_mon")
    if frequency == "yr" and not spacing < 360:
        return "long"
    # Attributes outlive resampling to years or seasons, which puts stamps at the edge of a month.
    mid_month = (np.abs(stamps.position % 1 - 0.5) < 0.1).all()
    if spacing > 31.5 and not (ecmwf or (monthly and mid_month)):
        raise InputError(
            f"The times in {name!r} are {spacing:g} days apart, and no bounds say what each stands "
            'for. Add time bounds, or for annual means set the attribute frequency to "yr".'
        )
    only_firsts = (stamps.seconds < 86400).all() and np.ptp(stamps.position) > 0.9
    if only_firsts or spacing >= 27.5 or (monthly and np.isnan(spacing)):
        return "month"
    if frequency == "day" and not spacing < 1:
        return "day"
    if np.isnan(spacing) and re.search(r"time:\s*mean", attribute(array, "cell_methods")):
        return "month"
    return "day" if spacing == 1 else "instant"


def _from_stamps(dim: Hashable | None, stamps: Dates, kind: Kind, time: xr.Variable) -> Steps:
    month_days, month = stamps.month_days.astype(float), np.floor(stamps.position)
    start, stamp, doubt = stamps.position, stamps.stamp, ""
    if kind == "month":
        start, end, days = month, month + 1, month_days
        at_edge = attribute(time, "bounds") and not stamps.seconds.any()
        if at_edge or not stamps.spacing < 32:
            doubt = "with no time bounds, each mean is taken to span the month of its stamp"
    elif kind == "long":
        start = month // 12 * 12
        end, days = start + 12, np.full(month.size, stamps.usual_month_days.sum())
    elif kind == "day":
        start, stamp = month + stamps.seconds // 86400 / month_days, stamp // 86400 * 86400
        end, days = start + 1 / month_days, np.ones(month.size)
    else:
        spacing = stamps.spacing
        end = start
        days = np.full(month.size, _NOMINAL_INSTANT if np.isnan(spacing) else min(spacing, 1))
    return Steps(dim, kind, start, end, days, month_days, stamp, doubt=doubt)


def _month(position: float) -> str:
    return f"{int(position // 12):04d}-{int(position % 12) + 1:02d}"


def _months(start: float, end: float) -> str:
    return " to ".join(dict.fromkeys([_month(start), _month(end - 1e-6)]))


def _day(stamp: int) -> str:
    month, day = divmod(int(stamp) // 86400, 31)
    return f"{_month(month)}-{day + 1:02d}"
