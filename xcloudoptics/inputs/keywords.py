"""Turns the value of a role's keyword into a variable."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from xcloudoptics.cf.units import is_quantity, split_quantity
from xcloudoptics.cf.values import plain
from xcloudoptics.errors import InputError
from xcloudoptics.inputs.families import Name
from xcloudoptics.inputs.finder import Finder, Found
from xcloudoptics.inputs.roles import MAIN_ROLES, ROLES, SETTINGS, Role
from xcloudoptics.schemes.relations import CLOUD_FRACTION_RELATIONS, SIZE_RELATIONS

RELATIONS: dict[str, Mapping[str, Any]] = {
    "effective_diameter": SIZE_RELATIONS,
    "effective_radius": SIZE_RELATIONS,
    "cloud_fraction": CLOUD_FRACTION_RELATIONS,
}


def check_keywords(keywords: Mapping[str, Any]) -> None:
    known = (*ROLES, *SETTINGS)
    for keyword in keywords:
        if keyword not in known:
            raise InputError(
                f"{keyword!r} is not a role or an option here.{_suggestion(keyword, known)} "
                f"The main roles are {', '.join(MAIN_ROLES)}."
            )
    for pair in (("effective_diameter", "effective_radius"), ("cos_solar_zenith", "solar_zenith")):
        if all(name in keywords for name in pair):
            raise InputError(f"Pass {pair[0]} or {pair[1]}, not both.")


def from_keyword(finder: Finder, role: Role, value: Any) -> Found:
    if isinstance(value, xr.DataArray):
        label = f"the DataArray passed as {role.name}"
        return Found(plain(value), Name(role.name), label, explicit=True, given=True)
    if isinstance(value, str) and value in finder.dataset.variables:
        return finder.named(role, value)
    number, unit = _number_and_unit(finder, role, value)
    if not np.isfinite(number):
        raise InputError(f"{role.name}={value!r} is not a finite number.")
    array = xr.DataArray(number, attrs={"units": unit or role.unit})
    label = f"{role.name}={number:g} {unit}".rstrip()
    return Found(array, Name(role.name), label, explicit=True, given=True, is_bare=not unit)


def _number_and_unit(finder: Finder, role: Role, value: Any) -> tuple[float, str]:
    if isinstance(value, str):
        if parts := split_quantity(value):
            return parts
        relations = list(RELATIONS.get(role.name, ()))
        names = [*map(str, finder.dataset.variables), *relations]
        raise InputError(
            f"{role.name}={value!r} is not a variable of the Dataset, nor a number with a unit"
            + (f", nor one of the relations {', '.join(relations)}." if relations else ".")
            + _suggestion(value, names)
        )
    number, unit = (value.magnitude, f"{value.units:D}") if is_quantity(value) else (value, "")
    if isinstance(number, np.ndarray) and number.ndim == 0:
        number = number.item()
    if isinstance(number, Real) and not isinstance(number, bool):
        return float(number), unit
    raise InputError(
        f"{role.name} cannot be a {type(number).__name__}. Pass a variable's name, a DataArray "
        "(which names its dimensions), or one number."
    )


def _suggestion(word: str, choices: Iterable[str]) -> str:
    close = get_close_matches(word, list(choices), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""
