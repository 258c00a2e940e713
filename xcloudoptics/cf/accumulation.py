"""Over what time an energy in J m-2 was gathered, and so how it becomes a mean flux."""

from dataclasses import dataclass, replace

import numpy as np

from xcloudoptics.cf.calendars import DAY, HOUR
from xcloudoptics.cf.periods import Periods, least_spacing
from xcloudoptics.cf.time import TimeAxis
from xcloudoptics.constants import Array
from xcloudoptics.errors import InputError

FOREVER = np.inf  # the cycle of totals that run from the start of their forecast
_ERA5_STARTS = (6 * HOUR, 18 * HOUR)  # its forecasts give each hour by itself
_CURE = 'pass its period, as in accumulation="12 h"'


@dataclass(frozen=True)
class Accumulation:
    """Flat arrays with a value for each step."""

    periods: Periods | None  # those of the fluxes that result
    seconds: Array
    previous: Array | None = None  # in running totals, the step to subtract, or -1
    doubt: str = ""
    is_assumed: bool = False  # so the values may yet show that it is wrong

    def describe(self) -> str:
        lengths = np.unique(self.seconds[np.isfinite(self.seconds)])
        over = f"{lengths[0]:g} s" if lengths.size == 1 else "the length of each step"
        return f"/ {over}" if self.previous is None else f"less its last total, / {over}"


def accumulation_of(label: str, axis: TimeAxis | None, given: float | None) -> Accumulation:
    """`given` is the time after which a total starts again from 0."""
    if axis is None:
        if given is None:
            raise InputError(
                f"{label} is in J m-2, but has no times to show over how long; {_CURE}."
            )
        return Accumulation(None, np.array([given]))
    periods = axis.periods
    stamps = periods.stamps.reshape(-1)
    if given is None and (own := _over_own_periods(axis)):
        return own
    if np.nanmin(periods.end - periods.start) >= DAY and not _is_forecast(axis):
        return _of_long_means(label, periods, given)
    spacing = least_spacing(stamps)
    if _is_forecast(axis):
        assert axis.lead is not None
        return _of_forecasts(periods, axis.lead.values.reshape(-1), given)
    if given is None and not spacing >= DAY:
        doubt = (
            "J m-2 is taken as accumulated over 1 h, as in ERA5, unless its values show running "
            f"totals, as in ERA-Interim; else {_CURE}"
        )
        return replace(_from_starts(periods, stamps - HOUR, stamps), doubt=doubt, is_assumed=True)
    if given is None:
        raise _unknown(label, spacing)
    if not spacing < given:
        return _from_starts(periods, stamps - given, stamps)
    if given % spacing or (DAY % given and given % DAY):
        raise InputError(
            f"{label} has steps {spacing / HOUR:g} h apart, so it cannot hold totals that start "
            f"again every {given / HOUR:g} h. Check accumulation=..."
        )
    first = np.floor((np.nanmin(stamps) - 1) / DAY) * DAY
    totals = _from_starts(periods, first + np.floor((stamps - 1 - first) / given) * given, stamps)
    doubt = "the running totals are taken to start at the midnight before the first step"
    return replace(totals, doubt=doubt if given > DAY else "")


def _over_own_periods(axis: TimeAxis) -> Accumulation | None:
    """ECMWF's fluxes keep their own period through means, so theirs must say that they are sums."""
    periods, claims = axis.periods, axis.claims
    own = _from_starts(periods, periods.start.reshape(-1), periods.end.reshape(-1))
    if claims.statistic == "sum" and periods.from_bounds:
        return own
    is_ecmwf = claims.custom in ("hour ending", "monthly") or _is_forecast(axis)
    is_long_sum = claims.statistic == "sum" and np.nanmin(periods.end - periods.start) >= DAY
    if is_ecmwf or not (is_long_sum or (periods.from_bounds and not claims.statistic)):
        return None
    doubt = f"J m-2 is taken as accumulated over {periods.description}; else {_CURE}"
    return replace(own, doubt=doubt)


def _is_forecast(axis: TimeAxis) -> bool:
    """Monthly means of forecasts keep a step too."""
    is_mean = axis.claims.custom == "monthly" or axis.claims.statistic == "mean"
    return axis.lead is not None and bool(axis.lead.values.any()) and not is_mean


def _of_long_means(label: str, periods: Periods, given: float | None) -> Accumulation:
    """Means of many totals, such as ERA5's monthly ones."""
    count = periods.stamps.size
    if given is not None:
        return Accumulation(periods, np.full(count, given))
    if np.nanmin(periods.end - periods.start) < 27 * DAY or np.unique(periods.start).size < count:
        raise _unknown(label, least_spacing(periods.stamps))
    doubt = f"J m-2 is taken as accumulated over 24 h, as in ERA5's monthly means; else {_CURE}"
    return Accumulation(periods, np.full(count, DAY), doubt=doubt, is_assumed=True)


def _of_forecasts(periods: Periods, lead: Array, given: float | None) -> Accumulation:
    stamps = periods.stamps.reshape(-1)
    started = stamps - lead
    if given is None and np.isin(started % DAY, _ERA5_STARTS).all() and lead.max() <= 18 * HOUR:
        doubt = f"J m-2 is taken as accumulated over 1 h, as in ERA5's forecasts; else {_CURE}"
        return replace(_from_starts(periods, stamps - HOUR, stamps), doubt=doubt, is_assumed=True)
    if given is None or given == FOREVER:
        return _from_starts(periods, started, stamps)
    if not least_spacing(lead) < given:
        return _from_starts(periods, np.maximum(stamps - given, started), stamps)
    return _from_starts(periods, started + np.floor((lead - 1).clip(0) / given) * given, stamps)


def _from_starts(periods: Periods, start: Array, end: Array) -> Accumulation:
    """Totals that share a start are running, and each step is its gain over the one before."""
    order = np.lexsort((end, start))
    follows = (np.diff(start[order]) == 0) & (np.diff(end[order]) > 0)
    previous = np.full(start.size, -1)
    previous[order[1:][follows]] = order[:-1][follows]
    start = np.where(previous < 0, start, end[previous])
    shape = periods.stamps.shape
    own = Periods(
        periods.calendar, periods.stamps, start.reshape(shape), end.reshape(shape), "accumulations"
    )
    seconds = np.where(end > start, end - start, np.nan)
    return Accumulation(own, seconds, previous if follows.any() else None)


def _unknown(label: str, spacing: float) -> InputError:
    return InputError(
        f"{label} is in J m-2, and steps {spacing / HOUR:g} h apart do not show over how long it "
        'was accumulated. Pass accumulation="1 h", "12 h" or "24 h".'
    )
