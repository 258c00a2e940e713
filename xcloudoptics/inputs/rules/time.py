"""The instant or the period that each time step stands for."""

import re
from collections.abc import Hashable
from functools import partial
from typing import Any, get_args

import numpy as np
import pandas as pd
import xarray as xr

from xcloudoptics.atmosphere.calendars import TROPICAL_YEAR, Period, period_around, to_days
from xcloudoptics.chunks import PAIR, apply, is_lazy
from xcloudoptics.constants import Array
from xcloudoptics.errors import InputError
from xcloudoptics.inputs.context import Inputs
from xcloudoptics.inputs.field import Field, MissingInput
from xcloudoptics.inputs.metadata import attribute, bounds_name, holds_dates

TIME_MEANS = ("instant", *get_args(Period))
INSTANTS = "instants"  # how the source of a period starts when it has no length
_SHAPE = {PAIR: 2, "_days": 2}  # start and end; each along the orbit and by the clock
_USUAL_NAMES = ("valid_time", "time", "Time", "XTIME", "Times", "date", "t")
_CURE = f"Pass time_mean as one of {', '.join(map(repr, TIME_MEANS))}."


def period(inputs: Inputs) -> Field:
    choice = inputs.keywords.get("time_mean")
    if choice not in (None, *TIME_MEANS):
        raise InputError(f"time_mean={choice!r} is unknown. {_CURE}")
    name, time = _time(inputs)
    decode = partial(_dates, attribute(time, "units"), attribute(time, "calendar") or "standard")
    bounds = None if choice == "instant" else _bounds(inputs, name, time)
    doubt = ""
    if choice is None:
        methods = attribute(inputs.template, "cell_methods")
        is_mean = re.search(r"time\w*:\s*(\w+:\s*)*mean", methods) is not None
        if "within days" in methods and "over days" in methods and "time: point" in methods:
            raise InputError(f"The ice is a composite of hours of the day ({methods}). {_CURE}")
        if bounds is not None and (is_mean or "time" not in methods):
            is_climatology = "over years" in methods or bool(attribute(time, "climatology"))
            data = apply(partial(_from_bounds, decode, is_climatology), bounds, gives=_SHAPE)
            return Field(data, f"the periods in the bounds of {name!r}")
        choice, doubt = _inferred(inputs, time, decode, is_mean, "time: point" in methods)
    time = inputs.grid.chunked(time)
    if choice == "instant":
        data = apply(partial(_at_instants, decode), time, gives=_SHAPE)
        return Field(data, f"{INSTANTS} of {name!r}", doubt, "fluxes")
    # A stamp may sit at the very end of its period, where the bounds' start cannot mislead.
    inside = bounds.isel({PAIR: 0}) if bounds is not None and not doubt else time
    data = apply(partial(_around, decode, choice), inside, gives=_SHAPE)
    return Field(data, f"the {choice} around each {name!r}", doubt, "fluxes")


def _time(inputs: Inputs) -> tuple[Hashable, xr.Variable]:
    given, variables = inputs.keywords.get("time"), inputs.dataset.variables
    if isinstance(given, xr.DataArray):
        return "time", _on_columns(inputs, "time", given.variable)
    if given is not None and not (isinstance(given, str) and given in variables):
        return "time", xr.Variable((), _one_date(given))
    columns = set(inputs.grid.sizes) - {inputs.grid.vertical}
    marked = [n for n, v in variables.items() if attribute(v, "standard_name") == "time"]
    marked.sort(key=lambda name: -variables[name].ndim)
    dated = [name for name in inputs.template.coords if holds_dates(variables.get(name, _NONE))]
    for name in [given] if given else (*_USUAL_NAMES[:1], *marked, *_USUAL_NAMES, *dated):
        variable = variables.get(name)
        if variable is None or not set(variable.dims) <= columns:
            continue
        written_out = name in ("Times", "date") and variable.dtype.kind in "SUi"
        if (
            holds_dates(variable)
            or written_out
            or (variable.dtype.kind == "O" and is_lazy(variable))
        ):
            return name, _on_columns(inputs, name, variable)
    raise MissingInput('No time with dates was found. Pass time="2000-07-01 12:00" or its name.')


_NONE = xr.Variable((), 0)


def _on_columns(inputs: Inputs, name: Hashable, time: xr.Variable) -> xr.Variable:
    if any(inputs.grid.sizes.get(dim, size) != size for dim, size in time.sizes.items()):
        raise InputError(f"{name!r} is on {dict(time.sizes)}, but the ice on {inputs.grid.sizes}.")
    return time.to_base_variable()


