"""Checks of plain arguments. Each returns the value, or raises an error that says what to pass."""

from collections.abc import Collection
from difflib import get_close_matches
from numbers import Integral
from typing import Any

import numpy as np

from xcloudoptics.constants import Array
from xcloudoptics.errors import InputError


def within(value: Any, keyword: str, bounds: tuple[float, float], unit: str = "") -> Array:
    """The value as an array of floats."""
    wanted = f"plain numbers from {bounds[0]:g} to {bounds[1]:g} {unit}".strip()
    if unit == "m":
        wanted += ", such as 10e-6 for 10 um"
    # NumPy would strip a quantity's unit, and a mask, in silence.
    plain = not hasattr(value, "magnitude") and not np.ma.is_masked(value)
    try:
        values = np.asarray(value if plain else None)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "fiu" or not values.size:
        raise InputError(f"{keyword}={value!r} cannot be used. Pass {wanted}.")
    values = values.astype(np.float64)
    bad = values[~((values >= bounds[0] * (1 - 1e-9)) & (values <= bounds[1] * (1 + 1e-9)))]
    if bad.size:
        raise InputError(f"{keyword}={bad[0]:g} is out of range. Pass {wanted}.")
    return values


def one_within(value: Any, keyword: str, bounds: tuple[float, float], unit: str = "") -> float:
    values = within(value, keyword, bounds, unit)
    if values.ndim:
        raise InputError(f"{keyword} has {values.size} values. Pass one number.")
    return float(values)


def rising(value: Any, keyword: str, bounds: tuple[float, float], unit: str = "") -> Array:
    values = within(value, keyword, bounds, unit)
    if values.ndim != 1 or values.size < 2 or (np.diff(values) <= 0).any():
        raise InputError(f"{keyword} needs two values or more, each larger than the last.")
    return values


def whole(value: Any, keyword: str, least: int, most: int) -> int:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{keyword}={value!r} must be a whole number from {least} to {most:,}.")
    return int(value)


def one_of(value: Any, keyword: str, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    raise InputError(
        f"{keyword}={value!r} is unknown.{did_you_mean(value, choices)} "
        f"Pass one of {', '.join(choices)}."
    )


def did_you_mean(value: Any, choices: Collection[str]) -> str:
    """A sentence with a leading space that names the closest choice, or "" if none is close."""
    close = get_close_matches(str(value).lower(), list(choices), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""