def _one_date(value: Any) -> Any:
    if hasattr(value, "calendar"):
        return np.array(value, dtype=object)
    try:
        if isinstance(value, int | float):
            raise ValueError
        stamp = pd.Timestamp(value)
    except (ValueError, TypeError):
        raise InputError(
            f'time={value!r} is neither a variable nor a date such as "2000-07-01 12:00".'
        ) from None
    return (stamp.tz_convert(None) if stamp.tzinfo else stamp).to_datetime64()


def _bounds(inputs: Inputs, name: Hashable, time: xr.Variable) -> xr.Variable | None:
    given = inputs.keywords.get("time")
    label = bounds_name(inputs.dataset, name) if given is None or given is name else None
    if label is None:
        return None
    bounds = (
        inputs.dataset.variables[label]
        .to_base_variable()
        .transpose(*time.dims, ..., missing_dims="ignore")
    )
    if bounds.shape != (*time.shape, 2) or (not is_lazy(bounds) and bounds.isnull().all()):
        return None
    return inputs.grid.chunked(xr.Variable((*time.dims, PAIR), bounds.data))


def _inferred(
    inputs: Inputs, time: xr.Variable, decode: Any, is_mean: bool, is_point: bool
) -> tuple[Any, str]:
    """What the steps stand for when no bounds say, and the doubt that goes with that."""
    is_mean |= attribute(inputs.template, "GRIB_stepType") in ("avgua", "avgid", "avgad")
    step = np.nan
    if time.ndim == 1 and time.size > 1 and not is_lazy(time):
        step = float(np.median(np.abs(np.diff(to_days(decode(time.values))[:, 1]))))
    frequency = str(inputs.dataset.attrs.get("frequency", ""))
    step = {"mon": 30.0, "day": 1.0, "yr": 365.0}.get(frequency, step)
    if not is_mean:
        doubt = f"steps of {step:g} days are taken as instants; for time means pass time_mean"
        return "instant", doubt if step >= 1 and not is_point else ""
    for choice, (least, most) in {"day": (1, 1), "month": (28, 31), "year": (360, 366)}.items():
        if least <= round(step, 3) <= most:
            return choice, f"means without time bounds are taken to span the {choice} of each stamp"
    if step < 1:
        return "instant", "means of under a day without time bounds are taken as instants"
    raise InputError(f"The ice is a time mean, but no bounds say over what period. {_CURE}")


def _dates(units: str, calendar: str, values: Array) -> Array:
    """Dates, whether or not xarray decoded them."""
    if values.dtype.kind in "MO":
        return values
    if values.dtype.kind in "SU" or " since " not in units:
        # WRF writes 2000-01-24_12:00:00, and ERA5's monthly files 20000101.
        text = np.char.replace(values.astype(str), "_", " ")
        try:
            return np.asarray(pd.to_datetime(text.reshape(-1))).reshape(values.shape)
        except ValueError as error:
            raise InputError(f"The times do not read as dates: {error}. Pass time=...") from None
    import cftime

    try:
        dates = cftime.num2date(np.ma.masked_invalid(values), units, calendar, has_year_zero=True)
    except (ValueError, OverflowError) as error:
        raise InputError(f"The times in {units!r} do not decode: {error}. Pass time=...") from None
    return np.asarray(np.ma.filled(np.ma.asarray(dates, dtype=object), 0))


def _at_instants(decode: Any, time: Array) -> Array:
    return to_days(decode(time))[..., None, :]


def _around(decode: Any, length: Period, time: Array) -> Array:
    return to_days(period_around(decode(time), length))


def _from_bounds(decode: Any, is_climatology: bool, bounds: Array) -> Array:
    days = np.sort(to_days(decode(bounds)), axis=-2)
    if np.isnan(days).any():
        raise InputError(f"Some time bounds are missing. Drop the bounds. {_CURE}")
    if is_climatology:  # the bounds run from the season's start in one year to its end in another
        length = (days[..., 1, 0] - days[..., 0, 0] - 2) % TROPICAL_YEAR + 2
        short = days[..., 1, 0] - days[..., 0, 0] < 360
        days[..., 1, :] = np.where(
            short[..., None], days[..., 1, :], days[..., 0, :] + length[..., None]
        )
    return days
